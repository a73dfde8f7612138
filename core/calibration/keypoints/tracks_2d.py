"""Follows people through one camera's footage, with no help from the other cameras."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...body.skeleton import mirror_name
from ...geometry.cameras import Camera
from ...observations.gaps import median_of_seen, resampled, spread, typical
from ...observations.keypoints import Keypoints
from ..settings import TRACKING_2D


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
        return self.size * float(self.confidence.sum()) * (1 + min(10 * movement, 2.0))

    def at(self, times: np.ndarray) -> np.ndarray:
        """(len(times), K, 3): x, y and confidence."""
        return resampled(self.times, np.dstack([self.pixels, self.confidence]), times, self.longest_gap)


def track_people_2d(camera: Camera, keypoints: Keypoints, names: Sequence[str]) -> list[PersonTrack2D]:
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
        gap = max(0.15, 2.5 * np.percentile(np.diff(times[frames]), 90))  # a few samples, however sparse
        return PersonTrack2D(times[frames], pixels[frames, slots], confidence[frames, slots], gap)

    tracklets = [
        tracklet for tracklet in _follow(times, pixels) if len(tracklet) >= TRACKING_2D.shortest_tracklet
    ]
    chains: list[list[np.ndarray]] = []
    for tracklet in sorted(tracklets, key=lambda tracklet: -track(tracklet).prominence):
        free = (c for c in chains if all(tracklet[0, 0] > p[-1, 0] or tracklet[-1, 0] < p[0, 0] for p in c))
        if (chain := next(free, None)) is not None:
            chain.append(tracklet)
        elif len(chains) < TRACKING_2D.most_tracks:
            chains.append([tracklet])
    tracks = sorted((track(np.concatenate(chain)) for chain in chains), key=lambda f: -f.prominence)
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
    swapped = (own > TRACKING_2D.swap_jump * track.size) & (twin < TRACKING_2D.swap_ratio * own)
    return replace(track, pixels=np.where(swapped[..., None], np.nan, track.pixels))


def _follow(times: np.ndarray, pixels: np.ndarray) -> list[np.ndarray]:
    """Tracklets, each (N, 2) of frame and slot."""
    present = np.isfinite(pixels[..., 0]).any(-1)
    if present.sum(1).max(initial=0) <= 1:
        return [np.argwhere(present)]
    sizes = np.maximum(spread(pixels), 1e-6)
    tracklets: list[list[tuple[int, int]]] = []
    active: list[list[tuple[int, int]]] = []
    for frame in np.flatnonzero(present.any(1)):
        slots = np.flatnonzero(present[frame])
        active = [
            tracklet for tracklet in active if times[frame] - times[tracklet[-1][0]] <= TRACKING_2D.memory
        ]
        taken = []
        if active:
            last = tuple(np.array([tracklet[-1] for tracklet in active]).T)
            apart = median_of_seen(np.linalg.norm(pixels[last][:, None] - pixels[frame, slots], axis=-1))
            away = (times[frame] - times[last[0]])[:, None]
            cost = np.fmin(
                apart / sizes[last][:, None] / (TRACKING_2D.gate + TRACKING_2D.gate_growth * away), 1.0
            )
            # A tracklet that has just been seen wins a tie, so that a stray one cannot take its person over.
            for row, column in zip(
                *linear_sum_assignment(
                    np.where(cost < 1, cost + TRACKING_2D.stale_cost * (away > away.min()), 2)
                )
            ):
                if cost[row, column] < 1:
                    active[row].append((frame, slots[column]))
                    taken.append(slots[column])
        fresh = [[(frame, slot)] for slot in slots if slot not in taken]
        active += fresh
        tracklets += fresh
    return [np.array(tracklet) for tracklet in tracklets]
