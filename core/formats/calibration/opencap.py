"""OpenCap: a pickle for each camera, in a folder that has the camera's name. Millimetres."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...geometry.cameras import Camera
from ..io.files import list_folder
from ..io.safe_pickle import read_pickle
from .camera import make_camera

# In order of preference. The *_soln0 and *_soln1 files beside them are candidates, one of them wrong.
_STEMS = ("cameraintrinsicsextrinsics", "cameraintrinsics")


def is_camera_file(path: Path) -> bool:
    return path.suffix.lower() in (".pickle", ".pkl") and path.stem.lower() in _STEMS


def camera_files(folder: Path) -> list[Path]:
    """In the subfolders of `folder`, or of a session's Videos folder."""
    folder = folder / "Videos" if (folder / "Videos").is_dir() else folder
    held = [
        [file for file in list_folder(sub) if is_camera_file(file)]
        for sub in list_folder(folder)
        if sub.is_dir()
    ]
    return [min(files, key=lambda file: _STEMS.index(file.stem.lower())) for files in held if files]


def read(path: Path) -> list[Camera]:
    return [_camera(file) for file in (camera_files(path) if path.is_dir() else [path])]


def _camera(file: Path) -> Camera:
    content = read_pickle(file)
    return make_camera(
        file.absolute().parent.name if is_camera_file(file) else file.stem,
        np.ravel(content["imageSize"])[::-1],
        content["intrinsicMat"],
        *(content.get(key) for key in ("distortion", "rotation", "translation")),
        metres_per_unit=0.001,
    )
