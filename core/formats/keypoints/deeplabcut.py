"""DeepLabCut's CSV, whose part names are the user's own."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...observations.keypoints import CENTRE_POINTS, PAIRED_POINTS, Keypoints
from ..io.tables import parse_number, read_table
from ..io.text import fold
from .skeletons import empty_values, make_keypoints

_FEWEST_POINTS = 8
_AXES = ("x", "y", "likelihood")
_SYNONYMS = {"footindex": "toe", "littletoe": "small_toe"}
_SPELLINGS = {fold(name): name for name in CENTRE_POINTS} | {"hip": "mid_hip", "pelvis": "mid_hip"}
_SPELLINGS |= {
    spelling: f"{side}_{part}"
    for word, part in ({fold(part): part for part in PAIRED_POINTS} | _SYNONYMS).items()
    for side in ("left", "right")
    for spelling in (side + word, side[0] + word, word + side, word + side[0])
}
# The model zoo's full_human has MPII's points: 1 is the right side, and its chin is MPII's upper neck.
_SPELLINGS |= {
    f"{part}{number}": f"{side}_{part}"
    for part in ("ankle", "knee", "hip", "wrist", "elbow", "shoulder")
    for number, side in ((1, "right"), (2, "left"))
}
_FULL_HUMAN_HEAD = {"chin": "upper_neck", "forehead": "head_top"}


def read(path: Path) -> Keypoints:
    table = read_table(path)
    part_row = table.find(lambda cells: cells[0] == "bodyparts")
    axis_row = table.find(lambda cells: cells[0] == "coords")
    owner_row = table.find(lambda cells: cells[0] == "individuals")
    if part_row is None or axis_row is None:
        raise InputError(f"{path.name} is not a DeepLabCut or Caliscope table. Choose the detector's CSV.")
    parts, axes = ([fold(cell) for cell in table.rows[row]] for row in (part_row, axis_row))
    owners = [""] * len(parts) if owner_row is None else table.rows[owner_row]
    spellings = _SPELLINGS | (_FULL_HUMAN_HEAD if "ankle1" in parts else {})
    columns = [c for c, (part, axis) in enumerate(zip(parts, axes)) if part in spellings and axis in _AXES]
    names = tuple(dict.fromkeys(spellings[parts[column]] for column in columns))
    if len(names) < _FEWEST_POINTS:
        raise InputError(
            f"{path.name} does not name a human's joints. Name the parts like left_shoulder or RKnee."
        )
    people = list(dict.fromkeys(owners[column] for column in columns))
    start = axis_row + 1
    numbers = table.numbers(start, columns)
    frames = np.array([parse_number(row[0]) for row in table.rows[start:]], dtype=float)
    kept = np.isfinite(frames) | np.isfinite(numbers).any(1)  # a line of text under the table is no frame
    frames, numbers = frames[kept], numbers[kept]
    if not ((frames >= 0) & (frames < 2**31)).all():  # pictures' names in place of frame numbers
        frames = np.arange(len(numbers))
    frames = (frames - frames.min()).astype(int)
    values = empty_values(path, frames.max() + 1, len(people), len(names))
    values[..., 2] = 1.0
    for column, series in zip(columns, numbers.T):
        point = names.index(spellings[parts[column]])
        values[frames, people.index(owners[column]), point, _AXES.index(axes[column])] = series
    return make_keypoints(names, values)
