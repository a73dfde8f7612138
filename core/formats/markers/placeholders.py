"""The numbers that capture systems write in place of a marker that they did not see."""

from __future__ import annotations

import numpy as np

_FARTHEST = 1e7  # in any unit


def placeholders(points: np.ndarray) -> np.ndarray:
    """(F, M) bool, for (F, M, 3) `points` in the file's unit: NaN, zeros, 9999999, -1 -1 -1 and the like."""
    found = np.zeros(points.shape[:2], dtype=bool)
    for column in range(points.shape[1]):
        track = points[:, column]
        sizes = np.abs(track)
        largest = sizes.max(1)
        alike = (track[:, 0] == track[:, 1]) & (track[:, 1] == track[:, 2])
        gaps = ~(largest < _FARTHEST) | (largest == 0)
        rows = np.flatnonzero(~gaps & np.where(alike, largest >= 9999, largest >= 99999))
        gaps[rows] = 10 ** np.ceil(np.log10(largest[rows])) - largest[rows] <= 1
        # A marker that moves does not keep coming back to one point whose X, Y and Z are the same.
        if (~gaps & ~alike).any():
            values, counts = np.unique(track[alike, 0], return_counts=True)
            gaps |= alike & np.isin(track[:, 0], values[counts > 2])
        found[:, column] = gaps
    return found
