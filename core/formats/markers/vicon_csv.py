"""The ASCII export of Vicon Nexus and Workstation. Of its sections only Trajectories holds markers."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ..io.text import fold, read_table_text
from .frame_lines import RowShape
from .rows import MarkerRows, frame_rate, on_timeline
from .tracks import StoredTracks

_SECTIONS = "trajectories|devices|joints|model ?outputs|segments|events|analog|force ?plates"
_TITLE = re.compile(rf"[^\w\n]*({_SECTIONS})[^\w\n]*", re.I)
_HEADING = re.compile(r"^[^\w\n]*(frame\W+sub\W*frame|field\W*#)", re.I | re.M)


def is_vicon_csv(start: str) -> bool:
    titles = {fold(line) for line in start.split("\n") if _TITLE.fullmatch(line)}
    # A long list of events may come before any heading.
    return bool(titles and _HEADING.search(start)) or ("events" in titles and "subjectcontext" in fold(start))


def read_vicon_csv(path: Path) -> StoredTracks:
    lines = read_table_text(path).split("\n")
    titles = [index for index, line in enumerate(lines) if _TITLE.fullmatch(line)]
    sections = [index for index in titles if fold(lines[index]) == "trajectories"]
    if not sections:
        raise InputError(f"{path.name} holds no markers. Export it with Trajectories turned on.")
    if len(sections) > 1:
        raise InputError(
            f"{path.name}, line {sections[1] + 1}: a second take begins. Give each its own file."
        )
    stop = next((index for index in titles if index > sections[0]), len(lines))
    rows = MarkerRows.of(path, lines[:stop], sections[0])
    top = rows.top
    heading = top.find(lambda cells: cells[0] in ("frame", "field") and "x" in cells)
    if heading is None or heading < 2 or top.delimiter is None:
        raise InputError(f"{path.name} lacks Vicon's column headings. Export it with commas or tabs.")
    # Velocities and accelerations are headed X' and X''.
    axes = [cell.upper() for cell in top.rows[heading]]
    starts = [column for column in range(len(axes)) if axes[column : column + 3] == ["X", "Y", "Z"]]
    if not starts:
        raise InputError(f"{path.name} holds no marker positions. Export it with X, Y and Z components.")
    limits.check_markers(path, len(starts))
    named = [row for row in top.rows[1:heading] if len(row) > starts[-1] and all(row[c] for c in starts)]
    if not named:
        raise InputError(
            f"{path.name}, line {top.lines[heading]}: no name stands over each X. Export it again."
        )
    names, start = named[0], rows.first_frame_row(heading)
    values = rows.numbers(start, RowShape(len(axes)), [0, *(c + axis for c in starts for axis in range(3))])
    points, first = on_timeline(path, values[:, 0], values[:, 1:].reshape(len(values), -1, 3))
    labels, units = (
        [row[column] if column < len(row) else "" for column in starts]
        for row in (names, top.rows[heading + 1] if start > heading + 1 else [])
    )
    # Where model outputs are exported as trajectories, their unit gives them away.
    computed = {
        label for label, unit in zip(labels, units, strict=True) if fold(unit) in ("deg", "n", "nmm", "w")
    }
    unit = next((unit for label, unit in zip(labels, units, strict=True) if label not in computed), "")
    fps = frame_rate(top.rows[1][0] if heading > 2 else "", np.zeros(0), [])
    return StoredTracks(labels, points, fps, unit, "Z", first, computed)
