"""Lines of frames whose cells are not where their columns are. Each is put right, or refused by its number.

A cell is known only by its place in the row, so a slip here would give one marker another's path.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...observations.settings import CHOICE
from ..io.tables import parse_number
from .settings import TIDY

_CELL = re.compile(r"\S+")


@dataclass(frozen=True)
class RowShape:
    """What the heading says of each row."""

    width: int  # cells
    numbered: bool = True  # whether the first is the frame's number
    named: bool = True  # whether a column keeps to one marker; raw points close ranks in each frame


def mended_lines(path: Path, lines: list[str], first: int, mark: str | None, shape: RowShape) -> list[str]:
    """`lines` begin at index `first` of the file, and keep their places. `mark` None, spaces, become tabs."""
    witnesses = TIDY.shifted_markers if mark else 1  # among spaces, a gap without a trace is to be expected
    lines, mark = (list(lines), mark) if mark else (_tabbed(path, lines, first, shape), "\t")
    counts = {row: line.count(mark) + 1 for row, line in enumerate(lines) if line.strip(f" \t{mark}")}
    if all(count >= shape.width for count in counts.values()):
        return lines
    _join_split_rows(lines, counts, mark, shape)
    rows = list(counts)
    if shape.numbered:
        stray = [rows[index] for index in _out_of_sequence([_frame(lines[row], mark) for row in rows])]
    else:
        stray = [row for row in rows if counts[row] % 3 and row < len(lines) - 1]
    for row in stray:
        if counts[row] < shape.width:
            raise InputError(
                f"{path.name}, line {first + row + 1}: this is only a part of a frame. Join it to the rest "
                "of its row, or export the take again."
            )
    if len(rows) > 1 and rows[-1] == len(lines) - 1 and counts[rows[-1]] < shape.width <= counts[rows[-2]]:
        lines[rows.pop()] = lines[-1].rpartition(mark)[0]  # the file is cut off, perhaps inside this number
    for pair in pairwise(rows) if shape.named else ():
        short, long = sorted(pair, key=counts.__getitem__)
        if counts[short] < min(counts[long], shape.width) and _closed_up(
            lines[short], lines[long], mark, witnesses
        ):
            raise _unplaced(path, first + short)
    return lines


def _unplaced(path: Path, index: int) -> InputError:
    return InputError(
        f"{path.name}, line {index + 1}: values are missing, and nothing shows which marker's. "
        "Export the take with tabs between the columns, or write NaN in the gaps."
    )


def _tabbed(path: Path, lines: list[str], first: int, shape: RowShape) -> list[str]:
    """A gap among spaces is placed by columns of a fixed width, or by one space for each empty cell."""
    whole = next((line for line in lines if len(line.split()) >= shape.width), "")
    spans = [cell.span() for cell in _CELL.finditer(whole)]
    edges = [{span[side]: column for column, span in enumerate(spans)} for side in (0, 1)]
    padded = "  " in whole.strip()

    def cells(line: str) -> list[str]:
        words = line.split()
        if not 0 < len(words) < shape.width:
            return words
        if not padded:
            spaced = line.lstrip().split(" ")
            gaps = [len(run) - 1 for run in re.findall(" {2,}", line.strip())]
            fits = len(line.strip().split(" ")) <= max(shape.width, len(spans))
            return spaced[: shape.width] if fits and not any(gap % 3 for gap in gaps) else words
        for side, columns in enumerate(edges):
            placed = {columns.get(cell.span()[side], -1): cell[0] for cell in _CELL.finditer(line)}
            if -1 not in placed:
                return [placed.get(column, "") for column in range(len(spans))]
        return words

    tabbed = ["\t".join(cells(line)) for line in lines]
    if shape.named and all(line.count("\t") + 1 < shape.width for line in tabbed):
        raise _unplaced(path, first)
    return tabbed


def _frame(line: str, mark: str) -> float | None:
    return parse_number(line.partition(mark)[0].strip('" '))


def _join_split_rows(lines: list[str], counts: dict[int, int], mark: str, shape: RowShape) -> None:
    """Joins short lines that add up to a row, whether the breaks took a separator's place or not."""
    whole = Counter(count for count in counts.values() if count >= shape.width)
    usual, rows = max(whole, key=whole.__getitem__, default=shape.width), list(counts)
    for index, row in enumerate(rows):
        if counts.get(row, usual) >= shape.width:
            continue
        number = _frame(lines[row], mark) if shape.numbered else None
        parts, total = [row], counts[row]
        for other in rows[index + 1 : index + 1 + TIDY.most_row_parts]:
            is_whole = counts[other] >= usual and not lines[other].startswith(mark)
            if is_whole or (number is not None and _frame(lines[other], mark) == number + 1):
                break
            parts, total = [*parts, other], total + counts[other]
            if total >= usual:
                break
        if len(parts) > 1 and total in (usual, usual + len(parts) - 1):
            lines[row] = (mark if total == usual else "").join(lines[part].strip(" ") for part in parts)
            counts[row] = usual
            for part in parts[1:]:
                lines[part] = ""
                del counts[part]


def _out_of_sequence(numbers: list[float | None]) -> list[int]:
    """Where a number cannot be its row's frame. A word is left for the reader of numbers to name."""
    known = [math.nan if number is None else number for number in numbers]
    if len(set(known)) < 3:
        return []
    before, after = [-math.inf, *known], [*known[1:], known[-2] + 2 * abs(known[1] - known[0])]
    fits = [
        number % 1 == 0 and (last < number < following or last + 1 == number != following)
        for last, number, following in zip(before, known, after, strict=False)
    ]
    return [index for index, number in enumerate(numbers) if number is not None and not fits[index]]


def _closed_up(short: str, long: str, mark: str, markers: int) -> bool:
    """Whether the last `markers` of a short row are the last of its neighbour, not those in their columns."""
    own, other = (line.rstrip(f" {mark}").split(mark) for line in (short, long))
    if not 3 * markers <= len(own) < len(other):
        return False
    points, beside, last = (
        np.array([parse_number(cell.strip('" ')) for cell in cells[-3 * markers :]], dtype=float).reshape(
            -1, 3
        )
        for cells in (own, other[: len(own)], other)
    )
    shifted, in_place = (np.linalg.norm(points - each, axis=1) for each in (last, beside))
    return bool((shifted < CHOICE.clear_ratio * in_place).all())
