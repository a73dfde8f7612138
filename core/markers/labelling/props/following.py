"""Follows a rigid body through the tracklets of a raw take."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ....geometry.alignment import align_points
from ....geometry.paths import spaced
from ...fit.settings import FIT
from ...props.groups import distances
from ...props.settings import RIGID
from ...settings import MARKERS
from ..assign.assignment import pick
from ..tracks.tracklets import NONE, Tracklets

_GUIDE = 1e-4  # the weight of a predicted marker beside a seen one: it decides only what they leave open


def points_of(ids: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """(N, T) the point that each tracklet of those `numbers` (T,) has among (N, P) `ids`, or NONE."""
    same = (ids[:, None] == numbers[:, None]) & (numbers != NONE)[:, None]
    return np.where(same.any(-1), same.argmax(-1), NONE)


class Follower:
    """Carries each marker along its tracklet, and looks for it where the others say when that ends."""

    def __init__(self, tracklets: Tracklets, shape: np.ndarray, play: float = 0.0) -> None:
        self.tracklets, self.shape, self.lengths = tracklets, shape, distances(shape)
        self.tolerance = RIGID.tighter * max(play, RIGID.usual_play)
        self._wait = max(round(MARKERS.coast_seconds * tracklets.fps), 1)

    def matches(self, frame: int = 0, start: np.ndarray | None = None) -> np.ndarray:
        """(F, K) each marker's point, or NONE. `start` (K,) gives them on `frame`, if they are known."""
        found = np.full((len(self.tracklets), len(self.shape)), NONE)
        if start is not None:
            found[frame] = start
        self._walk(found, range(frame, len(found)))
        # The way back also covers what came before each place where the body was found again.
        self._walk(found, range(len(found) - 1, -1, -1))
        return found

    def _walk(self, found: np.ndarray, frames: range) -> None:
        ids, size = self.tracklets.ids, len(self.shape)
        carried, rivals = np.full(size, NONE), np.full((size, ids.shape[1]), NONE)
        before: np.ndarray | None = None
        step, lost = np.zeros((size, 3)), 0
        for frame in frames:
            cloud, own = self.tracklets.points[frame], found[frame]
            same = (ids[frame] == carried[:, None]) & (ids[frame] != NONE)
            same[:, own[own != NONE]] = False
            own[:] = np.where((own == NONE) & same.any(1), same.argmax(1), own)
            expected = None if before is None else before + step
            if (own == NONE).any():
                # What was seen beside a marker is another one.
                free = (ids[frame, :, None] != rivals[:, None]).all(-1) | (ids[frame] == NONE)
                free &= np.isfinite(cloud[:, 0])
                free[:, own[own != NONE]] = False
                if expected is not None:
                    self._extend(own, cloud, free, expected, step)
                if np.sum(own != NONE) < FIT.fewest_markers and lost % self._wait == 0:
                    self._search(own, frame, free, expected)
            seen = own != NONE
            lost = 0 if seen.sum() >= FIT.fewest_markers else lost + 1
            carried[seen], rivals[seen] = ids[frame, own[seen]], ids[frame]
            rivals[seen, own[seen]] = NONE
            if seen.any() and (expected is not None or not lost):
                now = cloud[own] if seen.all() else self._placed(own, cloud, expected)
                step = now - before if before is not None and not lost else 0 * step
                before = now
            else:
                step = 0 * step

    def _placed(self, own: np.ndarray, cloud: np.ndarray, expected: np.ndarray | None) -> np.ndarray:
        """(K, 3) all the markers, by those that are matched."""
        seen = (own != NONE)[:, None]
        targets = np.where(seen, cloud[own], np.nan if expected is None else expected)
        return align_points(self.shape, targets, np.where(seen[:, 0], 1.0, _GUIDE)).apply(self.shape)

    def _extend(
        self, own: np.ndarray, cloud: np.ndarray, free: np.ndarray, expected: np.ndarray, step: np.ndarray
    ) -> None:
        """Matches the missing markers to points near their places. A fast body is less sure, and bends."""
        missing = np.flatnonzero(own == NONE)
        if not free[missing].any():
            return
        gate = self.tolerance + MARKERS.speed_share * np.linalg.norm(step, axis=-1).max()
        trial, reach = own.copy(), gate + MARKERS.same_marker
        places = self._placed(own, cloud, expected)
        for limit in (reach, gate):
            apart = np.where(free[missing], cdist(places[missing], np.nan_to_num(cloud)), limit)
            rows, points = linear_sum_assignment(np.minimum(apart, limit) ** 2)
            near, trial[missing] = apart[rows, points] < limit, NONE
            trial[missing[rows[near]]] = points[near]
            if not near.any():
                return
            places = self._placed(trial, cloud, expected)
        # A lone point proves nothing.
        if np.sum(trial != NONE) > 1:
            own[:] = trial

    def _search(self, own: np.ndarray, frame: int, free: np.ndarray, expected: np.ndarray | None) -> None:
        """Finds the body anywhere in the cloud, by a triangle that most of its other markers confirm."""
        cloud = self.tracklets.points[frame]
        allowed = np.where(own[:, None] == NONE, free, np.arange(len(cloud)) == own[:, None])
        apart, size, best = distances(cloud), len(self.shape), (np.inf, own)
        np.fill_diagonal(apart, np.nan)
        for corners in self._triangles:
            first, second, third = (
                (np.abs(apart - self.lengths[a, b]) < self.tolerance) & allowed[a, :, None] & allowed[b]
                for a, b in combinations(corners, 2)
            )
            pairs = np.argwhere(first)
            rows, lasts = np.nonzero(second[pairs[:, 0]] & third[pairs[:, 1]])
            if not len(rows):
                continue
            triples = np.column_stack([pairs[rows], lasts])
            places = align_points(self.shape[list(corners)], cloud[triples]).apply(self.shape)
            away = np.where(allowed, np.linalg.norm(places[:, :, None] - cloud, axis=-1), np.inf)
            costs = np.minimum(away.min(2) / self.tolerance, 1.0).sum(1)
            if expected is not None:  # a symmetric body has most likely not turned over
                turns = (places - places.mean(1, keepdims=True)) - (expected - expected.mean(0))
                costs += np.linalg.norm(turns, axis=-1).mean(1) / self.lengths.max()
            if costs.min() < best[0]:
                chosen = np.minimum(away[costs.argmin()], self.tolerance)
                markers, points = linear_sum_assignment(chosen**2)
                near, trial = chosen[markers, points] < self.tolerance, np.full(size, NONE)
                trial[markers[near]] = points[near]
                best = (costs.min(), trial)
        if np.sum(best[1] != NONE) >= max(FIT.fewest_markers, size // 2 + 1) and self._lasts(frame, best[1]):
            own[:] = best[1]

    def _lasts(self, frame: int, own: np.ndarray) -> bool:
        """Whether those points keep the shape. A performer's markers make any triangle by chance."""
        reach, seen = round(RIGID.window_seconds * self.tracklets.fps), own != NONE
        frames = spaced(
            np.arange(max(frame - reach, 0), min(frame + reach, len(self.tracklets))), RIGID.frames
        )
        ids = self.tracklets.ids
        tracks = pick(self.tracklets.points[frames], points_of(ids[frames], ids[frame, own[seen]]))
        away = np.abs(distances(tracks) - self.lengths[np.ix_(seen, seen)])
        counts = np.isfinite(away).sum(0)
        play = np.nansum(away, axis=0) / np.maximum(counts, 1)
        return bool(counts.min() > 1 and play.max() < self.tolerance / 2)

    @cached_property
    def _triangles(self) -> list[tuple[int, ...]]:
        """The largest few."""
        corners = np.array(list(combinations(range(min(len(self.shape), RIGID.searches)), 3)))
        sides = self.shape[corners[:, 1:]] - self.shape[corners[:, :1]]
        areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=-1)
        return [tuple(each) for each in corners[np.argsort(-areas)[: len(self.shape) + 1]]]
