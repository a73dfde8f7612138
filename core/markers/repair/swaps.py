"""Finds stretches in which two markers carry each other's names.

Labels can only change hands where a track jumps, after a gap, or where two markers touch. Between
such breaks a pair is either right or swapped. The cheapest sequence of the two states weighs how
smoothly the tracks run through each break against how well each stretch fits the markers' places.
Jumps settle neighbours that are too alike to tell by place, and places settle what a gap hides.
Rings of three or more are undone a pair at a time.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...geometry.paths import cheapest_states, runs
from ...log import logged_stage
from ...observations.marker_take import PINNED, MarkerTake
from ...observations.settings import SAMPLES
from ..settings import MARKERS
from .evidence import MarkerEvidence, Neighbours, OnBody
from .jumps import Jumps
from .settings import JUMPS, SWAPS


@dataclass(frozen=True)
class Swap:
    first: int
    second: int
    start: int
    stop: int


@logged_stage("Finding swaps")
def find_swaps(take: MarkerTake, expected: np.ndarray | None = None) -> list[Swap]:
    """Swaps among the labelled markers, to be undone in this order.

    `expected` (F, M, 3) are their places on a fitted body; without it, their neighbours' distances decide.
    """
    columns = np.flatnonzero(take.labelled)
    positions, pinned = take.positions[:, columns], (take.flags[:, columns] & PINNED) > 0
    jumps = [Jumps.of(track, take.fps) for track in positions.swapaxes(0, 1)]
    swaps: list[Swap] = []
    for _ in range(SWAPS.rounds):
        evidence = Neighbours.of(positions) if expected is None else OnBody(expected[:, columns])
        count = len(swaps)
        for pair in _suspects(positions, jumps, evidence):
            stretches = _swapped(positions, pair, jumps, evidence, pinned[:, pair].any(1), take.fps)
            for run in stretches:
                positions[run, pair] = positions[run, pair[::-1]]
                swaps.append(Swap(int(columns[pair[0]]), int(columns[pair[1]]), run.start, run.stop))
            for column in pair if stretches else ():
                jumps[column] = Jumps.of(positions[:, column], take.fps)
        if len(swaps) == count:
            break
    return swaps


def _breaks(track: np.ndarray, jumps: Jumps) -> np.ndarray:
    return np.union1d(jumps.frames, np.flatnonzero(np.diff(np.isfinite(track[:, 0]))) + 1)


def _suspects(positions: np.ndarray, jumps: list[Jumps], evidence: MarkerEvidence) -> list[tuple[int, int]]:
    """Pairs of which one jumps onto the other's path, or lies at the other's place; likeliest first."""
    votes = Counter[tuple[int, int]]()
    asked: list[tuple[int, np.ndarray]] = []
    for marker, own in enumerate(jumps):
        track = positions[:, marker]
        if len(own.frames):
            paths = positions[own.frames - 1] + np.stack([other.steps[own.frames] for other in jumps], axis=1)
            off = np.nan_to_num(np.linalg.norm(paths - track[own.frames, None], axis=-1), nan=np.inf)
            for other in off.argmin(1)[off.min(1) < JUMPS.landing_share * off[:, marker]]:
                votes[min(marker, other), max(marker, other)] += 2
        bounds = np.concatenate([[0], _breaks(track, own), [len(track)]]).astype(int)
        lengths = np.diff(bounds)
        probes = (bounds[:-1, None] + lengths[:, None] * np.array([0.1, 0.3, 0.5, 0.7, 0.9])).astype(int)
        misfit = evidence.cost(positions, probes.ravel(), marker, track[probes.ravel()]).reshape(probes.shape)
        wrong = np.flatnonzero(((misfit > SWAPS.misfit / 2).sum(1) >= 2) & (lengths >= 3))
        asked += [(marker, probes[row]) for row in wrong[np.argsort(-lengths[wrong])][: SWAPS.most_stretches]]
    if asked:
        markers, frames = np.array([marker for marker, _ in asked]), np.array([probe for _, probe in asked])
        points = positions[frames, markers[:, None]].reshape(-1, 3)
        costs = np.array([evidence.cost(positions, frames.ravel(), c, points) for c in range(len(jumps))])
        costs = np.nan_to_num(costs, nan=np.inf).reshape(len(jumps), *frames.shape).min(-1)
        costs[markers, np.arange(len(markers))] = np.inf
        for marker, others, best in zip(markers, np.argsort(costs, axis=0)[:2].T, costs.min(0), strict=True):
            for other in others[others != marker] if best < 2 * SWAPS.misfit else ():
                votes[min(marker, other), max(marker, other)] += 1
    return [pair for pair, _ in votes.most_common(SWAPS.most_pairs)]


def _swapped(
    positions: np.ndarray,
    pair: tuple[int, int],
    jumps: list[Jumps],
    evidence: MarkerEvidence,
    pinned: np.ndarray,
    fps: float,
) -> list[slice]:
    tracks = [positions[:, column].copy() for column in pair]
    touching = np.linalg.norm(tracks[0] - tracks[1], axis=-1) < SWAPS.touching
    breaks = [_breaks(track, jumps[column]) for track, column in zip(tracks, pair, strict=True)]
    # Markers that sit side by side touch all the time; only a passing touch is a chance to swap.
    touches = (
        [(run.start + run.stop) // 2 for run in runs(touching)]
        if touching.mean() < SWAPS.passing_share
        else []
    )
    starts = np.unique(np.concatenate([[0], *breaks, touches])).astype(int)
    lengths = np.diff(starts, append=len(positions))

    # A long stretch is scored on a sample of its frames.
    stride = max(round(MARKERS.coast_seconds * fps), len(positions) // SAMPLES.dense_frames, 1)
    frames = np.union1d(starts, np.arange(0, len(positions), stride))
    against = np.zeros(len(frames))
    for (own, other), track in zip((pair, pair[::-1]), tracks, strict=True):
        as_named, as_other = (
            evidence.cost(positions, frames, column, track[frames], excluded)
            for column, excluded in ((own, other), (other, own))
        )
        against += np.nan_to_num(as_other - as_named)
    firsts = np.searchsorted(frames, starts)
    mean = np.add.reduceat(against, firsts) / np.diff(firsts, append=len(frames)) + SWAPS.swapped_cost
    # Frames of one stretch are far from independent, so its length counts by the root.
    swapped_cost = mean * np.sqrt(lengths / (MARKERS.coast_seconds * fps))
    swapped_cost += 1e6 * np.logical_or.reduceat(pinned, starts)

    link = [
        [_link_cost(before, after, jumps[column], starts, fps) for after in tracks]
        for before, column in zip(tracks, pair, strict=True)
    ]
    switch_cost = link[0][1] + link[1][0] - link[0][0] - link[1][1] + SWAPS.switch_cost
    states = np.repeat(cheapest_states(swapped_cost, switch_cost), lengths)
    shown = np.isfinite(tracks[0][:, 0]) | np.isfinite(tracks[1][:, 0])
    return [run for run in runs(states) if shown[run].any()]


def _link_cost(
    before: np.ndarray, after: np.ndarray, jumps: Jumps, starts: np.ndarray, fps: float
) -> np.ndarray:
    """How unlikely it is that the track `before` each break goes on as the track `after` it."""
    earlier, later = (np.flatnonzero(np.isfinite(track[:, 0])) for track in (before, after))
    last, following = np.searchsorted(earlier, starts) - 1, np.searchsorted(later, starts)
    linked = (last >= 0) & (following < len(later))
    last, following = earlier[last[linked]], later[following[linked]]
    unseen = (following - last - 1) / fps
    sigma = np.minimum(
        SWAPS.link_jump_share * jumps.least
        + MARKERS.speed_share * np.linalg.norm(jumps.steps[last], axis=-1)
        + SWAPS.drift * unseen,
        1.0,
    )
    off = np.linalg.norm(after[following] - before[last] - jumps.steps[last], axis=-1)
    cost = np.zeros(len(starts))
    cost[linked] = 2 * np.log(sigma) + 3 * np.log1p((off / sigma) ** 2)
    return cost
