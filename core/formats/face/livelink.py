"""The CSV file of Epic's Live Link Face app: a timecode, 52 weights and nine angles in each row."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ... import limits
from ...body.face_units import TURNS, UNITS
from ...errors import InputError
from ..io.output import write_text
from ..io.tables import Table, read_table
from ..io.text import fold

ANGLES = tuple(part + axis for part in ("Head", "LeftEye", "RightEye") for axis in ("Yaw", "Pitch", "Roll"))
# The app's names for its 61 values, which its stream sends in this order too.
LIVE_LINK_NAMES = (*(unit[0].upper() + unit[1:] for unit in UNITS), *ANGLES)
_TIMECODE = re.compile(r"(\d{1,2}):([0-5]?\d):([0-5]?\d)[:;](\d{1,3}(?:[.,]\d+)?)", re.ASCII)
_RATES = np.array([24, 25, 30, 48, 50, 60, 100, 120])
_USUAL_RATE, _DAY = 60, 24 * 3600
WEIGHTS = -1.0, 2.0  # ARKit overshoots a little, and the app's calibration undershoots


@dataclass(frozen=True, eq=False)
class FaceRecording:
    """The rows in which the app saw a face."""

    clock: np.ndarray  # (F,) the timecode, in its frames since midnight
    rate: int  # of the timecode. Rows often come at half of it.
    weights: np.ndarray  # (F, 52)
    angles: np.ndarray  # (F, 9) radians
    start: float = 0.0  # the clock at the file's first row, with or without a face
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, weights: np.ndarray, fps: float) -> FaceRecording:
        """From midnight on, with the eyes' angles as the app derives them, and none for the head."""
        angles = np.zeros((len(weights), len(ANGLES)))
        for first, eye in ((3, "right_eye"), (6, "left_eye")):  # the app names these two as in a mirror
            angles[:, first : first + 2] = weights @ TURNS[eye][:, [1, 0]] * (-1, 1)
        return cls(np.arange(len(weights)) * _USUAL_RATE / fps, _USUAL_RATE, weights, angles)

    @property
    def times(self) -> np.ndarray:
        """(F,) seconds from the file's first row."""
        return (self.clock - self.start) / self.rate

    @property
    def fps(self) -> float:
        """Of the rows. The phone's clock jitters, so a rate that is nearly whole is taken as whole."""
        fps = self.rate / float(np.median(np.diff(self.clock))) if len(self.clock) > 1 else self.rate
        return float(round(fps)) if abs(fps - round(fps)) < 0.01 * fps else fps


def read_livelink(path: Path) -> FaceRecording:
    table = read_table(path)
    top = table.find(lambda cells: "timecode" in cells and "jawopen" in cells)
    if top is None:
        raise InputError(
            f"{path.name} is not a Live Link Face file: it has no header with Timecode and JawOpen. "
            "Choose the CSV of a take that the app recorded in ARKit mode."
        )
    header = [fold(cell) for cell in table.rows[top]]
    if twice := [name for name in ("Timecode", *LIVE_LINK_NAMES) if header.count(fold(name)) > 1]:
        raise InputError(f"{path.name} has two columns named {twice[0]}. Remove one.")
    if lacking := [name for name in LIVE_LINK_NAMES[: len(UNITS)] if fold(name) not in header]:
        raise InputError(
            f"{path.name} lacks {len(lacking)} of the {len(UNITS)} weights, such as {lacking[0]}. "
            "Export it from the app again, or add the columns with zeros."
        )
    names = [name for name in LIVE_LINK_NAMES if fold(name) in header]
    values, seen = _values(table, top, header, names)
    clock, rate = _clock(table, top + 1, header.index("timecode"))
    angles = np.zeros((len(values), len(ANGLES)))
    angles[:, [ANGLES.index(name) for name in names[len(UNITS) :]]] = values[:, len(UNITS) :]
    notes = [f"{path.name} has no face in {np.sum(~seen)} of its rows."] * (not seen.all())
    if angles[seen, :3].any():
        notes.append(f"The head's angles in {path.name} are not used: the head moves as the take has it.")
    seen &= np.diff(clock, prepend=-np.inf) > 0  # the app sometimes writes a row twice
    weights = values[seen, : len(UNITS)]
    return FaceRecording(clock[seen], rate, weights, angles[seen], float(clock[0]), tuple(notes))


def _values(table: Table, top: int, header: list[str], names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The columns `names` of each row, and whether the row has a face. The app counts 0 values in others."""
    path, rows, lines = table.path, table.rows[top + 1 :], table.lines[top + 1 :]
    values = table.numbers(top + 1, [header.index(fold(name)) for name in names])
    seen = np.ones(len(rows), bool)
    if "blendshapecount" in header:
        seen = table.numbers(top + 1, [header.index("blendshapecount")])[:, 0] != 0
    if not seen.any():
        raise InputError(f"{path.name} has no row with a face. Record the take again.")
    if long := [line for row, line in zip(rows, lines, strict=True) if len(row) > len(header)]:
        raise InputError(
            f"{path.name}, line {long[0]} has more cells than the header. Save it with decimal points, "
            "or export it again."
        )
    for row, column in np.argwhere(np.isnan(values) & seen[:, None])[:1]:
        raise InputError(
            f"{path.name}, line {lines[row]} has no {names[column]}, so the file is cut off or damaged. "
            "Copy it from the phone again, or remove that line."
        )
    weights = values[:, : len(UNITS)]
    for row, column in np.argwhere(((weights < WEIGHTS[0]) | (weights > WEIGHTS[1])) & seen[:, None])[:1]:
        raise InputError(
            f"{path.name}, line {lines[row]}: {names[column]} is {weights[row, column]:g}. "
            "Write weights from 0 to 1."
        )
    return values, seen


def _clock(table: Table, first: int, column: int) -> tuple[np.ndarray, int]:
    """The file does not state the timecode's rate, but its frame numbers start again each second."""
    path, lines, stamps = table.path, table.lines[first:], []
    for row, line in zip(table.rows[first:], lines, strict=True):
        cell = row[column] if column < len(row) else ""
        if not (found := _TIMECODE.fullmatch(cell)):
            raise InputError(
                f"{path.name}, line {line}: {cell[:40]!r} is not a timecode like 16:55:51:38.453. "
                "Correct or remove that line."
            )
        stamps.append([float(part.replace(",", ".")) for part in found.groups()])
    seconds, frames = np.array(stamps)[:, :3] @ (3600, 60, 1), np.array(stamps)[:, 3]
    seconds = seconds + _DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_DAY / 2)
    steps, within, across = np.diff(frames), np.diff(seconds) == 0, np.diff(seconds) == 1
    likely = np.median(steps[within]) - np.median(steps[across]) if within.any() and across.any() else None
    possible = _RATES[frames.max() < _RATES]
    if not len(possible):
        raise InputError(f"{path.name} counts {frames.max():.0f} frames in a second. Export it again.")
    rate = int(possible[np.abs(possible - (_USUAL_RATE if likely is None else likely)).argmin()])
    clock = seconds * rate + frames
    for row in np.flatnonzero(np.diff(clock) < 0)[:1]:
        raise InputError(
            f"{path.name}, line {lines[row + 1]}: the timecode runs backward. Sort the rows by it, "
            "and keep one take in a file."
        )
    limits.check_frames(path, int(clock[-1] - clock[0]))
    return clock, rate


def write_livelink(path: Path, recording: FaceRecording) -> None:
    lines = [",".join(("Timecode", "BlendShapeCount", *LIVE_LINK_NAMES))]
    for clock, values in zip(recording.clock, np.hstack([recording.weights, recording.angles]), strict=True):
        seconds, thousandths = divmod(round(1000 * clock), 1000 * recording.rate)
        time = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        cells = (f"{value + 0.0:.10f}" for value in values)
        lines.append(",".join((f"{time}:{thousandths / 1000:06.3f}", str(len(values)), *cells)))
    write_text(path, "\n".join(lines) + "\n")
