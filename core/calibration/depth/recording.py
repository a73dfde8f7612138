"""One sensor's recording: a folder of 16-bit infrared images, one of depth images, and a lens."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from ... import limits
from ...errors import InputError
from ...formats.calibration import is_calibration, kinect, read_lenses
from ...formats.io.files import list_folder, numbered, read_bytes
from ...geometry.cameras import Camera
from ..camera_rig import without_pose

_SUFFIXES = (".png", ".tif", ".tiff", ".pgm")
_LAYOUT = "Give each sensor a folder with the subfolders ir and depth."


@dataclass(frozen=True, eq=False)
class Recording:
    folder: Path
    frames: dict[int, tuple[Path, Path]]  # infrared and depth, by the number in their names

    def read(self, frame: int, size: tuple[int, int] | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Infrared levels, and depth along the lens's axis in metres, with 0 where there is none."""
        infrared, depth = map(_read_image, self.frames[frame])
        if infrared.shape != depth.shape or (size and depth.shape[::-1] != size):
            raise InputError(
                f"{self.frames[frame][1]} differs in size from the other images. Export them alike."
            )
        return infrared, depth * np.float32(0.001)


def find_recordings(folder: Path) -> list[Recording]:
    """One for each subfolder that holds both kinds of image."""
    recordings = []
    for sensor in filter(Path.is_dir, list_folder(folder)):
        subfolders = {entry.name.lower(): entry for entry in list_folder(sensor) if entry.is_dir()}
        infrared = subfolders.get("ir") or subfolders.get("infrared")
        if infrared and "depth" in subfolders:
            levels, depths = _numbered(infrared), _numbered(subfolders["depth"])
            frames = {number: (levels[number], depths[number]) for number in sorted(levels.keys() & depths)}
            if not frames:
                raise InputError(
                    f"{sensor} has no infrared and depth image with one number. Number them by frame."
                )
            recordings.append(Recording(sensor, frames))
    if not recordings:
        raise InputError(f"{folder} holds no depth recording. {_LAYOUT}")
    limits.check_cameras(folder, len(recordings))
    return recordings


def read_lens(recordings: Sequence[Recording]) -> Camera:
    """From the calibration file in the first of one sensor's `recordings` that has one."""
    first = recordings[0]
    height, width = first.read(min(first.frames))[1].shape
    files = (file for own in recordings for file in list_folder(own.folder) if file.is_file())
    file = next(filter(is_calibration, files), None)
    if file is None:
        raise InputError(f"{first.folder} has no lens. Put the sensor's calibration file into it.")
    lens = kinect.read_depth_lens(file, (width, height)) if kinect.is_kinect(file) else read_lenses(file)[0]
    return replace(without_pose(lens).resized((width, height)), name=first.folder.name)


def _numbered(folder: Path) -> dict[int, Path]:
    images = [file for file in list_folder(folder) if file.suffix.lower() in _SUFFIXES]
    return {number: file for file in images if (number := numbered(file.name)[1]) is not None}


def _read_image(path: Path) -> np.ndarray:
    try:
        image = cv2.imdecode(np.frombuffer(read_bytes(path), np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        image = None
    if image is None or image.dtype != np.uint16 or image.ndim != 2:
        raise InputError(f"{path} is not a 16-bit grey image. Export the sensor's raw frames as PNG.")
    return image
