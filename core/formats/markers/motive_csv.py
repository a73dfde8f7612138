"""The CSV export of OptiTrack's Motive. Only columns of type Marker are measured; the others are modelled."""

from __future__ import annotations

from pathlib import Path

from ... import limits
from ...errors import InputError
from ...observations.marker_take import is_unlabelled
from ..io.text import fold
from .frame_lines import RowShape
from .rows import MarkerRows, frame_rate, on_timeline
from .tracks import StoredTracks

_TYPES = {"marker", "rigidbody", "rigidbodymarker", "bone", "bonemarker"}
_MODELLED = (
    "The file lacks measured markers, so those of Motive's own solve were read. "
    "For the measured ones, export it with Markers turned on."
)


def is_motive_csv(start: str) -> bool:
    words = fold(start[:4000])
    return "formatversion" in words and "framerate" in words


def read_motive_csv(path: Path) -> StoredTracks:
    rows = MarkerRows.read(path)
    top = rows.top
    kinds_row = top.find(lambda cells: cells[0] in ("", "type") and not _TYPES.isdisjoint(cells[2:]))
    heading = top.find(lambda cells: cells[0] == "frame" and "x" in cells)
    if kinds_row is None or heading is None:
        raise InputError(f"{path.name} lacks Motive's column headings. Export it with header information.")
    kinds, axes = ([fold(cell) for cell in top.rows[row]] for row in (kinds_row, heading))
    names = top.rows[kinds_row + 1] + [""] * len(axes)
    starts, modelled = _marker_columns(kinds, axes, names)
    if not starts:
        raise InputError(
            f"{path.name} holds no markers, only solved bodies. Export it with Markers turned on."
        )
    if len(top.rows[kinds_row + 1]) <= starts[-1]:
        raise InputError(
            f"{path.name}, line {top.lines[kinds_row + 1]}: the row of names ends early. Export it again."
        )
    limits.check_markers(path, len(starts))
    first_row = top.rows[top.find(lambda cells: cells[0] == "formatversion") or 0]
    settings = dict(zip(map(fold, first_row[::2]), first_row[1::2], strict=False))
    columns = [0, 1, *(c + axis for c in starts for axis in range(3))]
    values = rows.numbers(rows.first_frame_row(heading), RowShape(len(axes)), columns)
    points, first = on_timeline(path, values[:, 0], values[:, 2:].reshape(len(values), -1, 3))
    notes = [_MODELLED] if modelled else []
    fps = frame_rate(
        settings.get("exportframerate", settings.get("captureframerate", "")), values[:, 1], notes
    )
    labels = [names[column] for column in starts]
    unit = settings.get("lengthunits", "")
    return StoredTracks(labels, points, fps, unit, "Y", first, notes=notes, start_time=values[0, 1])


def _marker_columns(kinds: list[str], axes: list[str], names: list[str]) -> tuple[list[int], bool]:
    """Each marker's X column, and whether modelled markers stand in for measured ones that are missing."""
    measured, on_bones, on_props = (
        [c for c, kind in enumerate(kinds) if kind == wanted and axes[c : c + 3] == ["x", "y", "z"]]
        for wanted in ("marker", "bonemarker", "rigidbodymarker")
    )
    labelled = {names[column] for column in measured if not is_unlabelled(names[column])}
    if len(labelled) < len(on_bones) / 2:
        return sorted(measured + [column for column in on_bones if names[column] not in labelled]), True
    return measured or on_props, not measured
