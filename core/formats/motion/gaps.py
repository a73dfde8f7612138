"""Frames that a file lacks: skipped by an estimator, or lost while somebody was hidden."""

from __future__ import annotations

import numpy as np

from ...geometry import quaternions
from ...observations.settings import MOVEMENT
from .settings import GAPS


def bridged_frames(known: np.ndarray, fps: float) -> np.ndarray:
    """(F,) bool: the `known` frames, and those in gaps that are short or no longer than the file's usual."""
    frames = np.flatnonzero(known)
    if len(frames) < 2:
        return known
    steps = np.diff(frames)
    usual = min(np.median(steps), GAPS.longest_stride * fps)
    present = known.copy()
    present[frames[0] : frames[-1]] |= np.repeat(
        steps <= max(MOVEMENT.longest_bridge * fps + 1, usual), steps
    )
    return present


def filled(values: np.ndarray, known: np.ndarray, present: np.ndarray) -> np.ndarray:
    """`values` has a row for each `known` frame. Other `present` ones are interpolated, and the rest hold."""
    frames = np.flatnonzero(known)
    result = values[np.maximum(np.cumsum(known) - 1, 0)]
    if len(wanted := np.flatnonzero(present & ~known)):
        from scipy.interpolate import PchipInterpolator  # smooth, and never overshoots

        near = np.searchsorted(frames, wanted)[:, None] + np.arange(-2, 2)
        knots = np.unique(np.clip(near, 0, len(frames) - 1))
        result[wanted] = PchipInterpolator(frames[knots], values[knots])(wanted)
    return result


def filled_rotations(rotvecs: np.ndarray, known: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Likewise, from rotation vectors to quaternions."""
    quats = quaternions.make_continuous(quaternions.from_rotvec(rotvecs))
    return quaternions.normalize(filled(quats, known, present))
