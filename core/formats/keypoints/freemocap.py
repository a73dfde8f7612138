"""FreeMoCap's .npy: camera, frame, point, then x and y in pixels and perhaps a depth or a confidence."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ...observations.keypoints import Keypoints
from ..io.archives import read_npy
from .skeletons import HAND_POINTS, SKELETONS, named_keypoints

_BODY = len(SKELETONS["BLAZEPOSE_33"])
_WITH_HANDS_AND_FACE = (75, 543, 553)


def cameras(path: Path) -> list[int]:
    return list(range(len(_read(path))))


def read(path: Path, camera: int | None, keypoint_format: str | None) -> Keypoints:
    array = _read(path)
    if (len(array) > 1) if camera is None else (camera >= len(array)):
        raise InputError(f"{path.name} holds {len(array)} cameras. Name one, as in {path.name}#0.")
    points = array[camera or 0]
    points = points[:, : _BODY + HAND_POINTS] if points.shape[1] in _WITH_HANDS_AND_FACE else points
    points = points.astype(float)
    # A third value is a confidence only if it looks like one: MediaPipe puts a signed depth there.
    last = points[:, :_BODY, -1][np.isfinite(points[:, :_BODY, -1])]
    scored = points.shape[-1] > 2 and last.size and last.min() >= 0 and 0 < last.max() <= 1
    values = np.dstack([points[..., :2], points[..., -1] if scored else np.ones(points.shape[:2])])
    hands = None
    if values.shape[1] in _WITH_HANDS_AND_FACE:  # the right hand comes first
        values, hands = values[:, :_BODY], np.roll(values[:, None, _BODY : _BODY + HAND_POINTS], 21, axis=2)
    keypoints = named_keypoints(path, values[:, None], keypoint_format, hands)
    if 0 < np.abs(keypoints.points).max() < 4:
        raise InputError(f"{path.name} holds fractions of the picture. Multiply them by its size in pixels.")
    return keypoints


def _read(path: Path) -> np.ndarray:
    array = read_npy(path)
    array = array[None] if array.ndim == 3 else array
    if array.ndim != 4 or not 2 <= array.shape[-1] <= 4 or not array.size:
        raise ValueError(f"its shape is {array.shape}, and not cameras, frames, points and coordinates")
    limits.check_cameras(path, len(array))
    limits.check_frames(path, array.shape[1])
    return array
