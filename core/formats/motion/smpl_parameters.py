"""SMPL's parameters, as any file holds them, turned into a Motion on the body in use."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...body.model import BodyModel
from ...body.motion import Motion
from ...body.skeleton import SMPL_NAMES, SMPL_PARENTS, Skeleton
from ...geometry import quaternions
from .body_file import SHARED_JOINTS

_FARTHEST = 1e6  # metres or radians; beyond it a number is damage, not motion
_JOINT_COUNTS = (22, 24, 52, 53, 55)  # body only, SMPL, SMPL-H, and SMPL-X without and with eyes


def smpl_motion(
    path: Path,
    model: BodyModel,
    poses: Any,
    trans: Any,
    fps: float,
    betas: np.ndarray | None = None,
    stored: Skeleton | None = None,
) -> Motion:
    """`poses` (F, 3 J) or (F, J, 3) are axis-angle. A frame that is not finite holds the pose before.

    They are in the order of the `stored` skeleton, if the file has one, else in that of an SMPL family.
    """
    limits.check_frames(path, len(poses))
    limits.check_rate(path, fps)
    if len(poses) == 0:
        raise ValueError("it has no frames")
    poses, trans = np.asarray(poses, dtype=float).reshape(len(poses), -1), np.asarray(trans, dtype=float)
    if stored is None and poses.shape[1] / 3 not in _JOINT_COUNTS:
        raise ValueError(f"a pose has {poses.shape[1]} values, and not those of SMPL, SMPL-H or SMPL-X")
    if trans.shape != (len(poses), 3):
        raise ValueError(f"it has {len(poses)} poses, but translations of shape {trans.shape}")
    skeleton = model.skeleton(betas)
    if stored is None:
        used = len(SMPL_NAMES) if poses.shape[1] == 3 * len(SMPL_NAMES) else SHARED_JOINTS
        stored = Skeleton(SMPL_NAMES[:used], SMPL_PARENTS[:used], np.zeros((used, 3)))
    rotvecs = poses[:, : 3 * len(stored)].reshape(len(poses), len(stored), 3)
    present = (np.abs(rotvecs) < _FARTHEST).all((1, 2)) & (np.abs(trans) < _FARTHEST).all(1)
    if not present.any():
        raise ValueError("no frame has a finite pose")
    known = np.flatnonzero(present)
    held = known[np.maximum(np.searchsorted(known, np.arange(len(poses)), side="right") - 1, 0)]
    rotations = quaternions.make_continuous(quaternions.from_rotvec(rotvecs[held]))
    root = trans[held] + skeleton.rest[0]
    motion = Motion(stored, rotations, root, fps, model.shape(betas), None if present.all() else present)
    return motion.on_skeleton(skeleton)


def own_betas(model: BodyModel, betas: Any, space: str, gender: str) -> np.ndarray | None:
    """The file's shape if it is in the model's shape space. In another it would be a different person."""
    if betas is None or (space, gender) != (model.name, model.gender):
        return None
    betas = np.atleast_2d(np.asarray(betas, dtype=float))
    if not (np.abs(betas) < 1e3).all():
        raise ValueError("its shape coefficients are not usable numbers")
    return np.median(betas, axis=0)


def family_of(pose_values: int) -> str:
    return {156: "smplh", 159: "smplx", 165: "smplx"}.get(pose_values, "smpl")


def shape_note(space: str, gender: str) -> str:
    name = {"smpl": "SMPL", "smplh": "SMPL-H", "smplx": "SMPL-X"}.get(space, space)
    return f"The file's body shape is for the {gender} {name} model, so an average body is used."
