"""Follows corners of the background through the footage, and finds its straight lines.

People are masked out. Corners are followed from a key picture and not from frame to frame, so that a
camera that stands still gathers no drift.
"""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from ...geometry.paths import spaced
from ...log import logged_stage
from ...observations.keypoints import Keypoints
from ...progress import SILENT, Progress
from ..input.footage import Footage, Reader
from .settings import BACKGROUND


@dataclass(eq=False)
class CornerTracks:
    """From one key picture up to the next, in the footage's pixels."""

    frames: list[int]
    corners: list[np.ndarray]  # (N, 2) for each of `frames`; NaN once lost

    @property
    def shift(self) -> float:
        """How far the middling corner has come."""
        distances = np.linalg.norm(self.corners[-1] - self.corners[0], axis=-1)
        return float(np.median(distances[np.isfinite(distances)])) if np.isfinite(distances).any() else 0.0


@dataclass(eq=False)
class Background:
    pixel: float  # the footage's pixels in one of the tracked picture
    tracks: list[CornerTracks] = field(default_factory=list)
    lines: dict[int, np.ndarray] = field(default_factory=dict)  # by frame, (N, 2 ends, 2) pixels


@logged_stage("Tracking the background")
def track_background(
    footage: Footage, keypoints: Keypoints, *, corners: bool, progress: Progress = SILENT
) -> Background:
    """Over the frames that the detector went through. `keypoints` must have times."""
    assert keypoints.times is not None
    examined = np.arange(len(footage)) if keypoints.examined is None else np.flatnonzero(keypoints.examined)
    background = Background(max(max(footage.size) / BACKGROUND.tracking_size, 1.0))
    if not len(examined):
        return background
    line_frames = set(spaced(examined, 2 * BACKGROUND.line_pictures + 1)[1::2])
    tracker, due = _CornerTracker(background, keypoints), -np.inf if corners else np.inf
    with closing(Reader(footage)) as reader:
        for frame in range(examined[0], examined[-1] + 1):
            follow = keypoints.times[frame] >= due or (corners and frame == examined[-1])
            if (not follow and frame not in line_frames) or (picture := reader.read(frame)) is None:
                continue
            progress((frame - examined[0]) / (np.ptp(examined) + 1))
            if frame in line_frames:
                background.lines[frame] = _lines(picture, keypoints, frame)
            if follow:
                due = keypoints.times[frame] + BACKGROUND.still_seconds * tracker.advance(picture, frame)
    return background


class _CornerTracker:
    def __init__(self, background: Background, keypoints: Keypoints) -> None:
        self._background, self._keypoints = background, keypoints
        self._key, self._previous = np.zeros((2, 0, 0), np.uint8)

    def advance(self, picture: np.ndarray, frame: int) -> bool:
        """Returns whether the camera stands still."""
        tracks, pixel, times = self._background.tracks, self._background.pixel, self._keypoints.times
        assert times is not None
        grey, still, renew = _shrunk(picture, pixel), True, True
        if tracks and len(tracks[-1].corners[0]) >= BACKGROUND.fewest_corners:
            track = tracks[-1]
            corners = self._followed(track, grey)
            left = np.isfinite(corners[:, 0])
            if left.sum() >= BACKGROUND.fewest_corners:
                track.frames.append(frame)
                track.corners.append(corners)
                still = track.shift < BACKGROUND.still_shift * pixel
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
        mask = _scenery_mask(grey.shape, self._keypoints, frame, pixel) & _inside_the_picture(grey)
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


def _shrunk(picture: np.ndarray, pixel: float) -> np.ndarray:
    import cv2

    grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
    return cv2.resize(grey, None, fx=1 / pixel, fy=1 / pixel, interpolation=cv2.INTER_AREA)


def _scenery_mask(shape: tuple[int, ...], keypoints: Keypoints, frame: int, pixel: float) -> np.ndarray:
    """255 away from everybody whom the detector saw around this frame."""
    import cv2

    assert keypoints.times is not None
    mask = np.full(shape[:2], 255, np.uint8)
    near = slice(*np.searchsorted(keypoints.times, keypoints.times[frame] + np.array([-0.15, 0.3])))
    for points in keypoints.points[near][keypoints.confidence[near].any(-1)] / pixel:
        hull = cv2.convexHull(points.clip(-max(shape), 2 * max(shape)).astype(np.int32))
        margin = int(BACKGROUND.person_margin * np.ptp(hull[:, 0], axis=0).max()) + 3
        cv2.fillConvexPoly(mask, hull, 0)
        cv2.polylines(mask, [hull], True, 0, min(margin, max(shape) // 6))
    return mask


def _inside_the_picture(grey: np.ndarray) -> np.ndarray:
    """255 away from the edges and from black bars, which do not move with the scenery."""
    import cv2

    return cv2.erode(255 * (grey > 3).astype(np.uint8), np.ones((11, 11), np.uint8), borderValue=0)


def _lines(picture: np.ndarray, keypoints: Keypoints, frame: int) -> np.ndarray:
    import cv2

    pixel = max(max(picture.shape) / BACKGROUND.line_size, 1.0)
    grey = _shrunk(picture, pixel)
    found = cv2.createLineSegmentDetector().detect(grey)[0]
    ends = np.zeros((0, 2, 2)) if found is None else found.reshape(-1, 2, 2).astype(float)
    x, y = ends.mean(1).astype(int).clip(0, np.array(grey.shape[::-1]) - 1).T
    long = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=-1) > BACKGROUND.shortest_line * max(grey.shape)
    scenery = _scenery_mask(grey.shape, keypoints, frame, pixel) & _inside_the_picture(grey)
    return (ends[long & (scenery[y, x] > 0)] + 0.5) * pixel - 0.5
