"""A motion as the parameters of SMPL, SMPL-H or SMPL-X, which play right in other tools."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...body.face_units import TURNS
from ...body.fingers import with_fingers, without_fingers
from ...body.hand import FINGER_NAMES
from ...body.model import BodyModel
from ...body.motion import Motion
from ...body.skeleton import SMPL_NAMES
from ...geometry import quaternions
from ...geometry.paths import blur
from ...ground.floor import lowest_points
from ...observations.settings import MOVEMENT
from .body_file import SHARED_JOINTS
from .conversion import on_model, on_zero_pose
from .families import FAMILIES, mean_skeleton
from .settings import SHAPE_FIT

_USUAL_BETAS = 10


@dataclass(frozen=True, eq=False)
class Exported:
    family: str
    gender: str
    motion: Motion  # without fingers, on that model's skeleton and with its betas
    hands: np.ndarray  # (F, 30, 3) axis-angle, from the flat hand
    notes: tuple[str, ...]

    def poses(self) -> np.ndarray:
        """(F, J, 3) axis-angle, for all of the model's joints. SMPL-X's jaw and eyes follow the face."""
        count = FAMILIES[self.family].joint_count
        body = quaternions.to_rotvec(self.motion.rotations[:, self.motion.skeleton.indices(*SMPL_NAMES)])
        if count == len(SMPL_NAMES):
            return body
        face = np.zeros((len(body), count - SHARED_JOINTS - len(FINGER_NAMES), 3))
        if face.size and (weights := self.motion.face) is not None:
            face = np.stack([weights @ TURNS[part] for part in ("jaw", "left_eye", "right_eye")], axis=1)
        return np.concatenate([body[:, :SHARED_JOINTS], face, self.hands], axis=1)

    def trans(self) -> np.ndarray:
        return self.motion.root - self.motion.skeleton.rest[0]


def exported(motion: Motion, model: BodyModel, family: str, body: BodyModel | None = None) -> Exported:
    """`model` is the one that `motion` is on, and only its name counts. `body` is the user's model file."""
    whole, source = with_fingers(motion, model), without_fingers(motion)
    hands = quaternions.to_rotvec(whole.rotations[:, whole.skeleton.indices(*FINGER_NAMES)])
    title, notes = FAMILIES[family].title, []
    given = body if body is not None and body.name == family else None
    if model.name == family and (given is None or given.gender == model.gender):
        gender, result = model.gender, replace(source, betas=model.shape(source.betas))
    elif given is not None:
        gender, result = given.gender, _at_height_of(source, on_model(source, given))
        notes.append(f"The betas were fitted to your {gender} {title} model.")
    else:
        average = replace(on_zero_pose(source, mean_skeleton(family)), betas=np.zeros(_USUAL_BETAS))
        gender, result = "neutral", _at_height_of(source, average)
        notes.append(
            f"The betas are zero: the average neutral {title} body. To keep the performer's proportions, "
            f"choose your {title} model file as the body."
        )
        if (
            abs(longer := result.skeleton.leg_length / source.skeleton.leg_length - 1)
            > SHAPE_FIT.sliding_legs
        ):
            notes.append(
                f"Its legs are {abs(longer):.0%} {'longer' if longer > 0 else 'shorter'} than the "
                "performer's, so its feet slide by that share of each step."
            )
    if not motion.shown.all():
        notes.append(f"The performer is away in {np.sum(~motion.shown)} frames, in which the pose holds.")
    return Exported(family, gender, result, hands, tuple(notes))


def _at_height_of(source: Motion, motion: Motion) -> Motion:
    """Other legs would hover or sink. The path stays, so that the take still fits its cameras and its set."""
    lift = blur(lowest_points(source)[1] - lowest_points(motion)[1], MOVEMENT.tremor * motion.fps)
    return replace(motion, root=motion.root + np.outer(lift, [0.0, 0.0, 1.0]))
