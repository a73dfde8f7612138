"""One performer's detections in every camera, and what the solver needs of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ...calibration.settings import TRACKING_2D
from ...fitting.losses import GemanMcClure
from ...fitting.terms.points import Reprojection
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...geometry.triangulation import triangulate, world_rays
from ...observations.gaps import interpolate_gaps, median_of_seen, resampled, spread
from ...threads import in_threads
from .settings import ASSOCIATION

_FRAMES_AT_ONCE = 500
_RAYLEIGH_MEDIAN = np.sqrt(2 * np.log(2))


@dataclass(frozen=True, eq=False)
class MultiViewObservations:
    names: tuple[str, ...]
    cameras: tuple[Camera, ...]
    pixels: np.ndarray  # (C, F, K, 2), NaN where unseen
    confidence: np.ndarray  # (C, F, K)
    lag: np.ndarray  # (C, F) frames by which a sample is later than its timeline frame
    fps: float
    points_3d: np.ndarray | None = None  # (F, K, 3): the first camera's detector's guess, in its axes
    # The animator's corrections; None if there are none.
    side_fixed: np.ndarray | None = None  # (C, F, K) bool: not to be swapped with its twin
    trusted_weight: np.ndarray | None = None  # (C, F, K) above 0 for a point that is never an outlier
    heads: np.ndarray | None = None  # (C, F, 4) by the face, in each camera's axes; NaN where none was read

    def __len__(self) -> int:
        return self.pixels.shape[1]

    def __getitem__(self, frames: slice | np.ndarray) -> MultiViewObservations:
        return replace(
            self,
            cameras=tuple(camera.at(frames) for camera in self.cameras),
            pixels=self.pixels[:, frames],
            confidence=self.confidence[:, frames],
            lag=self.lag[:, frames],
            points_3d=None if self.points_3d is None else self.points_3d[frames],
            side_fixed=None if self.side_fixed is None else self.side_fixed[:, frames],
            trusted_weight=None if self.trusted_weight is None else self.trusted_weight[:, frames],
            heads=None if self.heads is None else self.heads[:, frames],
        )

    @cached_property
    def sizes(self) -> np.ndarray:
        """(C,) the performer's usual spread in each picture, in pixels."""
        spreads = spread(self.pixels)
        return np.nan_to_num(median_of_seen(np.where(spreads > 0, spreads, np.nan)), nan=1.0)

    @cached_property
    def sample_rate(self) -> float:
        """Frames a second with a detection in some camera, while the performer is present."""
        return self.fps * np.count_nonzero(self.confidence.any((0, 2))) / max(self.presence().sum(), 1)

    @cached_property
    def _rays(self) -> np.ndarray:
        """(F, C, K, 2)"""
        return np.stack(self._by_camera(lambda c: self.cameras[c].undistort(self.pixels[c])), axis=1)

    def _by_camera(self, function: Callable[[int], np.ndarray]) -> list[np.ndarray]:
        spread_out = in_threads if len(self) > _FRAMES_AT_ONCE else map
        return list(spread_out(function, range(len(self.cameras))))

    def presence(self) -> np.ndarray:
        """(F,) bool, with short gaps closed, and the few frames that a detector skips at the take's ends."""
        seen = self.confidence.any((0, 2))
        width, edge = 2 * round(TRACKING_2D.memory * self.fps / 2) + 1, round(0.2 * self.fps) + 1
        seen[0], seen[-1] = seen[:edge].any(), seen[-edge:].any()
        return minimum_filter1d(maximum_filter1d(np.pad(seen, width), width), width)[width:-width]

    def hidden(self) -> np.ndarray:
        """(F, K) bool: no camera has seen the point for a while."""
        shown = self.confidence.max(0) > ASSOCIATION.hidden_confidence
        return ~maximum_filter1d(shown, int(ASSOCIATION.hidden_seconds * self.fps) | 1, axis=0)

    def span(self) -> slice:
        """From the performer's first appearance to their last."""
        present = np.flatnonzero(self.presence())
        return slice(int(present[0]), int(present[-1]) + 1)

    def excerpt(self) -> np.ndarray:
        """Frames enough to judge the take by: whole seconds, spread over the performer's time in it."""
        present = np.flatnonzero(self.presence())
        seconds = np.arange(len(present)) // max(round(self.fps), 1)
        return present[seconds % (len(present) // ASSOCIATION.excerpt_frames + 1) == 0]

    def seen_names(self) -> list[str]:
        """The points that are in some picture for a second, or for a tenth of a short take."""
        counts = self.filled().confidence.any(0).sum(0)
        return [
            name
            for name, count in zip(self.names, counts, strict=True)
            if count >= min(0.1 * counts.max(), self.fps)
        ]

    def moved(self, new_from_old: Similarity) -> MultiViewObservations:
        return replace(self, cameras=tuple(camera.moved(new_from_old) for camera in self.cameras))

    def project(self, points: np.ndarray) -> np.ndarray:
        """(C, F, K, 2) pixels of (F, K, 3) points, at the moments when each camera took its samples."""
        if len(points) < 2 or not self.lag.any():
            return np.stack(self._by_camera(lambda c: self.cameras[c].project(points)))
        velocity = np.gradient(points, axis=0)
        lag = self.lag[..., None, None]
        return np.stack(self._by_camera(lambda c: self.cameras[c].project(points + lag[c] * velocity)))

    def without(self, cameras: np.ndarray) -> MultiViewObservations:
        """With the cameras of a (C,) mask seeing nothing."""
        hidden = cameras[:, None, None]
        return replace(
            self,
            pixels=np.where(hidden[..., None], np.nan, self.pixels),
            confidence=self.confidence * ~hidden,
        )

    def filled(self) -> MultiViewObservations:
        """With short gaps interpolated, so that cameras that sample in turn can be triangulated."""
        values, frames = np.concatenate([self.pixels, self.confidence[..., None]], -1), np.arange(len(self))
        for own, lag in zip(values, self.lag, strict=True):
            gappy = np.isnan(own[..., 0]).any(0) | lag.any()
            found = resampled(frames + lag, own[:, gappy], frames, TRACKING_2D.longest_gap * self.fps + 1)
            own[:, gappy] = np.where(np.isnan(found), own[:, gappy], found)
        return replace(self, pixels=values[..., :2], confidence=values[..., 2], lag=0 * self.lag)

    def triangulated(self) -> np.ndarray:
        """(F, K, 3), NaN where fewer than two cameras see a point or those that do disagree."""
        filled, size = self.filled(), float(np.median(self.sizes[self.confidence.any((1, 2))]))
        tolerance = ASSOCIATION.agreement_gate * size

        def part(start: int) -> np.ndarray:
            seen = filled[start : start + _FRAMES_AT_ONCE]
            points = triangulate(seen.cameras, seen.pixels, seen.confidence, tolerance)
            agreeing = np.linalg.norm(seen.project(points) - seen.pixels, axis=-1) < 1.5 * tolerance
            return np.where((agreeing.sum(0) >= 2)[..., None], points, np.nan)

        return np.concatenate([*in_threads(part, range(0, len(self), _FRAMES_AT_ONCE))])

    def completed(self, points: np.ndarray) -> np.ndarray:
        """Triangulated `points`, plus those that one camera sees: on its ray, as deep as around the gap."""
        filled, completed = self.filled(), points.copy()
        centre = interpolate_gaps(median_of_seen(points, axis=1)[:, None])
        guess = centre + np.nan_to_num(interpolate_gaps(points - centre))
        surest = np.where(
            np.isnan(points[..., 0]) & filled.confidence.any(0), filled.confidence.argmax(0), -1
        )
        for index, camera in enumerate(self.cameras):
            at = np.nonzero(surest == index)
            rays = world_rays([camera.at(at[0])], filled.pixels[index][at][None, :, None])
            origins, directions = (values[0, :, 0] for values in rays)
            depths = np.sum((guess[at] - origins) * directions, axis=-1, keepdims=True)
            completed[at] = origins + directions * depths
        return completed

    def noise(self, points: np.ndarray) -> np.ndarray:
        """(C, K) pixels of deviation of the detections from `points`: a camera's level times a point's."""
        frames = self.excerpt() if len(self) > ASSOCIATION.excerpt_frames else slice(None)
        errors = np.linalg.norm(self[frames].project(points[frames]) - self.pixels[:, frames], axis=-1)
        errors /= self.sizes[:, None, None]
        by_camera = np.nan_to_num(median_of_seen(errors.reshape(len(errors), -1)), nan=0.05)
        # Trust follows the fit only a little, or one camera would get everybody's calibration error.
        by_camera = np.clip(
            by_camera, np.median(by_camera), ASSOCIATION.most_camera_noise * np.median(by_camera)
        )
        by_point = median_of_seen(
            (errors / np.maximum(by_camera, 1e-9)[:, None, None]).reshape(-1, len(self.names)), axis=0
        )
        level = np.outer(by_camera, np.clip(np.nan_to_num(by_point, nan=1.0), 0.8, 6.0)) / _RAYLEIGH_MEDIAN
        return np.maximum(level, ASSOCIATION.least_noise) * self.sizes[:, None]

    def reprojection(self, noise: np.ndarray, points: np.ndarray | None = None) -> Reprojection:
        """The data term, for (C, K) `noise` in pixels.

        Given the body's `points` so far, each sample is moved along them to its frame's own moment.
        """
        rays = self._rays
        if points is not None and self.lag.any():
            shifts = replace(self, lag=0 * self.lag).project(points) - self.project(points)
            rays = replace(self, pixels=self.pixels + np.nan_to_num(shifts))._rays
        poses = np.broadcast_arrays(*(camera.camera_from_world.reshape(-1, 3, 4) for camera in self.cameras))
        focal_lengths = np.array([camera.focal_length for camera in self.cameras])
        return Reprojection(
            np.stack(poses, axis=1),
            np.nan_to_num(rays),
            self.confidence.swapaxes(0, 1) * np.isfinite(rays[..., 0]),
            focal_lengths[:, None] / noise,
            GemanMcClure(ASSOCIATION.outlier_scale),
            None if self.trusted_weight is None else self.trusted_weight.swapaxes(0, 1),
        )
