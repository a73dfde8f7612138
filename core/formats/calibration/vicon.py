"""Vicon .xcp: camera positions in millimetres, and a radial model that runs the other way from OpenCV's."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np

from ...geometry import quaternions
from ...geometry.cameras import Camera
from ..io.text import fold
from .attributes import Attributes
from .camera import lens_matrix, make_camera


def parse(root: Element) -> list[Camera]:
    """The video cameras, or all calibrated ones if there are none."""
    calibrated = [camera for camera in Attributes(root).children("Camera") if camera.children("KeyFrame")]
    return [_camera(camera) for camera in list(filter(_is_video, calibrated)) or calibrated]


def _is_video(camera: Attributes) -> bool:
    """ISDV is 0 for a marker camera, and otherwise tells the kind of video camera: 2 is a Vue."""
    marked = fold(camera.text("ISDV", "0")) not in ("0", "00", "false")
    return marked or fold(camera.text("SYSTEM")) == "dv" or "video" in fold(camera.text("TYPE"))


def _camera(camera: Attributes) -> Camera:
    key = camera.child("KeyFrame")
    size = camera.numbers("SENSOR_SIZE")
    (focal,) = key.numbers("FOCAL_LENGTH")
    centre = key.numbers("PRINCIPAL_POINT")
    (aspect,) = camera.numbers("PIXEL_ASPECT_RATIO") if camera.text("PIXEL_ASPECT_RATIO") else (1.0,)
    matrix = lens_matrix(focal, float(focal) / float(aspect), *centre)
    if key.text("VICON_RADIAL2"):
        radial = key.numbers("VICON_RADIAL2", skip=1)
    else:
        radial = np.concatenate([centre, key.numbers("VICON_RADIAL") if key.text("VICON_RADIAL") else []])
    rotation = quaternions.to_matrix(quaternions.normalize(np.roll(key.numbers("ORIENTATION"), 1)))
    return make_camera(
        camera.text("DEVICEID") or camera.text("NAME", "camera"),
        size,
        matrix,
        _opencv_terms(size, matrix, radial[:2], radial[2:]),
        rotation,
        -rotation @ key.numbers("POSITION"),
        metres_per_unit=0.001,
    )


def _opencv_terms(size: np.ndarray, matrix: np.ndarray, centre: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Fits k1 k2 p1 p2 k3, in which OpenCV's model is linear, over the whole picture."""
    bent = np.stack(np.meshgrid(*(np.linspace(0, side, 25) for side in size)), axis=-1).reshape(-1, 2)
    squared = ((bent - centre) ** 2).sum(-1, keepdims=True)
    straight = centre + (bent - centre) * np.polyval([*terms[::-1], 1.0], squared)
    rays, wanted = ((pixels - matrix[:2, 2]) / np.diag(matrix)[:2] for pixels in (straight, bent))
    x, y = rays.T
    r2 = x * x + y * y
    along_x = [x * r2, x * r2**2, 2 * x * y, r2 + 2 * x * x, x * r2**3]
    along_y = [y * r2, y * r2**2, r2 + 2 * y * y, 2 * x * y, y * r2**3]
    basis = np.concatenate([along_x, along_y], axis=1).T
    if not np.isfinite(basis).all():
        raise ValueError("a lens has no valid distortion")
    return np.linalg.lstsq(basis, (wanted - rays).T.ravel(), rcond=None)[0]
