"""Moving markers by hand, with a falloff in time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...geometry.paths import smoothstep
from ...observations.marker_take import DOUBTFUL, FILLED, MarkerTake
from .neighbours import ghost_paths


def move_markers(
    take: MarkerTake, shifts: Mapping[int, np.ndarray], frame: int, falloff: float
) -> MarkerTake:
    """Shifts those columns on `frame`, and less and less over `falloff` frames on either side.

    A marker that is missing on `frame` is moved as its ghost, which fills its gaps within the falloff.
    """
    positions, flags = take.positions.copy(), take.flags.copy()
    weights = smoothstep(1 - np.abs(np.arange(len(take)) - frame) / (falloff + 1))
    labelled = np.flatnonzero(take.labelled).tolist()
    missing = [labelled.index(c) for c in shifts if c in labelled and np.isnan(positions[frame, c, 0])]
    for at, path in ghost_paths(positions[:, labelled], missing).items() if missing else ():
        made = (weights > 1e-6) & np.isnan(positions[:, labelled[at], 0])
        positions[made, labelled[at]], flags[made, labelled[at]] = path[made], FILLED
    for column, shift in shifts.items():
        positions[:, column] += weights[:, None] * shift
        flags[frame, column] &= ~np.uint8(DOUBTFUL)
    return replace(take, positions=positions, flags=flags)
