"""Any table with X, Y and Z columns for each point, as FreeMoCap, Anipose and Shogun's scripts write."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ...observations.frame_rate import frame_rate, usual_step
from ..io.text import fold, read_table_text
from .frame_lines import RowShape
from .rows import MarkerRows, on_timeline
from .settings import SPACE
from .tracks import StoredTracks

_UNIT = re.compile(r"\s*(?:[(\[]|_)(mm|cm|m)[)\]]?$", re.I)
# The axis after the name, as in nose_x, NoseX and NOSE<T-X>; or before it, as in x_nose and X1.
_STYLES = (
    re.compile(r"(?P<name>[^<]+?)(?:<T-|[\s_.:(\[-]*)(?P<axis>[wxyz])[>)\]]?", re.I),
    re.compile(r"(?P<axis>[wxyz])[\s_.:-]*(?P<name>.+)", re.I),
)
_PLACE = re.compile(r"(?<=.)[\s_.:-]+(pos|position|loc|location|translate|t)$", re.I)
_NO_PLACE = re.compile(r".*[\s_.:-](r|rot\w*|euler|ang\w*|v|vel\w*|acc\w*|scale)", re.I)
_FRAME = re.compile(r"frames?(no|num|number|id|idx|index)?|fnum|syncindex")
_TIME = re.compile(r"(t|time|timestamps?|seconds)(in)?(s|sec|seconds|ms|us|ns)?")
_COUNT = re.compile(r"[^:]*\d[^:]*")
_ROW_OF_NUMBERS = re.compile(r"[\W_]*\d*\.?\d+\s*[,;|\t ]")
# FreeMoCap follows the body's centre of mass with that of each segment.
_SEGMENT = re.compile(r"head|trunk|(left|right)_(upper_arm|forearm|hand|thigh|shin|foot)")
_FACE_MESH = re.compile(r"face_\d+")
_SHOGUN_RATE, _VIDEO_RATE = 120.0, 30.0
_FASTEST = 2000.0  # frames a second


def is_point_table(start: str) -> bool:
    return any(map(_is_heading, start.split("\n")))


def _is_heading(line: str) -> bool:
    """Tracker files have such columns too, but too few for a body."""
    if _ROW_OF_NUMBERS.match(line):
        return False
    cells = re.split(r"[,;|\t]", line)
    cells = [cell.strip('" ') for cell in (cells if len(cells) > 1 else line.split())]
    return len(_points(cells)) >= SPACE.fewest_for_a_body


def _points(cells: Sequence[str]) -> list[tuple[str, tuple[int, int, int]]]:
    """Each point's name, and its X, Y and Z columns. Four columns with a W are a rotation."""
    readings = []
    for style in _STYLES:
        columns: dict[str, dict[str, list[int]]] = {}
        for column, cell in enumerate(cells):
            if len(cell) < 200 and (match := style.fullmatch(_UNIT.sub("", cell))):
                own = columns.setdefault(match["name"], {axis: [] for axis in "xyzw"})
                own[match["axis"].lower()].append(column)
        readings.append(
            [
                (_PLACE.sub("", name), xyz)
                for name, own in columns.items()
                if not own["w"] and not _NO_PLACE.fullmatch(name)
                for xyz in zip(own["x"], own["y"], own["z"], strict=False)
            ]
        )
    return max(readings, key=len)


def read_point_table(path: Path) -> StoredTracks:
    """Several tables, each under a performer's name, are read as one take."""
    lines = read_table_text(path).split("\n")
    headings = [index for index, line in enumerate(lines) if _is_heading(line)]
    if len(headings) == 1:
        return _table(path, lines, headings[0])
    titles = [next((at for at in range(heading - 1, 0, -1) if fold(lines[at])), 0) for heading in headings]
    names = [lines[title].strip('",;\t ') for title in titles]
    if len(set(names)) < len(names) or any(re.search("[,;\t]", name) for name in names):
        raise InputError(
            f"{path.name}, line {headings[1] + 1}: a second table begins. Give each take its own file, "
            "or put each performer's name on the line above their table."
        )
    parts = [_table(path, lines[:stop], at) for at, stop in zip(headings, [*titles[1:], len(lines)])]
    if len({(part.first_frame, len(part.points)) for part in parts}) > 1:
        raise InputError(f"The performers of {path.name} have different frames. Export one range for all.")
    labels = [f"{name}:{label}" for name, part in zip(names, parts, strict=True) for label in part.labels]
    return replace(parts[0], labels=labels, points=np.hstack([part.points for part in parts]))


def _table(path: Path, lines: list[str], heading: int) -> StoredTracks:
    rows = MarkerRows.of(path, lines, heading)
    cells, start, notes = rows.top.rows[0], rows.first_frame_row(0), []
    points = _points(cells)
    limits.check_markers(path, len(points))
    for row, line in zip(rows.top.rows[start:], rows.top.lines[start:], strict=True):
        if len(row) > len(cells) or not points:
            raise InputError(
                f"{path.name}, line {line}: the values do not match the heading's columns. Export it again."
            )
    if face := [name for name, _ in points if _FACE_MESH.fullmatch(name)]:
        points = [point for point in points if not _FACE_MESH.fullmatch(point[0])]
        notes.append(f"Left out {len(face)} points of the face's mesh.")
    labels = [name for name, _ in points]
    # A clock may be left empty, or hold a timecode.
    numeric = sorted(
        {c for row in rows.top.rows[start:] for c, cell in enumerate(row) if _COUNT.fullmatch(cell)}
    )
    frame, time = ([c for c in numeric if clock.fullmatch(fold(cells[c]))][:1] for clock in (_FRAME, _TIME))
    columns = [*frame, *time, *(column for _, xyz in points for column in xyz)]
    values = rows.numbers(start, RowShape(len(cells), numbered=frame == [0]), columns)
    clocks, tracks = np.hsplit(values, [len(frame + time)])
    if not (np.diff(clocks, axis=0) > 0).all():
        raise InputError(
            f"{path.name} has frames or times that are missing, repeated or out of order. Correct them."
        )
    numbers = clocks[:, 0] if frame else _frame_numbers(clocks[:, 0]) if time else np.zeros(0)
    tracks, first = on_timeline(path, numbers, tracks.reshape(len(values), -1, 3))
    fps, offset = _rate(clocks[:, -1], len(tracks)) if time and len(values) > 1 else (None, 0.0)
    is_shogun = any("<T-" in cell.upper() for cell in cells)
    return StoredTracks(
        labels,
        tracks,
        fps,
        next((unit[1] for _, xyz in points if (unit := _UNIT.search(cells[xyz[0]]))), ""),
        first_frame=first,
        start_time=offset if fps else None,
        usual_fps=_SHOGUN_RATE if is_shogun else _VIDEO_RATE,
        computed=set(filter(_SEGMENT.fullmatch, labels)) if "full_body_com" in labels else set(),
        notes=notes,
    )


def _frame_numbers(times: np.ndarray) -> np.ndarray:
    """A webcam's stamps are uneven, so only a step of over two frames counts as a loss."""
    steps = np.diff(times) / usual_step(times) if len(times) > 1 else np.zeros(0)
    return np.cumsum([1, *np.where(steps < 2.5, 1, np.rint(steps))])


def _rate(times: np.ndarray, frames: int) -> tuple[float | None, float]:
    """The rate, and the first time in seconds. Stamps may count milli-, micro- or nanoseconds."""
    step = (times[-1] - times[0]) / (frames - 1)
    unit = 1000.0 ** -np.clip(np.floor(np.log10(step * _FASTEST) / 3), 0, 3)
    return frame_rate(np.array([0.0, step * unit])), float(times[0] * (unit == 1))
