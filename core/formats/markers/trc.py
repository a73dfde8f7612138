"""TRC, the marker table of Cortex, MotionBuilder and OpenSim. The rows overrule the heading's counts."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ...observations.marker_take import MarkerTake, is_unlabelled
from ..io.output import whole_file
from ..io.tables import Table, parse_number
from ..io.text import fold
from .frame_lines import RowShape
from .rows import MarkerRows, frame_rate, on_timeline, widened
from .tracks import StoredTracks

_ROWS_AT_ONCE = 2000
_X = re.compile(r"x\d*")
_CLOCK = re.compile(r"(unix|utc|system|camera)?time(stamp|code)?(s|ms|us|ns)?|smpte|irig|subframe")


def is_trc(start: str) -> bool:
    return "pathfiletype" in fold(start[:2000]) or "dataratecamerarate" in fold(start[:2000])


def read_trc(path: Path) -> StoredTracks:
    rows = MarkerRows.read(path)
    heading = rows.top.find(lambda cells: cells[0] == "frame" or cells[0].startswith("frametime"))
    if heading is None:
        raise InputError(f"{path.name} has no row of marker names that starts with Frame#. Export it again.")
    settings = _settings(rows.top, heading)
    for key, check in (("numframes", limits.check_frames), ("nummarkers", limits.check_markers)):
        check(path, int(np.clip(np.nan_to_num(parse_number(settings.get(key, "")) or 0), 0, 1e18)))
    start, names = rows.first_frame_row(heading), rows.top.rows[heading]
    names = names[0].split() if len(names) == 1 else names
    _check_order(rows.top, start - 1)
    lead = _lead(names, rows.top.rows[start - 1])
    labels = _labels(names[lead:], rows.top.rows[start - 1])
    limits.check_markers(path, len(labels))
    # Raw points have no names, or only numbers.
    named = len({re.sub(r"\d+", "", label) for label in labels if not is_unlabelled(label)}) > 1
    values = rows.numbers(start, RowShape(lead + 3 * len(labels), named=named), skipped=range(2, lead))
    if lead == 1:
        values = np.insert(values, 1, np.nan, axis=1)
    count = max(len(labels), (values.shape[1] - 2) // 3)
    limits.check_samples(path, len(values), count)
    values = widened(values, 2 + 3 * count)
    points, first = on_timeline(path, values[:, 0], values[:, 2:].reshape(len(values), count, 3))
    notes: list[str] = []
    fps = frame_rate(settings.get("datarate", ""), values[:, 1], notes)
    if len(points) < (claimed := parse_number(settings.get("numframes", "")) or 0):
        notes.append(f"The file is cut off: read {len(points)} of {claimed:.0f} frames.")
    labels += [""] * (count - len(labels))
    unit = settings.get("units", "")
    return StoredTracks(labels, points, fps, unit, "Y", first, notes=notes, start_time=values[0, 1])


def _settings(top: Table, heading: int) -> dict[str, str]:
    for keys, values in zip(top.rows[:heading], top.rows[1:heading], strict=False):
        if fold(keys[0]).startswith("datarate"):
            if len(keys) != len(values) or len(keys) == 1:  # padded with spaces and tabs
                keys, values = " ".join(keys).split(), " ".join(values).split()
            return dict(zip(map(fold, keys), values, strict=False))
    return {}


def _check_order(top: Table, row: int) -> None:
    numbers = [int(cell[1:]) for cell in top.rows[row] if re.fullmatch(r"[XYZxyz]\d{1,6}", cell)]
    if numbers and numbers[0] > numbers[-1]:
        raise InputError(
            f"{top.path.name}, line {top.lines[row]}: the columns are out of order. Export it again."
        )


def _lead(names: list[str], axes: list[str]) -> int:
    """How many columns come before the first marker: the frame, the time, and in some files other clocks."""
    first = next((column for column, cell in enumerate(axes) if _X.fullmatch(fold(cell))), 0)
    own = names[first:]
    if first and all(names[: first + 1]) and own and not any(own[1::3] + own[2::3]):
        return first
    return next((c for c in range(2, len(names)) if not _CLOCK.fullmatch(fold(names[c]))), max(len(names), 2))


def _labels(cells: list[str], axes: list[str]) -> list[str]:
    """Names stand three cells apart, where a blank is a nameless marker, or at any other distance.

    A last name that reads as a clock is a marker only if the row of axes has an X for it.
    """
    labels = cells[::3] if not any(cells[1::3] + cells[2::3]) else [cell for cell in cells if cell]
    has_axes = sum(bool(_X.fullmatch(fold(cell))) for cell in axes) >= len(labels)
    return labels[:-1] if labels and not has_axes and _CLOCK.fullmatch(fold(labels[-1])) else labels


def _cell(name: str) -> str:
    """Quotes are escaped as in CSV. Other names stay bare, since OpenSim knows no quoting."""
    name = re.sub(r"\s", " ", name)
    return '"' + name.replace('"', '""') + '"' if '"' in name else name


def write_trc(path: Path, take: MarkerTake) -> None:
    """In the take's own unit and axes. Gaps are empty cells."""
    frames, count = take.positions.shape[:2]
    rate, first = f"{take.fps:.10g}", take.first_frame
    plain = [_cell(name) for name in (take.source, *take.names)]
    heading = [
        f"PathFileType\t4\t(X/Y/Z)\t{plain[0]}",
        "DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames",
        f"{rate}\t{rate}\t{frames}\t{count}\t{take.space.unit}\t{rate}\t{first}\t{frames}",
        "Frame#\tTime\t" + "\t".join(f"{name}\t\t" for name in plain[1:]),
        "\t\t" + "\t".join(f"X{n}\tY{n}\tZ{n}" for n in range(1, count + 1)),
        "",
    ]
    pattern = "%d\t%.6f" + ("\t%.4f" if take.space.unit == "mm" else "\t%.7f") * (3 * count) + "\n"
    file_from_world = np.linalg.inv(take.space.world_from_file)
    with (
        whole_file(path) as draft,
        open(draft, "w", encoding="utf-8", errors="replace", newline="\n") as file,
    ):
        file.write("\n".join(heading) + "\n")
        for start in range(0, frames, _ROWS_AT_ONCE):
            chunk = take.positions[start : start + _ROWS_AT_ONCE] @ file_from_world.T
            rows = enumerate(chunk.reshape(len(chunk), -1).tolist(), start)
            lines = (pattern % (first + f, take.start_time + f / take.fps, *row) for f, row in rows)
            file.write("".join(lines).replace("nan", ""))
