"""Finds the cuts in edited footage.

Motion changes each picture about as much as the next, however fast it is. A cut changes one picture far
more than those around it, also where the room stays the same and only the performer jumps.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter

from .settings import DETECTION

_THUMBNAIL = 96  # pixels along the longer side
SAMPLES = 2 * _THUMBNAIL  # along it are enough for the averages, and reading all would slow the solve


def thumbnail(sparse: np.ndarray) -> np.ndarray:
    """Without its mean colour, so that a step in exposure is no cut."""
    import cv2

    scale = _THUMBNAIL / max(sparse.shape)
    small = cv2.resize(sparse, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA).astype(np.float32)
    return small - np.float32(cv2.mean(small)[:3])


def find_cuts(changes: np.ndarray, times: np.ndarray) -> tuple[int, ...]:
    """The first frame of each later shot. `changes` (F,) are of each thumbnail from the last."""
    if len(times) < 2:
        return ()
    usual = float(np.median(steps := np.diff(times)))
    # After dropped frames the picture has had longer to change.
    changes = changes / np.maximum(np.append(usual, steps) / usual, 1.0)
    reach = max(round(DETECTION.shortest_shot / usual), 1)
    around = maximum_filter(changes, footprint=np.arange(-reach, reach + 1) != 0, mode="constant")
    # A grey level is added for the noise of a picture in which nothing moves.
    cuts = np.flatnonzero(changes > DETECTION.cut_ratio * (around + 1.0))
    return tuple(cuts[(cuts >= reach) & (cuts <= len(times) - reach)].tolist())
