"""Markers that have moved on the body, or come off it.

Skin also slides by centimetres in a deep bend, but it comes back and never jumps. So a small residual counts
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
from .settings import JUMPS, SLIPS


def find_slips(track: np.ndarray, expected: np.ndarray, fps: float) -> list[slice]:
    """The stretches in which a (F, 3) track is not at its place on the body."""
    frames = np.flatnonzero(np.isfinite(track[:, 0] + expected[:, 0]))
    residuals = np.linalg.norm(track[frames] - expected[frames], axis=-1)
    if not (residuals > SLIPS.least_slip).any():
        return []
    edges = np.flatnonzero(np.diff(frames) > 1) + 1
    breaks = np.union1d(np.searchsorted(frames, Jumps.of(track, fps).frames), edges)
    bounds = np.unique(np.concatenate([[0], breaks, [len(frames)]])).astype(int)
    astray = np.zeros(len(frames), dtype=bool)
    # Between two breaks the marker stays where it is, so the whole stretch is tested at once.
    for start, stop in zip(bounds[:-1], bounds[1:], strict=True):
        astray[start:stop] = np.percentile(residuals[start:stop], 25) > SLIPS.least_slip and len(bounds) > 2
    for run in runs(residuals > SLIPS.least_slip):
        lasts = (run.start == 0) != (run.stop == len(frames)) and len(
            frames[run]
        ) > 3 * SLIPS.least_seconds * fps
        astray[run] |= lasts or np.median(residuals[run]) > SLIPS.off_the_body
    return [
        slice(int(frames[run][0]), int(frames[run][-1]) + 1)
        for run in runs(astray)
        if len(frames[run]) >= SLIPS.least_seconds * fps or np.median(residuals[run]) > SLIPS.off_the_body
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
    if (
        size < SLIPS.off_the_body
        and np.median(np.linalg.norm(shifts - shift, axis=-1)) < JUMPS.landing_share * size
    ):
        track -= axes @ shift
        flags[start:stop, column] = np.where(seen, FILLED, 0)
    else:
        track[:], flags[start:stop, column] = np.nan, 0
    return replace(take, positions=positions, flags=flags)
