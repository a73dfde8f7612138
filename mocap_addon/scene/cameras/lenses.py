"""A calibration's lens in Blender's terms and back.

Blender has one resolution for the whole scene, so each camera keeps its own picture size. We write
the sensor as fitting horizontally: focal length and shift are then fractions of the picture's width,
and stay right whatever shape the scene's frame has.
"""

from typing import Any

import numpy as np

from ....core.geometry.cameras import Camera
from ....core.video.types import Orientation

ANIMATABLE = ("lens", "sensor_width", "sensor_height", "shift_x", "shift_y")


def write_lens(data: Any, camera: Camera) -> None:
    (fx, skew, cx), (_, fy, cy), _ = camera.matrix
    settings = data.mocap
    width, height = camera.size
    if 0 in camera.size:
        width, height = (
            settings.footage_size if any(settings.footage_size) else (round(2 * cx + 1), round(2 * cy + 1))
        )
    data.type, data.sensor_fit = "PERSP", "HORIZONTAL"
    data.lens = fx * data.sensor_width / width
    data.shift_x = ((width - 1) / 2 - cx) / width
    data.shift_y = (cy - (height - 1) / 2) * (fx / fy) / width
    settings.stamp()
    settings.size_from = "GUESS" if 0 in camera.size else "CALIBRATION"
    settings.size, settings.pixel_aspect, settings.skew = (width, height), fx / fy, skew / fx
    settings.distortion = np.pad(camera.distortion, (0, 8))[:8]
    settings.fisheye = camera.fisheye
    set_orientation(data, None)


def set_orientation(data: Any, orientation: Orientation | None) -> None:
    """How a solve found the footage to lie against this lens. It holds until either is replaced."""
    if orientation is None or orientation == Orientation():
        data.mocap.pop("orientation", None)
    else:
        data.mocap["orientation"] = orientation.quarter_turns, int(orientation.mirrored)


def orientation_of(data: Any) -> Orientation:
    quarter_turns, mirrored = data.mocap.get("orientation", (0, 0))
    return Orientation(quarter_turns, bool(mirrored))


def read_lens(data: Any, name: str, animated: dict[str, np.ndarray] | None = None) -> Camera:
    """The camera at the origin. `animated` gives the properties of ANIMATABLE a value for each frame."""
    settings = data.mocap
    lens, sensor_width, sensor_height, shift_x, shift_y = (
        animated[key] if animated else getattr(data, key) for key in ANIMATABLE
    )
    (width, height), aspect = settings.size, settings.pixel_aspect
    upright = data.sensor_fit == "VERTICAL" or (data.sensor_fit == "AUTO" and height * aspect > width)
    span = height * aspect if upright else width
    fx = lens / (sensor_height if data.sensor_fit == "VERTICAL" else sensor_width) * span
    matrix = np.tile(np.eye(3), (*np.shape(fx), 1, 1))
    matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 1] = fx, settings.skew * fx, fx / aspect
    matrix[..., 0, 2] = (width - 1) / 2 - shift_x * span
    matrix[..., 1, 2] = (height - 1) / 2 + shift_y * span / aspect
    terms = 4 if settings.fisheye else 8 if any(settings.distortion[5:]) else 5
    size = (0, 0) if settings.size_from == "GUESS" else (width, height)
    return Camera(name, size, matrix, np.array(settings.distortion[:terms]), fisheye=settings.fisheye)
