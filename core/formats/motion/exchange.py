"""Writes a motion with its hands as SMPL-X parameters: Meshcapade's .smpl, and EasyMocap's JSON.

The hands count from the flat hand. The shape is written only if it is in SMPL-X's own shape space.
"""

from __future__ import annotations

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

from ...body.fingers import with_fingers
from ...body.hand import FINGER_NAMES
from ...body.model import BodyModel
from ...body.motion import Motion
from ...body.skeleton import SMPL_NAMES
from ...errors import InputError
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ..io.archives import npz_bytes
from ..io.output import check_writable
from .body_file import SHARED_JOINTS

_Y_UP = Similarity(quaternions.to_matrix(quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP)), np.zeros(3))


def smpl_codec_bytes(motion: Motion, model: BodyModel) -> bytes:
    motion = motion.moved(_Y_UP)
    body, hands = (each.astype(np.float32) for each in _rotvecs(motion, model))
    return npz_bytes(
        {
            "smplVersion": np.int32(2),
            "gender": np.int32(("neutral", "male", "female").index(model.gender)),
            "shapeParameters": _betas(motion, model).astype(np.float32),
            "frameCount": np.int32(len(motion)),
            "frameRate": np.float32(motion.fps),
            "bodyTranslation": (motion.root - motion.skeleton.rest[0]).astype(np.float32),
            "bodyPose": body,
            "leftHandPose": hands[:, :15],
            "rightHandPose": hands[:, 15:],
        }
    )


def write_easymocap(folder: Path, motions: list[Motion], model: BodyModel) -> None:
    """A new folder with a file for each frame, in EasyMocap's full poses. It appears whole or not at all."""
    if folder.exists():
        raise InputError(
            f"{folder} exists already, and its frames would be mixed with these. Choose another name."
        )
    check_writable(folder)
    folder.parent.mkdir(parents=True, exist_ok=True)
    people = [(motion, *_rotvecs(motion, model)) for motion in motions]
    scratch = Path(tempfile.mkdtemp(prefix=".", dir=folder.parent))
    try:
        (draft := scratch / "frames").mkdir()
        for frame in range(max(map(len, motions))):
            rows = [
                _easymocap_person(number, motion, body[frame], hands[frame], frame, model)
                for number, (motion, body, hands) in enumerate(people)
                if frame < len(motion) and (motion.present is None or motion.present[frame])
            ]
            (draft / f"{frame:06}.json").write_text(json.dumps(rows), encoding="utf-8")
        draft.rename(folder)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another place.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _easymocap_person(
    number: int, motion: Motion, body: np.ndarray, hands: np.ndarray, frame: int, model: BodyModel
) -> dict[str, object]:
    """EasyMocap rotates the whole body about the origin, and leaves the pelvis's own rotation at zero."""
    shift = motion.root[frame] - quaternions.rotate(motion.rotations[frame, 0], motion.skeleton.rest[0])
    poses = np.vstack([np.zeros(3), body[1:], np.zeros((3, 3)), hands])  # the jaw and eyes come between
    values = {
        "Rh": body[0],
        "Th": shift,
        "poses": poses,
        "shapes": _betas(motion, model),
        "expression": np.zeros(10),
    }
    return {"id": number} | {key: [np.ravel(value).round(6).tolist()] for key, value in values.items()}


def _rotvecs(motion: Motion, model: BodyModel) -> tuple[np.ndarray, np.ndarray]:
    """Of the body (F, 22, 3) and of the fingers (F, 30, 3)."""
    whole = with_fingers(motion, model)
    rotvecs, at = quaternions.to_rotvec(whole.rotations), whole.skeleton.indices
    return rotvecs[:, at(*SMPL_NAMES[:SHARED_JOINTS])], rotvecs[:, at(*FINGER_NAMES)]


def _betas(motion: Motion, model: BodyModel) -> np.ndarray:
    return model.shape(motion.betas if model.name == "smplx" else None)
