"""Follows corners of the background through the footage, and finds its straight lines.

People are masked out. Corners are followed from a key picture and not from frame to frame, so that a
camera that stands still gathers no drift.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ...geometry.paths import spaced
from ...observations.background import Background, CornerTracks
from ..cache import cache_file, load_arrays, save_arrays
from ..input.footage import Footage, Reader
from .settings import BACKGROUND

_MASKED_SECONDS = np.array([-0.15, 0.3])  # around a picture, in which people keep its corners off


class BackgroundTracker:
    """Works on a thread of its own, as far as it has been told where people are."""

    def __init__(
        self, footage: Footage, times: np.ndarray, frames: range, corners: bool, cache: Path | None = None
    ) -> None:
        self._file = cache_file(cache, "background", footage.fingerprint, times[-1], frames, corners)
        self._background = Background(max(max(footage.size) / BACKGROUND.tracking_size, 1.0))
        self._reader, self._times, self._frames = Reader(footage), times, frames
        self._line_frames = set(spaced(np.array(frames), 2 * BACKGROUND.line_pictures + 1)[1::2].tolist())
        self._next, self._due = frames.start, -np.inf if corners else np.inf
        self._people: dict[int, Sequence[np.ndarray]] = {}
        self._key, self._previous = np.zeros((2, 0, 0), np.uint8)
        self._pool, self._work = ThreadPoolExecutor(1), list[Future[None]]()
        if saved := load_arrays(self._file):
            self._background.tracks = [
                CornerTracks(saved[f"frames {n}"].tolist(), list(saved[f"corners {n}"]))
                for n in range(saved["tracks"])
            ]
            self._background.lines = {n: saved[f"lines {n}"] for n in saved["line_frames"].tolist()}
            self._next, self._file = frames.stop, None

    def follow(self, people: Mapping[int, Sequence[np.ndarray]]) -> None:
        """Takes everybody's (K, 2) points in the next few frames, and returns at once."""
        self._people |= people
        known = self._times[max(people)] - _MASKED_SECONDS[1]
        self._work.append(self._pool.submit(self._read_until, int(np.searchsorted(self._times, known))))

    def result(self) -> Background:
        for work in [*self._work, self._pool.submit(self._read_until, self._frames.stop)]:
            work.result()
        tracks, lines = self._background.tracks, self._background.lines
        arrays = {f"lines {frame}": ends for frame, ends in lines.items()}
        for n, track in enumerate(tracks):
            arrays |= {f"frames {n}": np.array(track.frames), f"corners {n}": np.array(track.corners)}
        save_arrays(self._file, {"tracks": len(tracks), "line_frames": list(lines), **arrays})
        return self._background

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._reader.close()

    def _read_until(self, stop: int) -> None:
        for frame in range(self._next, stop):
            self._next = frame + 1
            follow = self._times[frame] >= self._due or (
                self._due < np.inf and self._next == self._frames.stop
            )
            if (follow or frame in self._line_frames) and (picture := self._reader.read(frame)) is not None:
                if frame in self._line_frames:
                    self._background.lines[frame] = straight_lines(picture, self._people_near(frame))
                if follow:
                    self._due = self._times[frame] + BACKGROUND.still_seconds * self._advance(picture, frame)

    def _advance(self, picture: np.ndarray, frame: int) -> bool:
        """Returns whether the camera stands still."""
        tracks, pixel, times = self._background.tracks, self._background.pixel, self._times
        # The camera may be panning from the start, and would then be lost by the next look.
        grey, still, renew = _shrunk(picture, pixel), bool(tracks), True
        if tracks and len(tracks[-1].corners[0]) >= BACKGROUND.fewest_corners:
            track = tracks[-1]
            corners = self._followed(track, grey)
            left = np.isfinite(corners[:, 0])
            if left.sum() >= BACKGROUND.fewest_corners:
                track.frames.append(frame)
                track.corners.append(corners)
                still = track.shift < BACKGROUND.corner_sigma * pixel
                old = not still and times[frame] - times[track.frames[0]] > BACKGROUND.key_seconds
                renew = (
                    old
                    or left.mean() < BACKGROUND.least_surviving
                    or track.shift > BACKGROUND.key_shift * pixel
                )
            else:
                still = False
        if renew:
            tracks.append(CornerTracks([frame], [self._corners(grey, frame)]))
            self._key = grey
        self._previous = grey
        return still

    def _corners(self, grey: np.ndarray, frame: int) -> np.ndarray:
        import cv2

        pixel = self._background.pixel
        mask = scenery_mask(grey, pixel, self._people_near(frame))
        corners = [np.zeros((0, 2))]
        # Band by band, or trees and shelves would take them all and leave none on the ground.
        for rows in np.array_split(np.arange(len(grey)), 3):
            band, count = slice(rows[0], rows[-1] + 1), BACKGROUND.corners // 3
            found = cv2.goodFeaturesToTrack(
                grey[band], count, 0.01, max(grey.shape) / 40, mask=mask[band], blockSize=5
            )
            if found is not None:
                strength = cv2.cornerMinEigenVal(grey[band], 5)[tuple(found[:, 0, ::-1].astype(int).T)]
                corners.append(found[strength > BACKGROUND.least_corner, 0] + (0, band.start))
        return (np.concatenate(corners) + 0.5) * pixel - 0.5

    def _followed(self, track: CornerTracks, grey: np.ndarray) -> np.ndarray:
        """Found from the last picture, and then made exact against the key picture."""
        import cv2

        pixel, alive = self._background.pixel, np.isfinite(track.corners[-1][:, 0])
        first, last = (((track.corners[i][alive] + 0.5) / pixel - 0.5).astype(np.float32) for i in (0, -1))
        rough, found, _ = cv2.calcOpticalFlowPyrLK(
            self._previous, grey, last, None, winSize=(13, 13), maxLevel=3
        )
        exact, kept, errors = cv2.calcOpticalFlowPyrLK(
            self._key,
            grey,
            first,
            rough.copy(),
            winSize=(13, 13),
            maxLevel=0,
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        )
        good = (found & kept)[:, 0].astype(bool) & (np.linalg.norm(exact - rough, axis=-1) < 1.0)
        good &= errors[:, 0] < 3 * np.median(errors) + 4  # grey levels: someone has stepped in front
        corners = np.full(track.corners[0].shape, np.nan)
        corners[np.flatnonzero(alive)[good]] = (exact[good] + 0.5) * pixel - 0.5
        return corners

    def _people_near(self, frame: int) -> list[np.ndarray]:
        near = range(*np.searchsorted(self._times, self._times[frame] + _MASKED_SECONDS))
        return [points for each in near for points in self._people.get(each, ())]


def scenery_mask(grey: np.ndarray, pixel: float, people: Sequence[np.ndarray]) -> np.ndarray:
    """255 away from people, from the picture's edges, and from black bars, which do not move with it."""
    import cv2

    mask = cv2.erode(255 * (grey > 3).astype(np.uint8), np.ones((11, 11), np.uint8), borderValue=0)
    for points in people:
        hull = cv2.convexHull((points / pixel).clip(-max(grey.shape), 2 * max(grey.shape)).astype(np.int32))
        margin = int(BACKGROUND.person_margin * np.ptp(hull[:, 0], axis=0).max()) + 3
        cv2.fillConvexPoly(mask, hull, 0)
        cv2.polylines(mask, [hull], True, 0, min(margin, max(grey.shape) // 6))
    return mask


def straight_lines(picture: np.ndarray, people: Sequence[np.ndarray]) -> np.ndarray:
    """(N, 2 ends, 2) pixels, away from the points (K, 2) of `people`."""
    import cv2

    pixel = max(max(picture.shape) / BACKGROUND.line_size, 1.0)
    grey = _shrunk(picture, pixel)
    found = cv2.createLineSegmentDetector().detect(grey)[0]
    ends = np.zeros((0, 2, 2)) if found is None else found.reshape(-1, 2, 2).astype(float)
    x, y = ends.mean(1).astype(int).clip(0, np.array(grey.shape[::-1]) - 1).T
    long = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=-1) > BACKGROUND.shortest_line * max(grey.shape)
    return (ends[long & (scenery_mask(grey, pixel, people)[y, x] > 0)] + 0.5) * pixel - 0.5


def _shrunk(picture: np.ndarray, pixel: float) -> np.ndarray:
    import cv2

    grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
    return cv2.resize(grey, None, fx=1 / pixel, fy=1 / pixel, interpolation=cv2.INTER_AREA)
