"""The 3D TSV export of Qualisys Track Manager, with or without its column headings, times and types."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ..io.tables import parse_number
from ..io.text import fold
from .rows import MarkerRows, frame_rate, on_timeline
from .tracks import StoredTracks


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
    values = rows.numbers(start, [*range(lead), *columns])
    points, first = values[:, lead:].reshape(len(values), -1, 3), 1
    if lead:
        points, first = on_timeline(path, values[:, 0], points)
    notes: list[str] = []
    fps = frame_rate(settings.get("frequency", ""), values[:, 1] if lead == 2 else np.zeros(0), notes)
    return StoredTracks(labels, points, fps, "mm", "Z", first, notes=notes)


def _columns(above: list[str], frames: list[list[str]], markers: int) -> tuple[int, int]:
    """How many columns come before the first marker, and how many each marker has."""
    headed = [column for column, cell in enumerate(above) if cell.upper().endswith(" X")]
    if len(headed) == markers > 1:
        return headed[0], headed[1] - headed[0]
    typed = any(parse_number(cell) is None for row in frames[:20] for cell in row)
    stride = 4 if typed else 3
    return (2 if max(map(len, frames)) > stride * markers else 0), stride
