"""Qualisys .qca.txt: camera positions in millimetres, and lenses in 64ths of a pixel."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element

import numpy as np

from ...geometry.cameras import Camera
from ..io.text import fold
from .attributes import Attributes
from .camera import lens_matrix, make_camera

_SUBPIXELS = 64
_VIDEO_MODELS = r"video|hybrid|\dc$"  # Miqus Video, Miqus Hybrid, Oqus 210c


def parse(root: Element) -> list[Camera]:
    """The video cameras, or all active ones if no model name says video."""
    listed = Attributes(root).children("camera")
    active = [camera for camera in listed if camera.text("active", "1").lower() not in ("0", "false")]
    video = [camera for camera in active if re.search(_VIDEO_MODELS, fold(camera.text("model")))]
    return [_camera(camera) for camera in video or active]


def _camera(camera: Attributes) -> Camera:
    pose, lens, view = (camera.child(tag) for tag in ("transform", "intrinsic", "fov_video"))
    left, top, right, bottom = view.numbers("left", "top", "right", "bottom")
    fx, fy, cx, cy = lens.numbers("focalLengthU", "focalLengthV", "centerPointU", "centerPointV") / _SUBPIXELS
    terms = lens.numbers(
        "radialDistortion1", "radialDistortion2", "tangentalDistortion1", "tangentalDistortion2"
    )
    rows = pose.numbers(*(f"r{row}{column}" for row in "123" for column in "123")).reshape(3, 3)
    rotation = np.diag([1.0, -1.0, -1.0]) @ rows
    return make_camera(
        camera.text("serial", "camera"),
        (right - left + 1, bottom - top + 1),
        lens_matrix(fx, fy, cx - left, cy - top),
        [*terms, *(lens.numbers("radialDistortion3") if lens.text("radialDistortion3") else [0.0])],
        rotation,
        -rotation @ pose.numbers("x", "y", "z"),
        metres_per_unit=0.001,
    )
