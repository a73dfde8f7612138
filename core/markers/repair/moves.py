"""Moving markers by hand, with a falloff in time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.paths import smoothstep
from ...observations.marker_take import DOUBTFUL, FILLED, MarkerTake


def move_markers(
    take: MarkerTake, shifts: np.ndarray, frame: int, falloff: float, ghosts: np.ndarray
) -> MarkerTake:
    """Shifts the markers by (M, 3) on `frame`, and less and less over `falloff` frames on either side.

    One that is missing on `frame` is moved as its ghost (F, M, 3), which fills its gaps within the falloff.
    """
    weights = smoothstep(1 - np.abs(np.arange(len(take)) - frame) / (falloff + 1))
    made = (weights > 1e-6)[:, None] & ~take.seen & ~take.seen[frame] & np.isfinite(ghosts[..., 0])
    positions = np.where(made[..., None], ghosts, take.positions) + weights[:, None, None] * shifts
    flags = np.where(made, np.uint8(FILLED), take.flags)
    flags[frame] &= ~np.uint8(DOUBTFUL)
    return replace(take, positions=positions, flags=flags)
