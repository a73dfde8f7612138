"""Markers that have moved on the body, or come off it.

Skin also slides by centimetres in a deep bend, but it comes back and never jumps. So a small miss counts
only if it lasts, and starts or ends with a jump, a gap or the take.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geometry.paths import runs
from ...observations.marker_take import FILLED, MarkerTake
from ..subject.fitted_body import FittedSubject
from .gaps import fill_gaps
from .jumps import Jumps

_SLIPPED, _OFF_THE_BODY = 0.022, 0.1  # metres
_LEAST_SECONDS = 1.0
_STEADY = 0.4  # of the shift: how much a marker may wander at its new place


def find_slips(track: np.ndarray, expected: np.ndarray, fps: float) -> list[slice]:
    """The stretches in which a (F, 3) track is not at its place on the body."""
    frames = np.flatnonzero(np.isfinite(track[:, 0] + expected[:, 0]))
    misses = np.linalg.norm(track[frames] - expected[frames], axis=-1)
    if not (misses > _SLIPPED).any():
        return []
    edges = np.flatnonzero(np.diff(frames) > 1) + 1
    breaks = np.union1d(np.searchsorted(frames, Jumps.of(track, fps).frames), edges)
    bounds = np.unique(np.concatenate([[0], breaks, [len(frames)]])).astype(int)
    astray = np.zeros(len(frames), dtype=bool)
    # Between two breaks the marker stays where it is, so the whole stretch is judged at once.
    for start, stop in zip(bounds[:-1], bounds[1:], strict=True):
        astray[start:stop] = np.percentile(misses[start:stop], 25) > _SLIPPED and len(bounds) > 2
    for run in runs(misses > _SLIPPED):
        lasts = (run.start == 0) != (run.stop == len(frames)) and len(frames[run]) > 3 * _LEAST_SECONDS * fps
        astray[run] |= lasts or np.median(misses[run]) > _OFF_THE_BODY
    return [
        slice(int(frames[run][0]), int(frames[run][-1]) + 1)
        for run in runs(astray)
        if len(frames[run]) >= _LEAST_SECONDS * fps or np.median(misses[run]) > _OFF_THE_BODY
    ]


def mend_slip(take: MarkerTake, performer: FittedSubject, column: int, start: int, stop: int) -> MarkerTake:
    """Shifts a marker back if it sits steadily at a new place, and deletes it if it has come off."""
    bone, motion = performer.landmarks.select([take.names[column]]).bones, performer.motion[start:stop]
    positions, flags = take.positions.copy(), take.flags.copy()
    track, seen = positions[start:stop, column], take.seen[start:stop, column]
    # The body has given way to the marker a little, so its neighbours know better where it belongs.
    track[:] = np.nan
    belongs = fill_gaps(replace(take, positions=positions), [column], slice(start, stop), "AUTO", [performer])
    track[:] = take.positions[start:stop, column]
    axes = motion.forward()[1][:, bone[0]]
    shifts = np.einsum("fab,fa->fb", axes, track - belongs.positions[start:stop, column])[seen]
    shift = np.median(shifts, axis=0)
    size = np.linalg.norm(shift)
    if size < _OFF_THE_BODY and np.median(np.linalg.norm(shifts - shift, axis=-1)) < _STEADY * size:
        track -= axes @ shift
        flags[start:stop, column] = np.where(seen, FILLED, 0)
    else:
        track[:], flags[start:stop, column] = np.nan, 0
    return replace(take, positions=positions, flags=flags)
