"""Looks for props among points that have no names, and whose tracks may be in fragments."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....geometry.alignment import align_points
from ....geometry.paths import spaced
from ....observations.gaps import typical
from ....observations.marker_take import FILLED, PINNED, MarkerTake
from ....observations.settings import MOVEMENT
from ...fit.settings import FIT
from ...props.groups import distances, mean_shape, play_of, rigid_groups, travel_of
from ...props.settings import RIGID
from ..assign.assignment import pick
from ..tracks.tracklets import NONE, Tracklets, link_nearest
from .following import points_of
from .trial import Verdict, judge, surest


class _Group(NamedTuple):
    frames: np.ndarray  # (N,)
    matches: np.ndarray  # (N, K) each marker's point, or NONE


@dataclass(eq=False)
class Cloud:
    tracklets: Tracklets  # of the points that may be a prop's
    columns: np.ndarray  # (F, P) of the take, for each of them
    around: np.ndarray  # (F, N, 3) the other tracks

    @classmethod
    def of(cls, take: MarkerTake, shown: np.ndarray, usable: np.ndarray) -> Cloud:
        """Of the columns that are `shown` (M,), those that are `usable` (M,) are searched."""
        free = take.seen & usable & shown & (take.flags & (FILLED | PINNED) == 0)
        columns = np.argsort(~free, axis=1, kind="stable")[:, : max(free.sum(1).max(), 1)]
        tracks = np.where(free[..., None], take.positions, np.nan)
        points, steps = pick(tracks, columns), np.linalg.norm(np.diff(tracks, axis=0), axis=-1)
        # A swung prop is too fast to be linked, so the file's own tracks count wherever they mean something.
        if points.shape[1] < FIT.fewest_markers or not typical(steps) > MOVEMENT.fastest / take.fps:
            starts = free & ~np.vstack([np.zeros_like(free[:1]), free[:-1]])
            ids = np.where(free, np.cumsum(starts.T).reshape(free.T.shape).T - 1, NONE)
            tracklets = Tracklets(points, pick(ids, columns, NONE), take.fps)
        else:
            tracklets = link_nearest(points, take.fps)
        fixed = np.flatnonzero(shown & (take.seen & ~free).any(0))
        return cls(tracklets, columns, np.where(free[:, fixed, None], np.nan, take.positions[:, fixed]))

    def props(self) -> Iterator[tuple[int, np.ndarray, np.ndarray, float]]:
        """A frame, a prop's points on it, its shape and its play. Take each out before the next is found."""
        pending = list(self._groups())
        while best := surest([self._verdict(group) for group in pending]):
            frames, matches = pending.pop(best[0])
            tracks = pick(self.tracklets.points[frames], matches[:, best[1]])
            shape, row = mean_shape(tracks), np.isfinite(tracks[..., 0]).sum(1).argmax()
            play = float(play_of(distances(tracks)).clip(max=RIGID.flex * distances(shape).max()).max())
            yield int(frames[row]), matches[row, best[1]], shape - shape.mean(0), play
            pending = [group for group in pending if self._is_left(group)]

    def _is_left(self, group: _Group) -> bool:
        left = pick(self.tracklets.ids[group.frames], group.matches, NONE) != NONE
        return bool(left.sum() > RIGID.steady_share * np.sum(group.matches != NONE))

    def _groups(self) -> Iterator[_Group]:
        """Each rigid group that moves, as it shows around a few moments of the take."""
        tracklets, tried = self.tracklets, set[frozenset[int]]()
        lasting, everywhere = tracklets.lengths[tracklets.ids], np.arange(len(tracklets))
        reach = max(round(RIGID.window_seconds * tracklets.fps), 1)
        searched = np.zeros(len(tracklets.lengths), dtype=bool)
        for stretch in np.array_split(
            everywhere, min(RIGID.searches, 2 * len(tracklets) // reach + 1, len(tracklets))
        ):
            frame = stretch[np.minimum(lasting[stretch], reach).sum(1).argmax()]
            numbers = tracklets.ids[frame, lasting[frame] >= RIGID.fewest_frames]
            if searched[numbers].all():
                continue
            searched[numbers], near = True, everywhere[max(frame - reach, 0) : frame + reach]
            frames = np.union1d(spaced(near, RIGID.frames // 2), spaced(everywhere, RIGID.frames))
            matches = points_of(tracklets.ids[frames], numbers)
            tracks = pick(tracklets.points[frames], matches)
            for group in rigid_groups(tracks):
                together, key = (matches[:, group] != NONE).all(1), frozenset(numbers[group].tolist())
                if key not in tried and together.sum() >= RIGID.fewest_frames:
                    tried.add(key)
                    if travel_of(tracks[together][:, group]) > RIGID.least_travel:
                        yield self._completed(frames[together], matches[together][:, group])

    def _completed(self, frames: np.ndarray, matches: np.ndarray) -> _Group:
        """With the markers whose tracklets are too short to show that they belong: their places last."""
        points, ids = self.tracklets.points[frames], self.tracklets.ids[frames]
        tracks, rows = pick(points, matches), np.arange(len(frames))
        numbers, counts = np.unique(ids, return_counts=True)
        brief = np.isin(ids, numbers[counts < RIGID.steady_share * len(frames)])
        local = align_points(tracks, mean_shape(tracks)).apply(np.where(brief[..., None], points, np.nan))
        tolerance = RIGID.tighter * max(float(play_of(distances(tracks)).max()), RIGID.usual_play)
        for row in spaced(rows, FIT.fewest_markers):
            for point in np.flatnonzero(np.isfinite(local[row, :, 0])):
                away = np.nan_to_num(np.linalg.norm(local - local[row, point], axis=-1), nan=np.inf)
                if np.mean(near := away.min(1) < tolerance) > 0.5:
                    matches = np.column_stack([matches, np.where(near, away.argmin(1), NONE)])
                    local[rows[near], matches[near, -1]] = np.nan
        return _Group(frames, matches)

    def _verdict(self, group: _Group) -> Verdict | None:
        points, ids = self.tracklets.points[group.frames], self.tracklets.ids[group.frames]
        tracks, (rows, markers) = pick(points, group.matches), np.nonzero(group.matches != NONE)
        points[rows, group.matches[rows, markers]], ids[rows, group.matches[rows, markers]] = np.nan, NONE
        numbers, counts = np.unique(ids[ids != NONE], return_counts=True)
        others = pick(points, points_of(ids, numbers[counts >= RIGID.fewest_frames]))
        around = self.around[group.frames]
        return judge(tracks, np.hstack([others, around]), np.hstack([points, around]))
