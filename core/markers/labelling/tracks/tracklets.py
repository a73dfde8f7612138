"""Tracklets: runs of points that are surely one marker.

A tracklet is cut wherever a link is ambiguous, since the labeller joins pieces far more safely than it
parts them. It outlasts a gap of a few frames, and so survives a marker that flickers.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ....log import logged_stage
from ....observations.settings import MOVEMENT
from ....progress import SILENT, Progress
from ...settings import MARKERS
from .settings import TRACKLETS

NONE = -1


@dataclass(frozen=True, eq=False)
class Tracklets:
    points: np.ndarray  # (F, P, 3), NaN for no point
    ids: np.ndarray  # (F, P) each point's tracklet, or NONE
    fps: float

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def lengths(self) -> np.ndarray:
        """Points in each tracklet. A last entry of 0 answers for NONE."""
        return np.append(np.bincount(self.ids[self.ids != NONE]), 0)

    def without(self, dropped: np.ndarray) -> Tracklets:
        """Less the points of an (F, P) mask."""
        return Tracklets(
            np.where(dropped[..., None], np.nan, self.points), np.where(dropped, NONE, self.ids), self.fps
        )


@logged_stage("Linking tracklets")
def build_tracklets(
    points: np.ndarray, fps: float, columns: np.ndarray | None = None, progress: Progress = SILENT
) -> Tracklets:
    """Follows the file's `columns` (F, P) of (F, P, 3) `points` if they mean something, or links anew."""
    points = np.where(_copies(points)[..., None], np.nan, points)
    ids = None if columns is None else _follow_columns(points, columns, fps)
    return Tracklets(points, _link(points, fps, progress) if ids is None else ids, fps)


def link_nearest(points: np.ndarray, fps: float) -> Tracklets:
    """Also makes ambiguous links, for a search that would rather mix up close markers than lose them."""
    return Tracklets(points, _link(points, fps, SILENT, ratio=1.0), fps)


def _copies(points: np.ndarray) -> np.ndarray:
    """(F, P) bool: points that repeat one in an earlier column, as some exporters write them."""
    keys = points @ np.array([1.0, np.e, np.pi])
    order = np.argsort(keys, axis=1, kind="stable")
    steps = np.diff(np.take_along_axis(points, order[..., None], axis=1), axis=1)
    copies = np.zeros(keys.shape, bool)
    np.put_along_axis(copies, order[:, 1:], np.abs(steps).max(-1) < TRACKLETS.same_point, axis=1)
    return copies


def _follow_columns(points: np.ndarray, columns: np.ndarray, fps: float) -> np.ndarray | None:
    """Cuts at gaps, and at steps that go on neither from the step before nor into the one after."""
    frames, slots = np.nonzero(np.isfinite(points[..., 0]))
    order = np.argsort(columns[frames, slots], kind="stable")
    frames, slots = frames[order], slots[order]
    steps = np.diff(points[frames, slots], axis=0)
    steps[(np.diff(frames) != 1) | (np.diff(columns[frames, slots]) != 0)] = np.nan
    lengths = np.linalg.norm(steps, axis=-1)
    if np.sum(lengths < MARKERS.jitter + MOVEMENT.fastest / fps) <= TRACKLETS.least_continuous * len(steps):
        return None
    changes = np.pad(np.linalg.norm(np.diff(steps, axis=0), axis=-1), 1, constant_values=np.nan)
    surprise = np.fmin(np.fmin(changes[:-1], changes[1:]), lengths)
    ids = np.full(points.shape[:2], NONE)
    ids[frames, slots] = np.append(
        0,
        np.cumsum(~(surprise < MARKERS.jitter + min(TRACKLETS.acceleration / fps**2, TRACKLETS.column_gate))),
    )
    return ids


class Linker:
    """Links each open tracklet to the point at its prediction, if each is clearly the other's nearest."""

    def __init__(self, fps: float, ratio: float = TRACKLETS.ratio_test) -> None:
        self._fps, self._ratio, self._count = fps, ratio, 0
        # One row for each open tracklet. `waited` counts frames since its last point.
        self._place, self._velocity = np.zeros((2, 0, 3))
        self._number, self._waited, self._length = np.zeros((3, 0), int)

    def step(self, cloud: np.ndarray, frames: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The tracklets (P,) of a (P, 3) `cloud` so many `frames` after the last, and their lengths."""
        place, velocity, number, length = self._place, self._velocity, self._number, self._length
        waited = self._waited + frames
        seconds = waited / self._fps
        gate = MARKERS.jitter + np.where(
            length > 1,
            np.minimum(TRACKLETS.acceleration * seconds**2, TRACKLETS.link_gate),
            MOVEMENT.fastest * seconds,
        )
        gate += MARKERS.speed_share * np.linalg.norm(velocity, axis=-1) * waited
        distances = cdist(place + velocity * waited[:, None], cloud)
        rows, found = _clear_pairs(distances, gate, length > 1, self._ratio)
        velocity[rows] = (cloud[found] - place[rows]) / waited[rows, None]
        place[rows], waited[rows] = cloud[found], 0
        length[rows] += 1
        ids, lengths = np.full(len(cloud), NONE), np.ones(len(cloud), int)
        ids[found], lengths[found] = number[rows], length[rows]
        new = np.flatnonzero(ids == NONE)
        ids[new] = self._count + np.arange(len(new))
        self._count += len(new)
        # A newcomer most likely moves as its nearest neighbour does. Not one that was linked only
        # once: on a fast hand that may be a marker stepping into the place of another.
        borrowed = np.zeros((len(new), 3))
        if (steady := length[rows] > 2).any():
            borrowed = velocity[rows[steady][cdist(cloud[new], cloud[found[steady]]).argmin(1)]]
        kept = waited < np.where(length > 1, max(2, round(MARKERS.coast_seconds * self._fps)), 1)
        self._place = np.concatenate([place[kept], cloud[new]])
        self._velocity = np.concatenate([velocity[kept], borrowed])
        self._number = np.append(number[kept], ids[new])
        self._waited, self._length = np.append(waited[kept], 0 * new), np.append(length[kept], 0 * new + 1)
        return ids, lengths


def _link(
    points: np.ndarray, fps: float, progress: Progress, ratio: float = TRACKLETS.ratio_test
) -> np.ndarray:
    ids, linker = np.full(points.shape[:2], NONE), Linker(fps, ratio)
    for frame, cloud in enumerate(points):
        columns = np.flatnonzero(np.isfinite(cloud[:, 0]))
        ids[frame, columns] = linker.step(cloud[columns])[0]
        if frame % 1024 == 0:
            progress(frame / len(points))
    return _without_unproven_links(ids, points)


def _without_unproven_links(ids: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Cuts a step that no other confirms: it may be a marker stepping into the place of a hidden one."""
    frames, slots = np.nonzero(np.append(np.bincount(ids[ids != NONE]), 0)[ids] == 2)
    first, second = np.argsort(ids[frames, slots], kind="stable").reshape(-1, 2).T
    places = points[frames, slots]
    cut = second[np.linalg.norm(places[first] - places[second], axis=-1) > MARKERS.jitter]
    ids[frames[cut], slots[cut]] = ids.max(initial=0) + 1 + np.arange(len(cut))
    return ids


def _clear_pairs(
    distances: np.ndarray, gate: np.ndarray, proven: np.ndarray, ratio: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns within `gate` that are by a clear lead each other's nearest."""
    if distances.size == 0:
        return np.zeros(0, int), np.zeros(0, int)
    # A single point may be a ghost, and must not stand in the way of a proven tracklet.
    distances = distances + MARKERS.jitter * ~proven[:, None]
    rows, columns = np.arange(len(distances)), distances.argmin(1)
    nearest = distances[rows, columns]
    others = distances[:, columns]
    others[rows, rows] = distances[rows, columns] = np.inf
    clear = (nearest < gate) & (nearest < ratio * np.minimum(distances.min(1), others.min(0)))
    return rows[clear], columns[clear]
