"""Fills gaps: with a spline, from rigid neighbours, or from the fitted body.

The last two carry the marker along with something that was measured, and blend between where it sat on
that thing before the gap and after it, so the fill meets both ends. Neighbours know a segment's own
motion best, but three of them must be seen and not in a line. The body needs none.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline

from ...geometry.alignment import align_points
from ...observations.marker_take import FILLED, MarkerTake
from ..attachment import local_positions
from ..performer import Performer
from ..runs import runs

Method = Literal["AUTO", "SPLINE", "RIGID", "BODY"]

_CONTEXT_SECONDS = 1.0
_NEIGHBOURS = 5
_SPLINE_SECONDS = 0.04  # a gap this short is best left to the marker's own path
_LONGEST_AUTO_SPLINE = 0.5
_MOST_RIGID_ERROR = 0.05  # metres
_BODY_ERROR = 0.008
_MEMORY_SECONDS = 0.6


def fill_gaps(
    take: MarkerTake,
    columns: Sequence[int],
    frames: slice = slice(None),
    method: Method = "AUTO",
    performers: Sequence[Performer] = (),
) -> MarkerTake:
    """Fills the gaps of `columns` inside `frames`, where the method can."""
    positions, flags, seen = take.positions.copy(), take.flags.copy(), take.seen
    first, last, _ = frames.indices(len(take))
    on_body = {name: performer for performer in performers for name in performer.landmarks.names}
    for column in columns:
        track, performer = take.positions[:, column], on_body.get(take.names[column])
        for start, stop in runs(~seen[:, column]) if seen[:, column].any() else ():
            if stop <= first or start >= last:
                continue
            ends = [frame for frame in (start - 1, stop) if 0 <= frame < len(take)]
            gap, seconds = np.arange(max(start, first), min(stop, last)), (stop - start) / take.fps
            fill = np.full((len(gap), 3), np.nan)
            if method == "SPLINE" or (method == "AUTO" and seconds <= _SPLINE_SECONDS):
                fill = _spline(track, ends, gap)
            if method != "SPLINE" and np.isnan(fill).any():
                rigid, error = _rigid(take, column, ends, gap) if method != "BODY" else (fill, np.inf)
                body = (
                    _from_body(performer, take.names[column], track, ends, gap) if method != "RIGID" else fill
                )
                share = _BODY_ERROR**2 / (_BODY_ERROR**2 + error**2)
                fill = np.where(
                    np.isnan(body), rigid, np.where(np.isnan(rigid), body, body + share * (rigid - body))
                )
            if method == "AUTO" and seconds <= _LONGEST_AUTO_SPLINE and np.isnan(fill).any():
                fill = _spline(track, ends, gap)
            positions[gap, column] = fill
            flags[gap[np.isfinite(fill[:, 0])], column] = FILLED
    return replace(take, positions=positions, flags=flags)


def _spline(track: np.ndarray, ends: list[int], gap: np.ndarray) -> np.ndarray:
    if len(ends) < 2:
        return np.full((len(gap), 3), np.nan)
    near = np.r_[max(ends[0] - 9, 0) : ends[0] + 1, ends[1] : min(ends[1] + 10, len(track))]
    near = near[np.isfinite(track[near, 0])]
    return CubicSpline(near, track[near])(gap)


def _blend(values: np.ndarray, ends: list[int], gap: np.ndarray) -> np.ndarray:
    """From `values[0]` at the first end to `values[-1]` at the last."""
    later = np.interp(gap, ends, np.arange(len(ends)))[:, None]
    return (1 - later) * values[0] + later * values[-1]


def _rigid(take: MarkerTake, column: int, ends: list[int], gap: np.ndarray) -> tuple[np.ndarray, float]:
    """The fill, and how far off the same neighbours put the marker around the gap, where it is known."""
    nothing = np.full((len(gap), 3), np.nan), np.inf
    positions, reach = take.positions, max(round(_CONTEXT_SECONDS * take.fps), 2)
    stride = max(reach // 20, 1)
    context = np.r_[
        max(ends[0] - reach, 0) : ends[0] : stride, ends[-1] : min(ends[-1] + reach, len(take)) : stride
    ]
    context = np.union1d(context[np.isfinite(positions[context, column, 0])], ends)
    shown = np.isfinite(positions[gap, :, 0]).mean(0) > 0.9
    others = np.flatnonzero(shown & np.isfinite(positions[ends, :, 0]).all(0))
    if len(others) < 3:
        return nothing
    around = positions[context[:, None], others]
    apart = np.linalg.norm(around - positions[context, column, None], axis=-1)
    sway = np.nanstd(apart, axis=0) + 0.015 * np.nanmean(apart, axis=0)
    best = np.argsort(sway)[:_NEIGHBOURS]
    others, weights = others[best], sway[best] ** -2.0

    def carried(frames: np.ndarray) -> np.ndarray:
        """(ends, frames, 3)"""
        targets = positions[frames[:, None], others]
        moved = align_points(positions[ends][:, None, others], targets, weights)
        points = moved.apply(positions[ends, column][:, None, None])[..., 0, :]
        return np.where((np.isfinite(targets[..., 0]).sum(1) >= 3)[:, None], points, np.nan)

    misses = np.linalg.norm(carried(context) - positions[context, column], axis=-1)
    error = float(np.sqrt(np.nanmean(misses**2)))
    # Neighbours that part from each other during the gap carry nothing.
    during, before = positions[gap[:, None], others], positions[ends[0], others]
    bent = np.sum((align_points(before, during, weights).apply(before) - during) ** 2, axis=-1)
    error = float(np.hypot(error, np.sqrt(np.nanmean(bent * weights / weights.mean()))))
    return (_blend(carried(gap), ends, gap), error) if error < _MOST_RIGID_ERROR else nothing


def _from_body(
    performer: Performer | None, name: str, track: np.ndarray, ends: list[int], gap: np.ndarray
) -> np.ndarray:
    if performer is None:
        return np.full((len(gap), 3), np.nan)
    landmark, motion = performer.landmarks.select([name]), performer.motion[gap]
    at_ends = local_positions(performer.motion[np.array(ends)], landmark.bones, track[ends, None])[:, 0]
    # Far into a gap, where the marker sat at its edge says less than where it usually sits.
    seconds = np.abs(gap[:, None] - ends).min(1, keepdims=True) / motion.fps
    remembered = np.exp(-((seconds / _MEMORY_SECONDS) ** 2))
    offsets = landmark.offsets + remembered * (_blend(at_ends, ends, gap) - landmark.offsets)
    joints, world = motion.forward()
    fill = joints[:, landmark.bones[0]] + np.einsum("fab,fb->fa", world[:, landmark.bones[0]], offsets)
    return fill if motion.present is None else np.where(motion.present[:, None], fill, np.nan)
