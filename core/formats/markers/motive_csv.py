"""The CSV export of OptiTrack's Motive. Only columns of type Marker are measured; the others are modelled."""

from __future__ import annotations

from pathlib import Path

from ... import limits
from ...errors import InputError
from ..io.text import fold
from .rows import MarkerRows, frame_rate, on_timeline
from .tracks import StoredTracks

_TYPES = {"marker", "rigidbody", "rigidbodymarker", "bone", "bonemarker"}


def is_motive_csv(start: str) -> bool:
    words = fold(start[:4000])
    return "formatversion" in words and "framerate" in words


def read_motive_csv(path: Path) -> StoredTracks:
    rows = MarkerRows.read(path)
    top = rows.top
    kinds_row = top.find(lambda cells: len(cells) > 2 and cells[2] in _TYPES)
    heading = top.find(lambda cells: cells[0] == "frame" and "x" in cells)
    if kinds_row is None or heading is None:
        raise InputError(f"{path.name} lacks Motive's column headings. Export it with header information.")
    kinds, axes = ([fold(cell) for cell in top.rows[row]] for row in (kinds_row, heading))
    starts = [c for c, kind in enumerate(kinds) if kind == "marker" and axes[c : c + 3] == ["x", "y", "z"]]
    if not starts:
        raise InputError(
            f"{path.name} holds no markers, only solved bodies. Export it with Markers turned on."
        )
    limits.check_markers(path, len(starts))
    first_row = top.rows[top.find(lambda cells: cells[0] == "formatversion") or 0]
    settings = dict(zip(map(fold, first_row[::2]), first_row[1::2], strict=False))
    names = top.rows[kinds_row + 1]
    values = rows.numbers(
        rows.first_frame_row(heading), [0, 1, *(c + axis for c in starts for axis in range(3))]
    )
    points, first = on_timeline(path, values[:, 0], values[:, 2:].reshape(len(values), -1, 3))
    notes: list[str] = []
    fps = frame_rate(
        settings.get("exportframerate", settings.get("captureframerate", "")), values[:, 1], notes
    )
    labels = [names[column] if column < len(names) else "" for column in starts]
    return StoredTracks(labels, points, fps, settings.get("lengthunits", ""), "Y", first, notes=notes)
