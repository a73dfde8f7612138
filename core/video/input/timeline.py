"""Puts every camera's detections on one timeline, by their timestamps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...calibration.keypoints.tracks_2d import in_calibrated_picture
from ...calibration.settings import TRACKING_2D
from ...errors import InputError
from ...geometry.cameras import Camera
from ...observations.keypoints import KNOWN_POINTS, Keypoints
from ..association.settings import ASSOCIATION
from ..fit.keypoint_model import MAIN_PARTS, part_of
from ..types import View


@dataclass(frozen=True, eq=False)
class Detections:
    """One camera's people, each sample on the timeline frame nearest to it."""

    camera: Camera  # a moving one has a pose for each timeline frame
    pixels: np.ndarray  # (F, people, K, 2), NaN where unseen
    confidence: np.ndarray  # (F, people, K)
    lag: np.ndarray  # (F,) how many frames after its timeline frame the sample was taken; NaN: no sample
    points_3d: np.ndarray | None  # (F, people, K, 3)


@dataclass(frozen=True, eq=False)
class Timeline:
    detections: list[Detections]  # one for each view
    names: tuple[str, ...]  # of the K points
    fps: float
    footage_times: list[np.ndarray]  # for each view, (F,) seconds into its footage

    @classmethod
    def of(cls, views: Sequence[View], keypoints: Sequence[Keypoints], fps: float, frames: range) -> Timeline:
        names = _shared_names(views, keypoints)
        detections = [
            _on_timeline(view, found, names, fps, frames)
            for view, found in zip(views, keypoints, strict=True)
        ]
        return cls(detections, names, fps, [np.array(frames) / fps - view.offset for view in views])

    def __len__(self) -> int:
        return len(self.footage_times[0])


def _shared_names(views: Sequence[View], keypoints: Sequence[Keypoints]) -> tuple[str, ...]:
    """The known points that any camera reports."""
    for view, found in zip(views, keypoints, strict=True):
        if sum(part_of(name) in MAIN_PARTS for name in found.names) < TRACKING_2D.fewest_points:
            raise InputError(
                f"{view.camera.name}: {view.footage.name} names too few body points. "
                "Name them like left_shoulder, right_knee, or solve from the video instead."
            )
    return tuple(name for name in KNOWN_POINTS if any(name in found.names for found in keypoints))


def frame_count(views: Sequence[View], keypoints: Sequence[Keypoints], fps: float) -> int:
    """From time zero to the end of the footage that ends last."""
    return max(
        round((view.offset + _times(found, fps)[-1]) * fps) + 1
        for view, found in zip(views, keypoints, strict=True)
    )


def _on_timeline(view: View, found: Keypoints, names: Sequence[str], fps: float, frames: range) -> Detections:
    stamps = (view.offset + _times(found, fps)) * fps
    wanted = np.array(frames)
    examined = np.arange(len(found)) if found.examined is None else np.flatnonzero(found.examined)
    rows = examined[nearest(stamps[examined], wanted)] if len(examined) else np.zeros_like(wanted)
    lag = np.round(stamps[rows] - wanted, 6)  # exactly zero for cameras that run in step
    usable = np.floor(stamps[rows] + 0.5 + 1e-6) == wanted
    for start, stop in view.muted:
        usable &= (wanted < start) | (wanted >= stop)
    columns = [found.names.index(name) if name in found.names else 0 for name in names]

    def gather(values: np.ndarray) -> np.ndarray:
        values = values[:, :, columns][rows].astype(float)
        return values if values.shape[1] else np.zeros((len(rows), 1, *values.shape[2:]))

    confidence = gather(found.confidence) * np.isin(names, found.names) * usable[:, None, None]
    pixels = in_calibrated_picture(gather(found.points), found.size, view.camera)
    seen = confidence >= ASSOCIATION.least_confidence
    if 0 not in view.camera.size:  # some detectors go on reporting limbs that have left the picture
        seen &= np.all(np.abs(pixels / view.camera.size - 0.5) < 0.5 + ASSOCIATION.beyond_the_edge, axis=-1)
    seen &= seen.sum(-1, keepdims=True) >= TRACKING_2D.fewest_points
    return Detections(
        camera_at(view.camera, rows),
        np.where(seen[..., None], pixels, np.nan),
        confidence * seen,
        np.where(usable, lag, np.nan),
        None if found.points_3d is None else gather(found.points_3d),
    )


def nearest(ascending: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each of `wanted`, the index of the closest value."""
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)


def _times(found: Keypoints, fps: float) -> np.ndarray:
    return np.arange(len(found)) / fps if found.times is None else found.times


def camera_at(camera: Camera, rows: np.ndarray) -> Camera:
    """A camera whose animation is shorter than its footage holds its last pose."""
    lengths = [len(part) for part in (camera.matrix, camera.rotation) if part.ndim == 3]
    return camera.at(np.minimum(rows, min(lengths) - 1)) if lengths else camera
