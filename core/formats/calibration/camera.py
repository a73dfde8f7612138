"""The checks that every format's numbers go through on their way to a Camera."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...geometry import quaternions
from ...geometry.cameras import Camera

_LARGEST = 1e9


class UnplacedCamera(Camera):
    """A lens for which a file that places other cameras gives no pose."""


def make_camera(
    name: object,
    size: Any,
    matrix: Any,
    distortion: Any = None,
    rotation: Any = None,
    translation: Any = None,
    *,
    metres_per_unit: float = 1.0,
    fisheye: bool = False,
) -> Camera:
    """`rotation` is a matrix or a Rodrigues vector. Raises ValueError, naming the camera."""
    name = str(name).strip()

    def numbers(what: str, value: Any, default: Any, counts: tuple[int, ...]) -> np.ndarray:
        try:
            array = np.asarray(default if value is None else value, dtype=float).ravel()
        except (TypeError, ValueError):
            array = np.array([np.nan])
        if len(array) not in counts or not (np.abs(array) < _LARGEST).all():
            raise ValueError(f"camera {name!r} has no valid {what}")
        return array

    width, height = numbers("picture size", size, (0, 0), (2,))
    lens = numbers("lens matrix", matrix, np.nan, (9,)).reshape(3, 3)
    terms = numbers("distortion", distortion, (), (*range(9), 12, 14))
    stated = numbers("rotation", rotation, (0, 0, 0), (3, 9))
    shift = numbers("translation", translation, (0, 0, 0), (3,))
    if min(width, height) < 0 or max(width, height) > 65536:
        raise ValueError(f"camera {name!r} has a picture of {width:g} by {height:g} pixels")
    if lens[2, :2].any() and not lens[:2, 2].any():
        lens = lens.T  # as MATLAB writes it
    if min(lens[0, 0], lens[1, 1]) < 1 or not np.allclose(lens[2], (0, 0, 1)):
        raise ValueError(f"camera {name!r} has no focal length in pixels")
    if terms[8:].any():
        raise ValueError(f"camera {name!r} uses the thin-prism or tilted lens model, which is not supported")
    terms = np.pad(terms, (0, 8))[: 4 if fisheye else 8 if terms[5:].any() else 5]
    pose = _rotation_matrix(name, stated), shift * metres_per_unit
    return Camera(name, (round(width), round(height)), lens, terms, *pose, fisheye)


def _rotation_matrix(name: str, stated: np.ndarray) -> np.ndarray:
    if len(stated) == 3:
        return quaternions.to_matrix(quaternions.from_rotvec(stated))
    matrix = stated.reshape(3, 3) if stated.any() else np.eye(3)
    if np.abs(matrix @ matrix.T - np.eye(3)).max() > 0.02 or np.linalg.det(matrix) < 0:
        raise ValueError(f"the rotation matrix of camera {name!r} is not a rotation")
    return quaternions.to_matrix(quaternions.from_matrix(matrix))


def lens_matrix(fx: float, fy: float, cx: float, cy: float) -> np.ndarray:
    return np.array([[fx, 0.0, cx], [0.0, fy, cy], [0.0, 0.0, 1.0]])


def has_pose(camera: Camera) -> bool:
    return bool(camera.translation.any()) or not np.allclose(camera.rotation, np.eye(3))
