"""Triangulate and filter: what most multi-camera tools do, and the yardstick for the video solve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from kinesolve.core.geometry.cameras import Camera
from kinesolve.core.geometry.triangulation import triangulate
from scipy.signal import butter, sosfiltfilt

_TOLERANCE_PIXELS = 15.0
_CUTOFF_HZ = 6.0


def triangulate_and_filter(cameras: Sequence[Camera], pixels: np.ndarray, fps: float) -> np.ndarray:
    """(F, K, 3) from (C, F, K, 2) pixels with NaN gaps.

    Cameras are dropped until a point reprojects within 15 px; a point that never does is a gap too.
    """
    points = triangulate(cameras, pixels, tolerance=_TOLERANCE_PIXELS)
    misses = np.linalg.norm(np.stack([camera.project(points) for camera in cameras]) - pixels, axis=-1)
    sound = (misses <= _TOLERANCE_PIXELS).sum(0) >= 2
    frames = np.arange(len(points))
    for point, axis in np.ndindex(points.shape[1:]):
        if (seen := sound[:, point]).any():
            points[:, point, axis] = np.interp(frames, frames[seen], points[seen, point, axis])
    return sosfiltfilt(butter(4, _CUTOFF_HZ, fs=fps, output="sos"), points, axis=0)
