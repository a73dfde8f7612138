"""Reads and writes marker takes in any of their formats."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...log import logged_stage
from ...observations.marker_take import MarkerTake
from ..io.files import check_file, reading
from ..io.text import read_start
from .c3d import is_c3d, read_c3d
from .c3d_parameters import BLOCK
from .c3d_writer import write_c3d
from .motive_csv import is_motive_csv, read_motive_csv
from .point_table import is_point_table, read_point_table
from .qualisys_tsv import is_qualisys_tsv, read_qualisys_tsv
from .tracks import StoredTracks, make_take
from .trc import is_trc, read_trc, write_trc
from .vicon_csv import is_vicon_csv, read_vicon_csv

# Each reader, and for a text format the test of how its files start.
_FORMATS: dict[str, tuple[Callable[[Path], StoredTracks], Callable[[str], bool] | None]] = {
    "C3D": (read_c3d, None),
    "TRC": (read_trc, is_trc),
    "Motive CSV": (read_motive_csv, is_motive_csv),
    "Qualisys TSV": (read_qualisys_tsv, is_qualisys_tsv),
    "Vicon CSV": (read_vicon_csv, is_vicon_csv),
    "a table of points": (read_point_table, is_point_table),
}
_WRITERS = {".c3d": write_c3d, ".trc": write_trc}


def marker_format(path: Path) -> str | None:
    """The format's name, judged by the content and then by the suffix. None for any other file."""
    check_file(path)
    with reading(path, "a marker take"), open(path, "rb") as file:
        head = file.read(BLOCK)
    start = read_start(path)
    for name, (_, matches) in _FORMATS.items():
        if matches and "\0" not in start and matches(start):
            return name
    return {".c3d": "C3D", ".trc": "TRC"}.get(path.suffix.lower(), "C3D" if is_c3d(head) else None)


def is_marker_file(path: Path) -> bool:
    return path.is_file() and marker_format(path) is not None


def read_tracks(path: Path) -> StoredTracks:
    """Every point as the file stores it."""
    name = marker_format(path)
    if name is None and path.suffix.lower() == ".fbx":
        raise InputError(
            f"{path.name} can only be read in Blender. Use Import Markers there, or export a C3D."
        )
    if name is None:
        raise InputError(
            f"{path.name} is not a marker take. Choose a C3D, TRC, Motive or Vicon CSV, Qualisys TSV file, "
            "or a table with X, Y and Z columns for each point."
        )
    with reading(path, name), np.errstate(over="ignore", invalid="ignore"):
        return _FORMATS[name][0](path)


@logged_stage("Reading markers")
def read_markers(
    path: Path | str, unit: str | None = None, up: str | None = None, fps: float | None = None
) -> MarkerTake:
    """`unit` ("mm"), `up` ("Y") and `fps` override what the file states or suggests."""
    return make_take(read_tracks(Path(path)), Path(path), unit, up, fps)


def check_marker_suffix(path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"Markers cannot be written as {path.name}. End the name in .c3d or .trc.")


def write_markers(path: Path | str, take: MarkerTake) -> None:
    """In the unit and axes of the file that the take came from."""
    path = Path(path)
    check_marker_suffix(path)
    _WRITERS[path.suffix.lower()](path, take)
