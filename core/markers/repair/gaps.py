"""Fills gaps: with a spline, from rigid neighbours, or from the fitted body.

The last two carry the marker along with something that was measured, and blend between where it sat on
that thing before the gap and after it, so the fill meets both ends. Neighbours know a segment's own
motion best, but three of them must be seen and not in a line. The body needs none. The automatic method
tries all three on the frames around the gap, and weighs each by how well it does there.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline

from ...geometry.alignment import align_points
from ...geometry.paths import interpolated, runs
from ...observations.marker_take import FILLED, MarkerTake
from ...observations.settings import MOVEMENT
from ..settings import MARKERS
from ..subject.attachment import local_positions
from ..subject.fitted_body import FittedSubject
from .settings import GAPS, SWAPS

Method = Literal["AUTO", "SPLINE", "RIGID", "BODY"]


def fill_gaps(
    take: MarkerTake,
    columns: Sequence[int],
    frames: slice = slice(None),
    method: Method = "AUTO",
    performers: Sequence[FittedSubject] = (),
) -> MarkerTake:
    """Fills the gaps of `columns` inside `frames`, where the method can."""
    positions, flags, seen = take.positions.copy(), take.flags.copy(), take.seen
    first, last, _ = frames.indices(len(take))
    on_body = {name: performer for performer in performers for name in performer.landmarks.names}
    for column in columns:
        performer = on_body.get(take.names[column])
        for whole in runs(~seen[:, column]) if seen[:, column].any() else ():
            gap = np.arange(max(whole.start, first), min(whole.stop, last))
            if not len(gap):
                continue
            ends = [frame for frame in (whole.start - 1, whole.stop) if 0 <= frame < len(take)]
            positions[gap, column] = fill = _fill(take, column, ends, gap, method, performer)
            flags[gap[np.isfinite(fill[:, 0])], column] = FILLED
    return replace(take, positions=positions, flags=flags)


def _fill(
    take: MarkerTake,
    column: int,
    ends: list[int],
    gap: np.ndarray,
    method: Method,
    performer: FittedSubject | None,
) -> np.ndarray:
    """(N, 3) for the frames `gap`, which lie between the seen `ends`; there is one at the take's edges."""
    track = take.positions[:, column]
    seconds = (ends[1] - ends[0] - 1) / take.fps if len(ends) == 2 else np.inf
    if method == "SPLINE" or (method == "AUTO" and seconds <= MARKERS.coast_seconds):
        return _spline(track, ends, gap)
    context, fills = _context(track, ends, take.fps), []
    if method != "BODY":
        fills.append(_rigid(take, column, ends, gap, context))
    if method != "RIGID" and performer is not None:
        fills.append(_from_body(performer, take.names[column], track, ends, gap, context))
    if method == "AUTO" and seconds <= MOVEMENT.longest_bridge:
        spline = _spline(track, ends, gap)
        # A marker may be calm around the gap and still move within it, which only the others see.
        apart = [
            np.nan_to_num(np.linalg.norm(spline - fill, axis=-1)).max() - 2 * error for fill, error in fills
        ]
        fills.append((spline, _spline_error(track, ends) + max([0.0, *apart])))
    return _weighed(fills) if fills else np.full((len(gap), 3), np.nan)


def _spline(track: np.ndarray, ends: list[int], gap: np.ndarray) -> np.ndarray:
    if len(ends) < 2:
        return np.full((len(gap), 3), np.nan)
    near = np.r_[
        max(ends[0] + 1 - GAPS.spline_frames, 0) : ends[0] + 1,
        ends[1] : min(ends[1] + GAPS.spline_frames, len(track)),
    ]
    near = near[np.isfinite(track[near, 0])]
    return CubicSpline(near, track[near])(gap)


def _spline_error(track: np.ndarray, ends: list[int]) -> float:
    """What a spline gets wrong across a stretch as long as the gap, just before it and just after."""
    length, errors = ends[-1] - ends[0], []
    for first in (ends[0] - length - GAPS.spline_frames, ends[-1] + GAPS.spline_frames):
        hidden = np.arange(first + 1, first + length)
        if (
            first >= 0
            and first + length < len(track)
            and np.isfinite(track[first : first + length + 1]).all()
        ):
            errors.append(
                np.sum((_spline(track, [first, first + length], hidden) - track[hidden]) ** 2, axis=-1)
            )
    return GAPS.spline_factor * float(np.sqrt(np.mean(errors))) if len(errors) == 2 else np.inf


def _context(track: np.ndarray, ends: list[int], fps: float) -> np.ndarray:
    """Frames around a gap in which the marker is seen."""
    span = max(round(GAPS.context_seconds * fps), 2)
    stride = max(span // 20, 1)
    around = np.r_[
        max(ends[0] - span, 0) : ends[0] : stride, ends[-1] : min(ends[-1] + span, len(track)) : stride
    ]
    return np.union1d(around[np.isfinite(track[around, 0])], ends)


def _weighed(fills: list[tuple[np.ndarray, float]]) -> np.ndarray:
    """The mean of (N, 3) fills, each by its error around the gap. Where none counts, it is the last."""
    points = np.array([fill for fill, _ in fills])
    errors = np.array([error for _, error in fills]) + GAPS.least_error
    weights = np.isfinite(points) * errors[:, None, None] ** -2
    total = weights.sum(0)
    return np.divide(np.nansum(weights * points, axis=0), total, out=points[-1], where=total > 0)


def _rigid(
    take: MarkerTake, column: int, ends: list[int], gap: np.ndarray, context: np.ndarray
) -> tuple[np.ndarray, float]:
    """The fill, and its error, from how far off the same neighbours put the marker around the gap."""
    nothing = np.full((len(gap), 3), np.nan), np.inf
    positions = take.positions
    shown = np.isfinite(positions[gap, :, 0]).mean(0) > GAPS.least_seen
    others = np.flatnonzero(shown & np.isfinite(positions[ends, :, 0]).all(0))
    if len(others) < 3:
        return nothing
    around = positions[context[:, None], others]
    apart = np.linalg.norm(around - positions[context, column, None], axis=-1)
    sigma = np.nanstd(apart, axis=0) + SWAPS.distance_share * np.nanmean(apart, axis=0)
    best = np.argsort(sigma)[: GAPS.neighbours]
    others, weights = others[best], sigma[best] ** -2.0

    def carried(frames: np.ndarray) -> np.ndarray:
        """(ends, frames, 3)"""
        targets = positions[frames[:, None], others]
        moved = align_points(positions[ends][:, None, others], targets, weights)
        points = moved.apply(positions[ends, column][:, None, None])[..., 0, :]
        return np.where((np.isfinite(targets[..., 0]).sum(1) >= 3)[:, None], points, np.nan)

    residuals = np.linalg.norm(carried(context) - positions[context, column], axis=-1)
    error = float(np.sqrt(np.nanmean(residuals**2)))
    # Neighbours that part from each other during the gap carry nothing.
    during, before = positions[gap[:, None], others], positions[ends[0], others]
    bent = np.sum((align_points(before, during, weights).apply(before) - during) ** 2, axis=-1)
    error = float(np.hypot(error, np.sqrt(np.nanmean(bent * weights / weights.mean()))))
    if not error < MARKERS.same_marker:
        return nothing
    from_ends, later = carried(gap), np.interp(gap, ends, np.arange(len(ends)))[:, None]
    return (1 - later) * from_ends[0] + later * from_ends[-1], GAPS.held_share * error


def _from_body(
    performer: FittedSubject,
    name: str,
    track: np.ndarray,
    ends: list[int],
    gap: np.ndarray,
    context: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The fill, and its error, from how far the marker moves on its bone around the gap."""
    landmark, motion = performer.landmarks.select([name]), performer.motion[gap]
    on_bone = local_positions(performer.motion[context], landmark.bones, track[context, None])[:, 0]
    at_ends = on_bone[np.searchsorted(context, ends)]
    slide = np.sqrt(np.mean(np.sum((on_bone - at_ends[:, None]) ** 2, axis=-1)))
    # Far into a gap, where the marker sat at its edge says less than where it usually sits.
    seconds = np.abs(gap[:, None] - ends).min(1, keepdims=True) / motion.fps
    remembered = np.exp(-((seconds / GAPS.memory_seconds) ** 2))
    offsets = landmark.offsets + remembered * (interpolated(gap, ends, at_ends) - landmark.offsets)
    joints, world = motion.forward()
    fill = joints[:, landmark.bones[0]] + np.einsum("fab,fb->fa", world[:, landmark.bones[0]], offsets)
    fill[~motion.shown] = np.nan
    return fill, float(GAPS.held_share * slide + GAPS.body_error)
