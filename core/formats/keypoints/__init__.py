"""2D keypoints that another detector wrote.

Caliscope and FreeMoCap keep all cameras in one file. A path such as `xy.csv#2` names one of them.
"""

from __future__ import annotations

import re
from pathlib import Path

from ...errors import InputError
from ...observations.keypoints import Keypoints
from ..io.archives import open_zip
from ..io.files import names_in, reading
from ..io.text import fold, read_json, read_start
from . import caliscope, deeplabcut, freemocap, json_frames
from .skeletons import KEYPOINT_FORMATS

__all__ = ["KEYPOINT_FORMATS", "camera_paths", "is_keypoints", "read_keypoints", "source_file"]

_KNOWN = "OpenPose, AlphaPose or MMPose JSON, DeepLabCut or Caliscope CSV, or FreeMoCap .npy"


def read_keypoints(path: Path, keypoint_format: str | None = None) -> Keypoints:
    """`keypoint_format` is one of KEYPOINT_FORMATS; without it the skeleton is told from the data."""
    path, camera = _split(Path(path))
    suffix = path.suffix.lower()
    with reading(path, "keypoints"):
        path.stat()
        if path.is_dir() or suffix == ".zip":
            return json_frames.read_sequence(path, keypoint_format)
        if suffix == ".json":
            return json_frames.parse_file(read_json(path), path, keypoint_format)
        if suffix == ".npy":
            return freemocap.read(path, camera, keypoint_format)
        if suffix in (".csv", ".tsv"):
            return caliscope.read(path, camera) if _is_caliscope(path) else deeplabcut.read(path)
    raise InputError(f"{path.name} is neither footage nor keypoints. Use a video, images, or {_KNOWN}.")


def source_file(path: Path) -> Path:
    """The file or folder on disk: `path` without a camera's number."""
    return _split(path)[0]


def camera_paths(path: Path) -> list[Path]:
    """One path for each camera that `path` holds, which for most formats is just `path`."""
    numbers: list[int] = []
    if path.is_file():
        with reading(path, "keypoints"):
            if path.suffix.lower() == ".npy":
                numbers = freemocap.cameras(path)
            elif path.suffix.lower() in (".csv", ".tsv") and _is_caliscope(path):
                numbers = caliscope.cameras(path)
    return [path.with_name(f"{path.name}#{number}") for number in numbers] if len(numbers) > 1 else [path]


def is_keypoints(path: Path) -> bool:
    """A quick look, which does not promise that the file is sound."""
    path = source_file(path)
    suffix = path.suffix.lower()
    try:
        if path.is_dir():
            names = sorted(name for name in names_in(path) if name.lower().endswith(".json"))
            return bool(names) and json_frames.is_one_frame(read_start(path / names[len(names) // 2]))
        if suffix == ".zip":
            with open_zip(path) as archive:
                return any(name.lower().endswith(".json") for name in archive.namelist())
        if suffix == ".json":
            return bool(
                re.search(
                    r'"(people|keypoints|instances|meta_info|annotations|licenses)"', read_start(path).lower()
                )
            )
        if suffix in (".csv", ".tsv"):
            return _is_caliscope(path) or "bodyparts" in read_start(path, 2**18).lower()
    except InputError:
        return suffix == ".zip"  # so that reading it says what is wrong
    return suffix == ".npy"


def _is_caliscope(path: Path) -> bool:
    return "imglocx" in fold(read_start(path))


def _split(path: Path) -> tuple[Path, int | None]:
    match = re.fullmatch(r"(.+\.(?:csv|tsv|npy))#([0-9]{1,6})", path.name, re.IGNORECASE)
    return (path.with_name(match[1]), int(match[2])) if match else (path, None)
