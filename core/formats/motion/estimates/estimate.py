"""One person's SMPL parameters with their conventions, and the Motions made from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .... import limits
from ....body.model import BodyModel
from ....body.motion import Motion
from ....body.skeleton import Skeleton
from ..hand_poses import HAND_VALUES, from_components, with_hand_poses
from ..smpl_parameters import SourceBody, TransMeaning, smpl_motion
from .upright import SourceAxes, stand_up

USUAL_FPS = 30.0


@dataclass(frozen=True, eq=False)
class Estimate:
    poses: Any  # (N, 3 J) axis-angle, the root first
    trans: Any  # (N, 3)
    frame: SourceAxes
    betas: Any = None
    frames: Any = None  # (N,) the video frame of each row; default: one after the other
    trans_is: TransMeaning = "smpl"
    space: str = "smpl"
    gender: str = "neutral"
    fps: float | None = None
    hands: Any = None  # (N, 90) axis-angle, or (N, 12): six principal components of each hand
    skeleton: Skeleton | None = None  # its zero pose, where the file shows it

    @property
    def body(self) -> SourceBody:
        return SourceBody(self.space, self.gender, self.betas, self.skeleton)


def to_motions(
    estimates: Sequence[Estimate], path: Path, model: BodyModel, fps: float | None
) -> tuple[list[Motion], list[str]]:
    """On one timeline that starts with the video, the longest-seen person first."""
    if not estimates:
        raise ValueError("nobody is in it")
    notes, first = [], estimates[0]
    if first.fps is None and fps is None:
        notes.append(f"The file states no frame rate; {USUAL_FPS:g} fps was assumed.")
    if len(estimates) > limits.MAX_PEOPLE:
        notes.append(f"Only the {limits.MAX_PEOPLE} longest of {len(estimates)} tracks were read.")
    estimates = sorted(estimates, key=lambda estimate: -len(estimate.poses))[: limits.MAX_PEOPLE]
    rows = [
        np.arange(len(e.poses)) if e.frames is None else np.asarray(e.frames).astype(int) for e in estimates
    ]
    if min(own.min() for own in rows) < 0:
        raise ValueError("it has negative frame numbers")
    count = max(own.max() for own in rows) + 1
    limits.check_samples(path, count, len(estimates) * len(model.joint_names))
    rate = first.fps if first.fps is not None else fps or USUAL_FPS
    motions = []
    for estimate, own in zip(estimates, rows, strict=True):
        motion, body_notes = _motion(estimate, own, count, rate, path, model)
        motion, hand_notes = _with_hands(motion, estimate, own, model)
        motions.append(motion)
        notes += [note for note in body_notes + hand_notes if note not in notes]
    motions, axis_notes = stand_up(motions, first.frame, first.body.loses_shape_on(model))
    return motions, notes + axis_notes


def _with_hands(
    motion: Motion, estimate: Estimate, rows: np.ndarray, model: BodyModel
) -> tuple[Motion, list[str]]:
    if estimate.hands is None or not np.any(estimate.hands):
        return motion, []
    given: np.ndarray | None = np.asarray(estimate.hands, dtype=float).reshape(len(rows), -1)
    if given is not None and given.shape[1] != HAND_VALUES:
        given = from_components(model, given.reshape(len(rows), 2, -1))
    if given is None:
        return motion, [
            "The hands are stored as principal components, so they were left relaxed. Choose your SMPL-X "
            "model as the body, or have EasyMocap write full poses."
        ]
    values = np.full((len(motion), HAND_VALUES), np.nan)
    values[rows] = given
    return with_hand_poses(motion, model, values)


def _motion(
    estimate: Estimate, rows: np.ndarray, count: int, fps: float, path: Path, model: BodyModel
) -> tuple[Motion, list[str]]:
    given = np.asarray(estimate.poses, dtype=float).reshape(len(rows), -1)
    limits.check_samples(path, count, given.shape[1] // 3)
    poses, trans = np.full((count, given.shape[1]), np.nan), np.full((count, 3), np.nan)
    poses[rows], trans[rows] = given, np.asarray(estimate.trans, dtype=float).reshape(len(rows), 3)
    return smpl_motion(path, model, poses, trans, fps, estimate.body, estimate.trans_is)
