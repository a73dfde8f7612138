"""A skinned body in SMPL's array layout: the built-in one, or a user's licensed file."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..assets import load_arrays
from ..geometry import quaternions
from .hand import FINGER_NAMES
from .motion import Motion
from .skeleton import SMPL_NAMES, SMPL_PARENTS, Skeleton

BUILT_IN = "kinesolve"
BUILT_IN_SHAPES = (
    "stature", "sex", "weight", "thigh", "shin", "upper arm", "forearm",
    "shoulder width", "hip width", "torso",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class FingerModel:
    """The 30 finger joints of a body model, which its solvers leave out."""

    joint_template: np.ndarray  # (30, 3)
    joint_directions: np.ndarray  # (30, 3, B)
    skin_weights: np.ndarray  # (V, J + 30), in place of the model's
    flattening: np.ndarray | None = None  # (V, 3, 1 + B): to a flat hand, on the mean body and by shape
    mean_pose: np.ndarray | None = None  # (2, 15, 3) axis-angle, if the model file states its mean hands
    components: np.ndarray | None = None  # (2, N, 45), likewise its principal hand poses

    def joints(self, betas: np.ndarray) -> np.ndarray:
        return self.joint_template + self.joint_directions @ betas


@dataclass(frozen=True, eq=False)
class BodyModel:
    """Pose-dependent corrections (`posedirs`) are left out: a Blender armature cannot show them."""

    name: str  # whose shape space `betas` are in: BUILT_IN, "smpl", "smplh" or "smplx"
    template: np.ndarray  # (V, 3), SMPL's v_template
    shape_directions: np.ndarray  # (V, 3, B), shapedirs
    joint_regressor: np.ndarray  # (J, V), J_regressor
    skin_weights: np.ndarray  # (V, J), weights
    faces: np.ndarray  # (N, 3), f
    joint_names: tuple[str, ...] = SMPL_NAMES
    parents: tuple[int, ...] = SMPL_PARENTS
    gender: str = "neutral"
    fingers: FingerModel | None = None  # SMPL has none

    @property
    def shape_count(self) -> int:
        return self.shape_directions.shape[-1]

    @cached_property
    def joint_template(self) -> np.ndarray:
        """(J, 3)"""
        return self.joint_regressor @ self.template

    @cached_property
    def joint_directions(self) -> np.ndarray:
        """(J, 3, B): how the rest joints move with each shape coefficient."""
        return np.tensordot(self.joint_regressor, self.shape_directions, axes=1)

    def shape(self, betas: np.ndarray | None = None) -> np.ndarray:
        """`betas` cut or padded to this model's count; None is the mean body."""
        given = np.zeros(0) if betas is None else np.asarray(betas, dtype=float)[: self.shape_count]
        return np.pad(given, (0, self.shape_count - len(given)))

    def skeleton(self, betas: np.ndarray | None = None) -> Skeleton:
        rest = self.joint_template + self.joint_directions @ self.shape(betas)
        return Skeleton(self.joint_names, self.parents, rest)

    def rest_vertices(self, betas: np.ndarray | None = None) -> np.ndarray:
        return self.template + self.shape_directions @ self.shape(betas)

    def height(self, betas: np.ndarray | None = None) -> float:
        return float(np.ptp(self.rest_vertices(betas)[:, 1]))

    def shape_for_height(self, height: float) -> np.ndarray:
        """The most ordinary shape that is `height` metres tall."""
        crown, sole = self.template[:, 1].argmax(), self.template[:, 1].argmin()
        growth = self.shape_directions[crown, 1] - self.shape_directions[sole, 1]
        return growth * (height - self.height()) / (growth @ growth)

    def t_pose(self, frames: int, fps: float, betas: np.ndarray | None = None) -> Motion:
        """The body standing on the origin, facing -Y."""
        skeleton = self.skeleton(betas)
        rotations = quaternions.identity(frames, len(skeleton))
        rotations[:, 0] = quaternions.Z_UP_FROM_Y_UP
        pelvis_height = skeleton.rest[0, 1] - self.rest_vertices(betas)[:, 1].min()
        root = np.tile([0.0, 0.0, pelvis_height], (frames, 1))
        return Motion(skeleton, rotations, root, fps, self.shape(betas))

    def mesh_for(self, skeleton: Skeleton, betas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rest vertices (V, 3), and their weights (V, J) on the joints of `skeleton`."""
        vertices, names, own = self.rest_vertices(betas), self.joint_names, self.skin_weights
        if self.fingers is not None and FINGER_NAMES[0] in skeleton.names:
            names, own = names + FINGER_NAMES, self.fingers.skin_weights
            if self.fingers.flattening is not None:
                vertices = vertices + self.fingers.flattening @ np.append(1.0, self.shape(betas))
        weights = np.zeros((len(own), len(skeleton)))
        weights[:, skeleton.indices(*names)] = own
        return vertices, weights

    def skin(self, motion: Motion, vertices: np.ndarray | slice = slice(None)) -> np.ndarray:
        """World positions (F, V, 3) of the chosen vertices, by linear blend skinning."""
        rest, weights = self.mesh_for(motion.skeleton, motion.betas)
        joints, world = motion.forward()
        shift = joints - np.einsum("fjab,jb->fja", world, motion.skeleton.rest)
        transforms = np.concatenate([world, shift[..., None]], axis=-1).reshape(len(motion), -1, 12)
        blended = (weights[vertices] @ transforms).reshape(len(motion), -1, 3, 4)
        return np.einsum("fvab,vb->fva", blended[..., :3], rest[vertices]) + blended[..., 3]


@cache
def built_in_body() -> BodyModel:
    arrays = load_arrays("body")
    names = ("v_template", "shapedirs", "J_regressor", "weights")
    template, directions, regressor, weights = (arrays[name].astype(float) for name in names)
    hands = {name: values.astype(float) for name, values in load_arrays("fingers").items()}
    flattening = np.dstack([hands["flattening"], hands["flattening_directions"]])
    fingers = FingerModel(hands["joints"], hands["joint_directions"], hands["weights"], flattening)
    faces = arrays["f"].astype(int)
    return BodyModel(BUILT_IN, template, directions, regressor, weights, faces, fingers=fingers)
