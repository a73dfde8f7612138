"""The trackers file: a header, then `time` and `x y z qw qx qy qz` for head, left hand and right hand.

Columns are matched by name where the header names all of them, and are otherwise taken in that order.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry import quaternions
from ...observations.trackers import TRACKER_NAMES, TrackerTake
from ..io.tables import Table, parse_table, read_table
from ..io.text import fold, read_start
from .clock import on_even_clock

_FIELDS = ("x", "y", "z", "qw", "qx", "qy", "qz")
HEADER = ("time", *(f"{tracker}_{field}" for tracker in ("head", "left", "right") for field in _FIELDS))
_TIME = re.compile(r"(t|time(stamp)?)(in)?(s|sec|seconds|ms|us|ns)?|seconds")
_HAND = "(?:hand|wrist|controller|ctrl)"
_TRACKERS = ("head(?:set)?|hmd", *(f"(?:{s}){_HAND}?|{_HAND}(?:{s})" for s in ("left|lh?", "right|rh?")))
_PLACE, _TURN = "(?:p|pos|position|loc|location)?", "(?:q|r|quat|quaternion|rot|rotation|orientation)"
_CHANNELS = (*(f"{_PLACE}{axis}(?:m|cm|mm)?" for axis in "xyz"), *(f"{_TURN}q?{axis}" for axis in "wxyz"))
_COLUMNS = [_TIME] + [
    re.compile(f"(?:{tracker}){channel}|{channel}(?:{tracker})")
    for tracker in _TRACKERS
    for channel in _CHANNELS
]
_LAYOUT = "time, then x y z qw qx qy qz for head, left hand and right hand"


def read_trackers(path: Path) -> TrackerTake:
    """The recording as it stands in the file: units, axes and sides are not yet checked."""
    table = read_table(Path(path))
    start, columns = _find_columns(table)
    values = table.numbers(start, columns)
    name, lines = table.path.name, np.array(table.lines[start:])
    timeless = np.isnan(values[:, 0])
    if timeless.any():
        raise InputError(
            f"{name}, line {lines[timeless.argmax()]}: the time is missing. Add it, or remove the row."
        )
    poses = values[:, 1:].reshape(-1, 3, 7)
    lengths = np.linalg.norm(np.clip(poses[..., 3:], -9, 9), axis=-1)
    wrong = (lengths > 0) & (np.abs(lengths - 1) > 0.1)
    if wrong.any():
        row, tracker = np.argwhere(wrong)[0]
        raise InputError(
            f"{name}, line {lines[row]}: the {TRACKER_NAMES[tracker]}'s rotation is not a unit quaternion. "
            f"The columns must be {_LAYOUT}."
        )
    # Recorders write zeros for a device that they have lost.
    poses[~(lengths > 0) | ~(np.abs(poses[..., :3]) < 1e12).all(-1)] = np.nan
    return on_even_clock(
        table.path, values[:, 0], lines, poses[..., :3], quaternions.normalize(poses[..., 3:])
    )


def is_trackers_file(path: Path) -> bool:
    """Whether a row near the top could be the header. A faulty one is left for the reader to explain."""
    try:
        table = parse_table(read_start(path), path)
    except InputError:
        return False
    header = table.find(_is_header)
    names = [] if header is None else [fold(cell) for cell in table.rows[header]]
    return any(name.endswith("qw") or _COLUMNS[4].fullmatch(name) for name in names)


def _is_header(cells: list[str]) -> bool:
    return len(cells) >= 8 and any(map(_TIME.fullmatch, cells))


def _find_columns(table: Table) -> tuple[int, list[int]]:
    """The first row of data, and the column of each entry of HEADER."""
    name = table.path.name
    header = table.find(_is_header)
    if header is None:
        raise InputError(f"{name} has no header with a time column. Its columns must be {_LAYOUT}.")
    start = header + 1
    if start < len(table.rows) and not any(re.search(r"\d", cell) for cell in table.rows[start]):
        start += 1  # a row of units
    cells = [fold(cell) for cell in table.rows[header]]
    matches = [[index for index, cell in enumerate(cells) if wanted.fullmatch(cell)] for wanted in _COLUMNS]
    if all(len(found) == 1 for found in matches[1:]):
        return start, [found[0] for found in matches]
    named = [(place, found[0]) for place, found in enumerate(matches) if found]
    time = matches[0][0]
    if len(cells) - time != len(HEADER) or any(index - time != place for place, index in named):
        unclear = next(HEADER[place] for place, found in enumerate(matches) if place and len(found) != 1)
        raise InputError(f"{name} needs exactly one column for {unclear}. Its columns must be {_LAYOUT}.")
    order = [0, 1, 2, 6, 3, 4, 5] if cells[time + 7].endswith("w") else range(7)
    return start, [time, *(time + 1 + 7 * tracker + field for tracker in range(3) for field in order)]
