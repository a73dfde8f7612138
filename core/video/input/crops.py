"""A part of the picture as a camera's footage, for recorders that tile several cameras into one video.

A path such as `take.mp4#960x540+960+0` names one: its width and height, then its left and top edges.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from ...formats.keypoints import source_file

_NUMBER = "([0-9]{1,6})"


class Rectangle(NamedTuple):
    """In square pixels from the top left of the picture as it plays."""

    left: int
    top: int
    width: int
    height: int


def split_crop(path: Path) -> tuple[Path, Rectangle | None]:
    match = re.fullmatch(rf"(.+)#{_NUMBER}[xX]{_NUMBER}\+{_NUMBER}\+{_NUMBER}", path.name)
    if match is None:
        return path, None
    return path.with_name(match[1]), Rectangle(*(int(match[group]) for group in (4, 5, 2, 3)))


def with_crop(path: Path, crop: Rectangle | None) -> Path:
    if crop is None:
        return path
    return path.with_name(f"{path.name}#{crop.width}x{crop.height}+{crop.left}+{crop.top}")


def file_on_disk(path: Path) -> Path:
    """Footage or keypoints without a crop or a camera's number."""
    return source_file(split_crop(path)[0])


def grid(size: tuple[int, int], columns: int, rows: int) -> list[Rectangle]:
    """In reading order."""
    width, height = size[0] // columns, size[1] // rows
    return [
        Rectangle(column * size[0] // columns, row * size[1] // rows, width, height)
        for row in range(rows)
        for column in range(columns)
    ]
