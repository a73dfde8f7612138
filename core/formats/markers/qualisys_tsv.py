"""The 3D TSV export of Qualisys Track Manager, with or without its column headings, times and types."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ..io.tables import parse_number
from ..io.text import fold
from .frame_lines import RowShape
from .rows import MarkerRows, frame_rate, on_timeline
from .tracks import StoredTracks

_TIMECODE = re.compile(r"\d+[:;]\d+[:;.][\d:;., ]+")


def is_qualisys_tsv(start: str) -> bool:
    words = fold(start[:4000])
    return "noofframes" in words and "frequency" in words


def read_qualisys_tsv(path: Path) -> StoredTracks:
    rows = MarkerRows.read(path)
    top = rows.top
    heading = top.find(lambda cells: cells[0] == "markernames")
    if heading is None or len(top.rows[heading]) < 2:
        raise InputError(f"{path.name} has no MARKER_NAMES. Export the 3D data with the TSV header included.")
    labels = top.rows[heading][1:]
    limits.check_markers(path, len(labels))
    settings = {fold(row[0]): row[1] for row in top.rows[:heading] if len(row) > 1}
    start = rows.first_frame_row(heading)
    lead, stride = _columns(top.rows[start - 1], top.rows[start:], len(labels))
    columns = [lead + stride * marker + axis for marker in range(len(labels)) for axis in range(3)]
    clocks = min(lead, 2)  # a timecode may follow the frame and the time
    values = rows.numbers(start, RowShape(columns[-1] + 1, numbered=lead > 0), [*range(clocks), *columns])
    points, first = values[:, clocks:].reshape(len(values), -1, 3), 1
    if lead:
        points, first = on_timeline(path, values[:, 0], points)
    notes: list[str] = []
    fps = frame_rate(settings.get("frequency", ""), values[:, 1] if clocks == 2 else np.zeros(0), notes)
    start_time = values[0, 1] if clocks == 2 else None
    return StoredTracks(labels, points, fps, "mm", "Z", first, notes=notes, start_time=start_time)


def _columns(above: list[str], frames: list[list[str]], markers: int) -> tuple[int, int]:
    """How many columns come before the first marker, and how many each marker has."""
    headed = [column for column, cell in enumerate(above) if cell.upper().endswith(" X")]
    if len(headed) == markers > 1:
        return headed[0], headed[1] - headed[0]
    coded = [c + 1 for row in frames[:20] for c, cell in enumerate(row) if _TIMECODE.fullmatch(cell)]
    typed = any(cell.isalpha() and parse_number(cell) is None for row in frames[:20] for cell in row)
    stride = 4 if typed else 3
    spare = (
        int(np.median([len(row) for row in frames if len(row) > stride * markers] or [0])) - stride * markers
    )
    numbers = np.array([parse_number(row[0]) or 0.0 for row in frames])
    counted = len(frames) > 2 and np.median(np.diff(numbers)) == 1 and not np.median(numbers % 1)
    return max(spare, 2 * (counted or spare > 0), *coded), stride
