"""Follows people through one camera's footage, with no help from the other cameras."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...body.skeleton import mirror_name
from ...geometry.cameras import Camera
from ...observations.gaps import median_of_seen, resampled, spread, typical
from ...observations.keypoints import Keypoints
from ...observations.settings import CHOICE
from ..settings import TRACKING_2D
from .linking import TrackLinker


@dataclass(frozen=True, eq=False)
class PersonTrack2D:
    """One person, most of the time, as one camera saw them."""

    times: np.ndarray  # (N,) seconds from the footage's start
    pixels: np.ndarray  # (N, K, 2) in the calibrated picture; NaN where unseen
    confidence: np.ndarray  # (N, K)
    longest_gap: float  # seconds that may be interpolated

    @cached_property
    def size(self) -> float:
        """The usual spread of the points, in pixels: about half a metre of a whole body."""
        return max(typical(spread(self.pixels)), 1e-6)

    @cached_property
    def prominence(self) -> float:
        """Large, there for long, and moving: a bystander is seldom all three."""
        movement = typical(np.linalg.norm(self.pixels - median_of_seen(self.pixels, 0), axis=-1)) / self.size
        return self.size * float(np.sum(self.confidence**2)) * (1 + min(10 * movement, 2.0))

    def at(self, times: np.ndarray) -> np.ndarray:
        """(len(times), K, 3): x, y and confidence."""
        return resampled(self.times, np.dstack([self.pixels, self.confidence]), times, self.longest_gap)


def track_people_2d(
    camera: Camera, keypoints: Keypoints, names: Sequence[str], most: int = TRACKING_2D.most_tracks
) -> list[PersonTrack2D]:
    """The few most prominent people, first to last. `keypoints` must have times."""
    assert keypoints.times is not None
    columns = [keypoints.names.index(name) if name in keypoints.names else 0 for name in names]
    confidence = keypoints.confidence[:, :, columns] * np.isin(names, keypoints.names)
    seen = confidence >= TRACKING_2D.least_confidence
    seen &= seen.sum(-1, keepdims=True) >= TRACKING_2D.fewest_points
    pixels = keypoints.points[:, :, columns].astype(float)
    pixels = np.where(seen[..., None], in_calibrated_picture(pixels, keypoints.size, camera), np.nan)
    times, confidence = keypoints.times, confidence * seen

    def track(tracklet: np.ndarray) -> PersonTrack2D:
        frames, slots = tracklet[np.argsort(tracklet[:, 0])].T
        gap = max(
            TRACKING_2D.longest_gap, 2.5 * np.percentile(np.diff(times[frames]), 90)
        )  # a few samples, however sparse
        return PersonTrack2D(times[frames], pixels[frames, slots], confidence[frames, slots], gap)

    linker = TrackLinker(times, pixels, confidence, keypoints.colours)
    tracklets = [each for each in linker.tracklets() if len(each) >= TRACKING_2D.shortest_tracklet]
    people = linker.joined(sorted(tracklets, key=lambda tracklet: -track(tracklet).prominence))
    tracks = sorted(map(track, people), key=lambda found: -found.prominence)[:most]
    twins = [list(names).index(mirror_name(n) if mirror_name(n) in names else n) for n in names]
    return [
        _without_swaps(found, twins)
        for found in tracks
        if found.prominence > TRACKING_2D.least_prominence * tracks[0].prominence
    ]


def in_calibrated_picture(pixels: np.ndarray, size: tuple[int, int] | None, camera: Camera) -> np.ndarray:
    """Points of footage that was scaled to `size`, in the picture that the camera was calibrated for."""
    if size is None:
        return pixels
    camera = camera.at(0)
    calibrated_from_footage = camera.matrix @ np.linalg.inv(camera.resized(size).matrix)
    return pixels @ calibrated_from_footage[:2, :2].T + calibrated_from_footage[:2, 2]


def _without_swaps(track: PersonTrack2D, twins: list[int]) -> PersonTrack2D:
    """Drops points that jumped to where their twin on the other side is before and after."""
    around = np.searchsorted(
        track.times, track.times[:, None] + np.linspace(-1, 1, 11) * TRACKING_2D.longest_swap
    )
    usual = median_of_seen(track.pixels[np.minimum(around, len(around) - 1)], axis=1)
    own, twin = (np.linalg.norm(track.pixels - side, axis=-1) for side in (usual, usual[:, twins]))
    swapped = (own > TRACKING_2D.outlier * track.size) & (twin < CHOICE.clear_ratio * own)
    return replace(track, pixels=np.where(swapped[..., None], np.nan, track.pixels))
