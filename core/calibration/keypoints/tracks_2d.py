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

_LEAST_CONFIDENCE = 0.3
_FEWEST_POINTS = 4
_MOST_FIGURES = 3
_MEMORY_SECONDS = 1.0
_GATE, _GATE_GROWTH = 0.7, 4.0  # body spreads, and how many more for each second out of sight
_SHORTEST_PIECE = 4
_SWAP_SECONDS = 0.4  # a longer swap is not noticed


@dataclass(frozen=True, eq=False)
class PersonTrack2D:
    """One person, most of the time, as one camera saw them."""

    times: np.ndarray  # (N,) seconds from the footage's start
    pixels: np.ndarray  # (N, K, 2) in the calibrated picture; NaN where unseen
    confidence: np.ndarray  # (N, K)
    longest_gap: float  # seconds that may be bridged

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
    seen = confidence >= _LEAST_CONFIDENCE
    seen &= seen.sum(-1, keepdims=True) >= _FEWEST_POINTS
    pixels = keypoints.points[:, :, columns].astype(float)
    pixels = np.where(seen[..., None], in_calibrated_picture(pixels, keypoints.size, camera), np.nan)
    times, confidence = keypoints.times, confidence * seen

    def track(piece: np.ndarray) -> PersonTrack2D:
        frames, slots = piece[np.argsort(piece[:, 0])].T
        gap = max(0.15, 2.5 * np.percentile(np.diff(times[frames]), 90))  # a few samples, however sparse
        return PersonTrack2D(times[frames], pixels[frames, slots], confidence[frames, slots], gap)

    pieces = [piece for piece in _follow(times, pixels) if len(piece) >= _SHORTEST_PIECE]
    chains: list[list[np.ndarray]] = []
    for piece in sorted(pieces, key=lambda piece: -track(piece).prominence):
        free = (c for c in chains if all(piece[0, 0] > p[-1, 0] or piece[-1, 0] < p[0, 0] for p in c))
        if (chain := next(free, None)) is not None:
            chain.append(piece)
        elif len(chains) < _MOST_FIGURES:
            chains.append([piece])
    tracks = sorted((track(np.concatenate(chain)) for chain in chains), key=lambda f: -f.prominence)
    twins = [list(names).index(mirror_name(n) if mirror_name(n) in names else n) for n in names]
    return [
        _without_swaps(found, twins) for found in tracks if found.prominence > 0.03 * tracks[0].prominence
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
    around = np.searchsorted(track.times, track.times[:, None] + np.linspace(-1, 1, 11) * _SWAP_SECONDS)
    usual = median_of_seen(track.pixels[np.minimum(around, len(around) - 1)], axis=1)
    own, twin = (np.linalg.norm(track.pixels - side, axis=-1) for side in (usual, usual[:, twins]))
    swapped = (own > 0.1 * track.size) & (twin < 0.4 * own)
    return replace(track, pixels=np.where(swapped[..., None], np.nan, track.pixels))


def _follow(times: np.ndarray, pixels: np.ndarray) -> list[np.ndarray]:
    """Unbroken pieces, each (N, 2) of frame and slot."""
    present = np.isfinite(pixels[..., 0]).any(-1)
    if present.sum(1).max(initial=0) <= 1:
        return [np.argwhere(present)]
    sizes = np.maximum(spread(pixels), 1e-6)
    pieces: list[list[tuple[int, int]]] = []
    active: list[list[tuple[int, int]]] = []
    for frame in np.flatnonzero(present.any(1)):
        slots = np.flatnonzero(present[frame])
        active = [piece for piece in active if times[frame] - times[piece[-1][0]] <= _MEMORY_SECONDS]
        taken = []
        if active:
            last = tuple(np.array([piece[-1] for piece in active]).T)
            apart = median_of_seen(np.linalg.norm(pixels[last][:, None] - pixels[frame, slots], axis=-1))
            away = (times[frame] - times[last[0]])[:, None]
            cost = np.fmin(apart / sizes[last][:, None] / (_GATE + _GATE_GROWTH * away), 1.0)
            # A piece that has just been seen wins a tie, so that a stray one cannot take its person over.
            for row, column in zip(
                *linear_sum_assignment(np.where(cost < 1, cost + 0.3 * (away > away.min()), 2))
            ):
                if cost[row, column] < 1:
                    active[row].append((frame, slots[column]))
                    taken.append(slots[column])
        fresh = [[(frame, slot)] for slot in slots if slot not in taken]
        active += fresh
        pieces += fresh
    return [np.array(piece) for piece in pieces]
