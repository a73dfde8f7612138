"""What a hand does while it is lost: short losses are interpolated, and in long ones it relaxes."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import distance_transform_edt

from ..geometry.paths import runs, smoothstep
from .settings import HANDS


def through_gaps(
    values: np.ndarray, frames: np.ndarray, fallback: np.ndarray, fps: float, stride: int = 1
) -> np.ndarray:
    """(F, ...) from the `values` at some `frames`, normally `stride` apart, and `fallback` (F, ...)."""
    count = len(fallback)
    if not len(frames):
        return fallback
    covered = np.zeros(count, bool)
    covered[frames] = True
    for gap in runs(~covered):
        if gap.stop - gap.start < max(HANDS.bridge_seconds * fps, stride):
            covered[gap] = True
    distance, (nearest,) = distance_transform_edt(~covered, return_indices=True)
    at = np.clip(nearest, frames[0], frames[-1])
    # Monotone, so that it never overshoots a joint's limit.
    known = PchipInterpolator(frames, values)(at) if len(frames) > 1 else values[np.zeros(count, int)]
    # Both eases of a gap end by its middle, where the nearest reading changes.
    ease = np.full(count, HANDS.ease_seconds * fps)
    for gap in runs(~covered):
        if gap.start > 0 and gap.stop < count:
            ease[gap] = min(ease[gap.start], (gap.stop - gap.start) / 2)
    share = smoothstep(distance / ease).reshape(-1, *[1] * (fallback.ndim - 1))
    return known + share * (fallback - known)
