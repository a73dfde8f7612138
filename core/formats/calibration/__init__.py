"""Camera calibrations. A format that states its unit comes out in metres; the solve recognises the rest."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ... import limits
from ...errors import InputError
from ...geometry.cameras import Camera
from ..io.files import list_folder, reading
from ..io.text import read_json, read_start, read_xml
from . import colmap, kinect, opencap, opencv, panoptic, qualisys, toml, vicon
from .camera import UnplacedCamera, has_pose
from .toml import write_calibration

__all__ = [
    "CALIBRATION_SUFFIXES",
    "is_calibration",
    "placed_cameras",
    "read_calibration",
    "read_lenses",
    "write_calibration",
]

CALIBRATION_SUFFIXES = (".toml", ".txt", ".qca", ".xcp", ".xml", ".yml", ".yaml", ".json", ".pickle")
_KNOWN = (
    "Pose2Sim, Anipose, FreeMoCap or Caliscope TOML, Qualisys .qca.txt, Vicon .xcp, EasyMocap, OpenCV, "
    "COLMAP text, OpenCap, Panoptic or Azure Kinect"
)
Reader = Callable[[Path], list[Camera]]


def read_calibration(path: Path) -> list[Camera]:
    """Cameras that can be solved with: those that have a pose. One camera alone needs none."""
    return placed_cameras(read_lenses(path), Path(path))


def placed_cameras(cameras: list[Camera], path: Path) -> list[Camera]:
    """Of the lenses that were read from `path`."""
    stated = [camera for camera in cameras if not isinstance(camera, UnplacedCamera)]
    posed = list(filter(has_pose, stated))
    placed = stated if len(stated) - len(posed) < 2 else posed  # one camera may well be the world's origin
    if len(cameras) > 1 and len(placed) < 2:
        unplaced = [camera.name for camera in cameras if camera not in placed]
        raise InputError(
            f"{path.name} has lenses but no poses for {', '.join(unplaced[:8])}. "
            "Calibrate the cameras from the performer or a board, with this file as their lenses."
        )
    return placed or cameras


def read_lenses(path: Path) -> list[Camera]:
    """Every camera of the file or folder, with or without a pose."""
    path = Path(path)
    with reading(path, "a calibration"):
        path.stat()
        found = _find(path)
        if found is None:
            raise InputError(f"{path.name} is not a calibration that can be read. Use {_KNOWN}.")
        reader, source = found
        cameras = reader(source)
    if not cameras:
        raise InputError(f"{path.name} holds no cameras. Choose the file that the calibration wrote.")
    limits.check_cameras(path, len(cameras))
    names = [camera.name for camera in cameras]
    return [
        replace(camera, name=f"{camera.name}_{index + 1}") if names.count(camera.name) > 1 else camera
        for index, camera in enumerate(cameras)
    ]


def is_calibration(path: Path) -> bool:
    """A quick look, which does not promise that the file is sound."""
    try:
        return _find(Path(path)) is not None
    except InputError:
        return False


def _find(path: Path) -> tuple[Reader, Path] | None:
    if path.is_dir():
        return _find_in_folder(path)
    suffix = path.suffix.lower()
    if suffix in (".pickle", ".pkl"):
        return (opencap.read, path) if suffix == ".pickle" or opencap.is_camera_file(path) else None
    if suffix not in CALIBRATION_SUFFIXES:
        return None
    if suffix == ".toml":
        return toml.read, path
    if suffix == ".txt" and path.stem.lower() in colmap.STEMS:
        return colmap.read, path.parent
    start = read_start(path).lower()
    if suffix in (".yml", ".yaml") or "opencv-matrix" in start:
        return opencv.read, path
    if suffix == ".xcp" or "<keyframe" in start:
        return (lambda file: vicon.parse(read_xml(file))), path
    if "<calibration" in start or ".qca" in path.name.lower():
        return (lambda file: qualisys.parse(read_xml(file))), path
    if kinect.is_kinect(path):
        return kinect.read, path
    if '"distcoef"' in start:
        return (lambda file: panoptic.parse(read_json(file))), path
    return None


def _find_in_folder(folder: Path) -> tuple[Reader, Path] | None:
    entries = {entry.name.lower(): entry for entry in list_folder(folder)}
    if "intri.yml" in entries:
        return opencv.read, entries["intri.yml"]
    for model in (folder, folder / "0", folder / "sparse", folder / "sparse" / "0"):
        if model.is_dir() and colmap.is_model(model):
            return colmap.read, model
    if opencap.camera_files(folder):
        return opencap.read, folder
    files = [file for file in entries.values() if file.is_file()]
    if len(files) > limits.MAX_CAMERAS or sum(file.suffix.lower() == ".json" for file in files) > 64:
        return None  # a frame a file: footage
    files = [file for file in files if is_calibration(file)]
    if len(files) == 1:
        return _find(files[0])
    return (lambda _: _one_camera_a_file(folder, files), folder) if files else None


def _one_camera_a_file(folder: Path, files: list[Path]) -> list[Camera]:
    held = {}
    for file in files:
        try:
            held[file] = read_lenses(file)
        except InputError:
            if file.suffix.lower() != ".toml":  # settings and boards lie beside calibrations
                raise
    if len(held) > 1 and any(len(cameras) > 1 for cameras in held.values()):
        names = ", ".join(file.name for file in held)
        raise InputError(f"{folder} holds several calibrations: {names}. Choose one of them.")
    return [camera for cameras in held.values() for camera in cameras]
