"""Delimited tables as spreadsheets save them: any separator, decimal commas, blank and title rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from .files import reading
from .text import fold, read_table_text

_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none", "-nan(ind)", "1.#qnan", "-1.#ind"}
_SURE_DECIMAL_COMMA = re.compile(r",(\d{1,2}|\d{4,})([eE].*)?$|^[-+]?(0?|\d{4,}),|\.\d{3},")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_TIDY = str.maketrans({"\u2212": "-", "\u00a0": None, "\u202f": None, "'": None, "\u2019": None})
_HEADER_SEARCH_ROWS = 200


@dataclass(frozen=True, eq=False)
class Table:
    """The rows that are not blank. Cells are stripped, and empty cells at a row's end are dropped."""

    path: Path
    rows: list[list[str]]
    lines: list[int]  # each row's line number in the file
    delimiter: str | None = ","  # None is any white space

    def find(self, is_header: Callable[[list[str]], bool]) -> int | None:
        """The first row near the top whose cells, after `text.fold`, pass the test."""
        top = self.rows[:_HEADER_SEARCH_ROWS]
        return next((index for index, row in enumerate(top) if is_header([fold(c) for c in row])), None)

    def numbers(self, start: int, columns: Sequence[int], stop: int | None = None) -> np.ndarray:
        """(rows, columns) from row `start` on; NaN where a cell is empty, missing or infinite."""
        rows = self.rows[start:stop]
        limits.check_samples(self.path, 1, len(rows) * len(columns) // 4)
        cells = [row[column] or "nan" if column < len(row) else "nan" for row in rows for column in columns]
        try:
            values = np.array([float(cell) for cell in cells])
        except ValueError:
            values = self._spelled_numbers(cells, self.lines[start:stop], len(columns))
        return np.where(np.isfinite(values), values, np.nan).reshape(len(rows), len(columns))

    def _spelled_numbers(self, cells: list[str], lines: list[int], width: int) -> np.ndarray:
        comma = any(map(_SURE_DECIMAL_COMMA.search, cells)) or not any("." in cell for cell in cells)
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            value = _number(cell, "," if comma else ".")
            if value is None:
                raise InputError(
                    f"{self.path.name}, line {lines[index // width]}: {cell[:40]!r} is not a number, or not "
                    "written like the others. Correct or remove it."
                )
            values[index] = value
        return values


def _number(cell: str, decimal: str) -> float | None:
    if cell.casefold() in _MISSING:
        return np.nan
    group = "." if decimal == "," else ","
    whole, mark, fraction = cell.translate(_TIDY).partition(decimal)
    if _GROUPED[group].fullmatch(whole):
        if not mark and group == ".":
            return None  # among decimal commas, 1.234 may be either
        whole = whole.replace(group, "")
    with suppress(ValueError):
        return float(f"{whole}.{fraction}" if mark else whole)
    return None


def parse_number(cell: str) -> float | None:
    """One cell on its own, as in a header: a comma with no point after it is the decimal mark."""
    return _number(cell.strip(), "," if cell.rfind(",") > cell.rfind(".") else ".")


def read_table(path: Path, most_rows: int | None = None) -> Table:
    """By default a row is a frame, and has that limit."""
    return parse_table(read_table_text(path, most_rows), path)


def parse_table(text: str, path: Path) -> Table:
    numbered = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    stated = re.fullmatch(r'"?sep=(.)"?\s*', numbered[0][1], re.IGNORECASE) if numbered else None
    numbered = numbered[1:] if stated else numbered
    delimiter = stated[1] if stated else _delimiter([line for _, line in numbered])
    rows, lines = [], []
    with reading(path, "a table"):
        for number, line in numbered:
            if '"' in line:  # line by line, so that a stray quote cannot swallow the rows after it
                cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
            else:
                cells = line.split(delimiter)
            row = [cell.strip() for cell in cells]
            while row and not row[-1]:
                row.pop()
            if row:
                rows.append(row)
                lines.append(number)
    return Table(path, rows, lines, delimiter)


def _delimiter(lines: list[str]) -> str | None:
    """None is any white space. The comma comes last, as beside another separator it is a decimal mark."""
    sample = [re.sub(r'"[^"]*"', "", line.strip(" ")) for line in lines[:: len(lines) // 50 + 1]]
    for candidate in "\t;|":
        if sum(candidate in line for line in sample) > len(sample) / 2:
            return candidate
    spaced = sum(bool(re.search(r"\d +[-+]?\d", line)) and ", " not in line for line in sample)
    return None if spaced > len(sample) / 2 else ","
