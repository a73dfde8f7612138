"""A text file of marker frames: a short heading, then rows that are too many to hold as strings."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ..io.tables import Table, parse_number, parse_table
from ..io.text import fold, read_table_text
from .frame_lines import RowShape, mended_lines

_HEADING_LINES = 200
_CHUNK_LINES = 2000


@dataclass(frozen=True, eq=False)
class MarkerRows:
    top: Table  # the heading and the first frames
    lines: list[str]

    @classmethod
    def read(cls, path: Path) -> MarkerRows:
        return cls.of(path, read_table_text(path).split("\n"))

    @classmethod
    def of(cls, path: Path, lines: list[str], first: int = 0) -> MarkerRows:
        """Of a table that begins at index `first` of the file's lines."""
        return cls(parse_table("\n" * first + "\n".join(lines[first : first + _HEADING_LINES]), path), lines)

    def first_frame_row(self, heading: int) -> int:
        """The first row of `top` after `heading` that is mostly numbers."""
        for index, row in enumerate(self.top.rows[heading + 1 :], heading + 1):
            values = [parse_number(cell) for cell in row[:20] if fold(cell) not in ("", "nan", "null")]
            numbers = sum(value is not None and math.isfinite(value) for value in values)
            if numbers > len(values) / 2 > 0.5 or numbers == len(row) == 1:
                return index
        raise InputError(f"{self.top.path.name} has a heading but no frames. Export it again.")

    def numbers(
        self, start: int, shape: RowShape, columns: Sequence[int] | None = None, skipped: range = range(0)
    ) -> np.ndarray:
        """(frames, columns) from row `start` of `top` on. By default all but `skipped` ones of text."""
        path, first, mark = self.top.path, self.top.lines[start] - 1, self.top.delimiter
        if mark and mark not in self.lines[first]:  # the heading's separator need not be the rows'
            mark = parse_table("\n".join(self.lines[first : first + _HEADING_LINES]), path).delimiter
        lines = mended_lines(path, self.lines[first:], first, mark, shape)
        chunks, frames, width = [], 0, 0
        for row in range(0, len(lines), _CHUNK_LINES):
            text = "\n".join(lines[row : row + _CHUNK_LINES])
            chunk = None if skipped else _plain_numbers(text, columns)
            if chunk is None:
                table = parse_table("\n" * (first + row) + text, path)
                widest = max(map(len, table.rows), default=0)
                limits.check_markers(path, widest // 4)
                chunk = table.numbers(0, columns or [c for c in range(widest) if c not in skipped])
            chunks.append(chunk)
            frames, width = frames + len(chunk), max(width, chunk.shape[1])
            limits.check_markers(path, width // 3)
            limits.check_samples(path, frames, width // 3)
        return np.concatenate([widened(chunk, width) for chunk in chunks])


def widened(values: np.ndarray, width: int) -> np.ndarray:
    """(rows, width), with NaN in the columns that were added."""
    extra = width - values.shape[1]
    return np.pad(values, ((0, 0), (0, extra)), constant_values=np.nan) if extra > 0 else values[:, :width]


def _plain_numbers(text: str, columns: Sequence[int] | None) -> np.ndarray | None:
    """Five times faster than a Table, for rows as capture systems write them. None for any other."""
    mark = "\t" if "\t" in text else ","
    if mark not in text or ";" in text or '"' in text or (mark == "," and " " in text):
        return None
    for empty in (mark + mark, mark + mark, mark + "\n"):
        text = text.replace(empty, f"{empty[0]}nan{empty[1]}")
    text += "nan" if text.endswith(mark) else ""
    chosen: dict[str, Any] = {"usecols": columns}
    try:
        values = np.loadtxt(io.StringIO(text), delimiter=mark, comments=None, ndmin=2, **chosen)
    except ValueError:
        return None
    return values[np.isfinite(values).any(1)]


def on_timeline(path: Path, numbers: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, int]:
    """`points` with an empty frame for each frame number that the file skips, and the first number."""
    if not len(numbers) or not (np.abs(numbers) < 2**30).all():
        return points, 1
    steps = np.diff(numbers)
    if len(steps) and steps.min() == 1 and steps.max() > 1 and (steps % 1 == 0).all():
        rows = (numbers - numbers[0]).astype(int)
        limits.check_samples(path, rows[-1] + 1, points.shape[1])
        if rows[-1] > 10 * len(rows):
            raise InputError(
                f"{path.name} skips from frame {numbers[steps.argmax()]:.0f} far ahead. Correct it."
            )
        points, stored = np.full((rows[-1] + 1, *points.shape[1:]), np.nan), points
        points[rows] = stored
    return points, int(numbers[0])


def frame_rate(stated: str, times: np.ndarray, notes: list[str]) -> float | None:
    """The heading's rate; without one, that of the time column."""
    rate = parse_number(stated)
    steps = np.diff(times[np.isfinite(times)])
    steps = steps[steps < 2.5 * np.median(steps)] if len(steps) else steps
    timed = round(1 / float(steps.mean()), 2) if len(steps) and steps.mean() > 1e-9 else None
    if rate is None or not rate > 0:
        notes += [f"No frame rate is stated: took {timed:g} from the times."] if timed else []
        return timed
    if timed and len(steps) >= 20 and abs(timed / rate - 1) > 0.05:
        notes.append(f"The heading says {rate:g} frames a second and the times say {timed:g}: used {rate:g}.")
    return rate
