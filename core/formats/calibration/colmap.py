"""COLMAP's text model: lenses in cameras.txt, and a pose for each picture in images.txt."""

from __future__ import annotations

import re
from pathlib import Path, PurePosixPath

import numpy as np

from ...errors import InputError
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ..io.files import list_folder, natural_key
from ..io.tables import parse_number
from ..io.text import read_text
from .camera import lens_matrix, make_camera

STEMS = ("cameras", "images", "points3d")
# How many focal lengths each model starts with. The centre follows, then terms in OpenCV's order.
_FOCAL_LENGTHS = {
    "SIMPLE_PINHOLE": 1, "SIMPLE_RADIAL": 1, "RADIAL": 1, "SIMPLE_RADIAL_FISHEYE": 1, "RADIAL_FISHEYE": 1,
    "PINHOLE": 2, "OPENCV": 2, "FULL_OPENCV": 2, "OPENCV_FISHEYE": 2,
}  # fmt: skip


def is_model(folder: Path) -> bool:
    return bool({entry.name.lower() for entry in list_folder(folder)} & {"cameras.txt", "cameras.bin"})


def read(folder: Path) -> list[Camera]:
    files = {entry.name.lower(): entry for entry in list_folder(folder)}
    if not {"cameras.txt", "images.txt"} <= files.keys():
        raise InputError(f"{folder} needs both cameras.txt and images.txt. Export the COLMAP model as text.")
    lenses = {words[0]: words[1:] for words in map(str.split, _records(files["cameras.txt"]))}
    cameras = []
    for line in _records(files["images.txt"]):
        words = line.split(maxsplit=9)
        # A picture's second line, which may be empty, lists its points: all numbers, in threes.
        if len(words) == 10 and not all(
            parse_number(word) is not None for word in words[9].split(maxsplit=3)[:3]
        ):
            if words[8] not in lenses:
                raise ValueError(f"cameras.txt lacks camera {words[8]}")
            cameras.append(_camera(words[9].strip(), lenses[words[8]], _numbers(words[1:8])))
    return sorted(cameras, key=lambda camera: natural_key(camera.name))


def _records(path: Path) -> list[str]:
    return [line for line in read_text(path).split("\n") if re.match(r"\s*-?\d", line)]


def _numbers(words: list[str]) -> np.ndarray:
    return np.array([parse_number(word) for word in words], dtype=float)


def _camera(picture: str, lens: list[str], pose: np.ndarray) -> Camera:
    model, values = lens[0].upper(), _numbers(lens[1:])
    if model not in _FOCAL_LENGTHS:
        raise ValueError(f"the lens model {model} is not supported")
    size, focal, centre, terms = np.split(values, np.cumsum([2, _FOCAL_LENGTHS[model], 2]))
    return make_camera(
        str(PurePosixPath(picture).with_suffix("")),
        size,
        lens_matrix(focal[0], focal[-1], *(centre - 0.5)),
        terms,
        quaternions.to_matrix(quaternions.normalize(pose[:4])),
        pose[4:],
        fisheye="FISHEYE" in model,
    )
