"""Azure Kinect's factory calibration, whose lenses are fractions of the whole sensor."""

from __future__ import annotations

from pathlib import Path

from ...errors import InputError
from ...geometry.cameras import Camera
from ..io.files import reading
from ..io.text import read_json, read_start
from .camera import lens_matrix, make_camera

# By picture size: the size of the whole sensor in such pixels, and where the picture starts on it.
_COLOUR_MODES = {(1920, 1080): ((1920, 1440), (0, 180))}
_DEPTH_MODES = {
    (640, 576): ((1024, 1024), (192, 180)),
    (320, 288): ((512, 512), (96, 90)),
    (1024, 1024): ((1024, 1024), (0, 0)),
    (512, 512): ((512, 512), (0, 0)),
}


def is_kinect(path: Path) -> bool:
    return '"CalibrationInformation"' in read_start(path)


def read(path: Path) -> list[Camera]:
    """The colour camera in its 16:9 modes. Its pose only relates it to the depth camera, and is left out."""
    return [_lens(path, "PV0", (1920, 1080))]


def read_depth_lens(path: Path, size: tuple[int, int]) -> Camera:
    if size not in _DEPTH_MODES:
        raise InputError(f"{path.name}: an Azure Kinect has no depth mode of {size[0]} by {size[1]} pixels.")
    with reading(path, "an Azure Kinect calibration"):
        return _lens(path, "D0", size)


def _lens(path: Path, location: str, size: tuple[int, int]) -> Camera:
    cameras = read_json(path)["CalibrationInformation"]["Cameras"]
    camera = {c["Location"].removeprefix("CALIBRATION_CameraLocation"): c for c in cameras}[location]
    cx, cy, fx, fy, k1, k2, k3, k4, k5, k6, _, _, p2, p1 = map(
        float, camera["Intrinsics"]["ModelParameters"][:14]
    )
    (width, height), (left, top) = (_COLOUR_MODES | _DEPTH_MODES)[size]
    matrix = lens_matrix(fx * width, fy * height, cx * width - left - 0.5, cy * height - top - 0.5)
    return make_camera(path.stem, size, matrix, (k1, k2, p1, p2, k3, k4, k5, k6))
