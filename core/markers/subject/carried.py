"""Tells a held prop from a leg.

Legs without markers will reach for any points that are left over, and can follow a golf club to within
millimetres. But a leg does not sweep round a hand at a fixed distance while it nears and leaves the hips.
"""

from __future__ import annotations

import numpy as np

from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...observations.gaps import median_of_seen
from .settings import CARRIED


def unsteadiness(lengths: np.ndarray) -> np.ndarray:
    """(...) how far (F, ...) `lengths` stray from their usual value in most frames; inf if seldom seen."""
    away = np.sort(np.abs(lengths - median_of_seen(lengths, 0)), axis=0)
    counts = np.isfinite(away).sum(0)
    usual = np.take_along_axis(away, (CARRIED.steady_share * counts).astype(int)[None], axis=0)[0]
    return np.where(counts >= CARRIED.fewest_frames, usual, np.inf)


def swung_by_a_hand(poses: Motion, positions: np.ndarray) -> np.ndarray:
    """(P,) bool, for (F, P, 3) `positions`. True of the markers on an arm too."""
    joints, swung = poses.joints(), np.zeros(positions.shape[1], dtype=bool)
    from_hips = unsteadiness(np.linalg.norm(positions - joints[:, :1], axis=-1))
    for wrist in poses.skeleton.indices("left_wrist", "right_wrist"):
        levers = positions - joints[:, wrist, None]
        lengths = np.linalg.norm(levers, axis=-1)
        directions = np.nan_to_num(levers / np.maximum(lengths, 1e-9)[..., None])
        # One minus the length of the mean direction is about half the variance of the angle.
        focus = np.linalg.norm(directions.sum(0), axis=-1) / np.maximum(np.isfinite(lengths).sum(0), 1)
        play = unsteadiness(lengths)
        swung |= (
            (play < CARRIED.grip_play)
            & (2 * (1 - focus) > CARRIED.least_sweep**2)
            & (from_hips > np.maximum(CARRIED.hip_factor * play, CARRIED.grip_play))
        )
    return swung


def on_legs(skeleton: Skeleton, bones: np.ndarray) -> np.ndarray:
    return skeleton.moves[skeleton.indices("left_hip", "right_hip")][:, bones].any(0)


def carried_as_legs(poses: Motion, bones: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(P,) bool: markers that were put on the `bones` of a leg, and that a hand carries."""
    return on_legs(poses.skeleton, bones) & swung_by_a_hand(poses, positions)
