"""SMPL's parameters, as any file holds them, turned into a Motion on the body in use."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ... import limits
from ...body.model import BodyModel
from ...body.motion import Motion
from ...body.skeleton import SMPL_NAMES, SMPL_PARENTS, Skeleton
from ...geometry import quaternions
from .body_file import SHARED_JOINTS
from .conversion import on_model
from .families import FAMILIES, family_of, mean_skeleton, title_of
from .gaps import bridged_frames, filled, filled_rotations

TransMeaning = Literal["smpl", "pelvis", "origin"]  # "origin": the root turns about the origin
FARTHEST = 1e6  # metres or radians; beyond it a number is damage, not motion
_JOINT_COUNTS = (22, 24, 52, 53, 55)  # body only, SMPL, SMPL-H, and SMPL-X without and with eyes


@dataclass(frozen=True, eq=False)
class SourceBody:
    """The model that a file's parameters are for."""

    space: str  # whose shape space `betas` are in
    gender: str = "neutral"
    betas: Any = None  # (B,), or a row for each frame
    skeleton: Skeleton | None = None  # its zero pose, where the file shows it

    def own_betas(self, model: BodyModel) -> np.ndarray | None:
        """The shape if it is in the model's shape space. In another it would be a different person."""
        if (self.space, self.gender) != (model.name, model.gender):
            return None
        betas = np.atleast_2d(np.asarray(model.shape() if self.betas is None else self.betas, dtype=float))
        if not (np.abs(betas) < 1e3).all():
            raise ValueError("its shape coefficients are not usable numbers")
        return np.median(betas, axis=0)

    def loses_shape_on(self, model: BodyModel) -> bool:
        return self.own_betas(model) is None and self.skeleton is None and bool(np.any(self.betas))


def smpl_motion(
    path: Path,
    model: BodyModel,
    poses: Any,
    trans: Any,
    fps: float,
    source: SourceBody,
    trans_is: TransMeaning = "smpl",
) -> tuple[Motion, list[str]]:
    """`poses` (F, 3 J) or (F, J, 3) are axis-angle, in the order of an SMPL family. Also returns notes."""
    values = int(np.prod(np.shape(poses)[1:]))
    if len(poses) and values / 3 not in _JOINT_COUNTS:
        raise ValueError(f"a pose has {values} values, and not those of SMPL, SMPL-H or SMPL-X")
    used = len(SMPL_NAMES) if values == 3 * len(SMPL_NAMES) else SHARED_JOINTS
    tree = Skeleton(SMPL_NAMES[:used], SMPL_PARENTS[:used], np.zeros((used, 3)))
    motion, notes = posed_tree(path, tree, poses, trans, fps)
    betas = source.own_betas(model)
    if betas is not None:
        skeleton = model.skeleton(betas)
    else:
        family = source.space if source.space in FAMILIES else family_of(values)
        skeleton = source.skeleton or mean_skeleton(family, source.gender)
    pelvis = {
        "smpl": skeleton.rest[0],
        "pelvis": np.zeros(3),
        "origin": quaternions.rotate(motion.rotations[:, 0], skeleton.rest[0]),
    }
    motion = replace(motion.on_skeleton(skeleton), root=motion.root + pelvis[trans_is])
    if source.loses_shape_on(model):
        model_name = f"{source.gender} {title_of(source.space)}"
        notes.insert(0, f"The file's body shape is for the {model_name} model, so an average body is used.")
    return on_model(motion, model) if betas is None else replace(motion, betas=model.shape(betas)), notes


def posed_tree(path: Path, tree: Skeleton, poses: Any, trans: Any, fps: float) -> tuple[Motion, list[str]]:
    """The parameters as they stand, with `trans` as the root, and notes. A frame of NaN is a gap."""
    limits.check_frames(path, len(poses))
    limits.check_rate(path, fps)
    if len(poses) == 0:
        raise ValueError("it has no frames")
    poses, trans = np.asarray(poses, dtype=float).reshape(len(poses), -1), np.asarray(trans, dtype=float)
    if trans.shape != (len(poses), 3):
        raise ValueError(f"it has {len(poses)} poses, but translations of shape {trans.shape}")
    rotvecs = poses[:, : 3 * len(tree)].reshape(len(poses), len(tree), 3)
    known = (np.abs(rotvecs) < FARTHEST).all((1, 2)) & (np.abs(trans) < FARTHEST).all(1)
    if not known.any():
        raise ValueError("no frame has a finite pose")
    present = bridged_frames(known, fps)
    rotations, root = filled_rotations(rotvecs[known], known, present), filled(trans[known], known, present)
    notes = ["Frames that the file skips were interpolated."] if (present & ~known).any() else []
    return Motion(tree, rotations, root, fps, present=None if present.all() else present), notes
