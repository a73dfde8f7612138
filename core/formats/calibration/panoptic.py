"""CMU Panoptic's JSON, in centimetres."""

from __future__ import annotations

from typing import Any

from ...geometry.cameras import Camera
from ..io.text import folded
from .camera import make_camera

_KEYS = ("name", "resolution", "k", "distcoef", "r", "t")


def parse(document: dict[str, Any]) -> list[Camera]:
    cameras = [folded(camera) for camera in folded(document)["cameras"]]
    return [make_camera(*(camera[key] for key in _KEYS), metres_per_unit=0.01) for camera in cameras]
