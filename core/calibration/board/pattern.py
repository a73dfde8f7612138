"""A checkerboard or ChArUco board: its description, and its corners."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...errors import InputError
from ...formats.io.files import reading
from ...formats.io.text import folded, read_toml

_METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254, "inch": 0.0254}
_EXAMPLES = "Write it like checker:9x6:25mm (inner corners) or charuco:5x7:40mm (squares), or name a .toml."
_MOST_SQUARES = 40


@dataclass(frozen=True)
class Board:
    columns: int  # of squares
    rows: int
    square: float  # metres
    dictionary: str | None = None  # of the ArUco markers; None is a plain checkerboard
    marker_share: float = 0.75  # of a square's side
    legacy: bool = False  # OpenCV before 4.6 started a board with an even number of rows on white

    def __post_init__(self) -> None:
        fewest = 4 if self.dictionary is None else 3
        if not (fewest <= min(self.columns, self.rows) and max(self.columns, self.rows) <= _MOST_SQUARES):
            raise InputError(f"A board needs {fewest} to {_MOST_SQUARES} squares a side. {_EXAMPLES}")
        if not (0.001 <= self.square <= 2.0 and 0.2 < self.marker_share < 1):
            raise InputError(f"The board's squares or markers have an impossible size. {_EXAMPLES}")
        if self.dictionary is not None:
            if not (self.dictionary.startswith("DICT_") and hasattr(cv2.aruco, self.dictionary)):
                raise InputError(f"{self.dictionary} is no ArUco dictionary. Use one such as DICT_4X4_1000.")
            if len(self.markers().bytesList) < self.columns * self.rows // 2:
                raise InputError(f"{self.dictionary} has too few markers for this board. Use a larger one.")

    @property
    def grid(self) -> tuple[int, int]:
        """Inner corners across and down."""
        return self.columns - 1, self.rows - 1

    @property
    def corners(self) -> np.ndarray:
        """(K, 3) row by row, about the board's centre: X right, Y down and Z into its front."""
        across, down = np.meshgrid(*(np.arange(count) - (count - 1) / 2 for count in self.grid))
        return self.square * np.column_stack([across.ravel(), down.ravel(), np.zeros(across.size)])

    @property
    def symmetries(self) -> list[np.ndarray]:
        """The orders of the corners that look alike in a picture; the first changes nothing."""
        order = np.arange(len(self.corners)).reshape(self.grid[::-1])
        if self.dictionary is not None or (self.columns + self.rows) % 2:
            return [order.ravel()]
        return [
            np.rot90(order, rotvecs).ravel() for rotvecs in range(0, 4, 1 if self.columns == self.rows else 2)
        ]

    def markers(self) -> Any:
        return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, str(self.dictionary)))

    def charuco(self) -> Any:
        """OpenCV's board, with squares of side 1."""
        board = cv2.aruco.CharucoBoard((self.columns, self.rows), 1.0, self.marker_share, self.markers())
        board.setLegacyPattern(self.legacy)
        return board

    def __str__(self) -> str:
        side = f"{self.square * 1000:g}mm"
        if self.dictionary is None:
            return f"checker:{self.grid[0]}x{self.grid[1]}:{side}"
        return f"charuco:{self.columns}x{self.rows}:{side}:{self.dictionary}:{self.marker_share:g}"


def parse_board(text: str) -> Board:
    """`checker:9x6:25mm`, `charuco:5x7:40mm[:DICTIONARY][:MARKER_SHARE]`, or Caliscope's charuco.toml."""
    if text.lower().endswith(".toml"):
        return read_board(Path(text))
    number = r"(\d{1,6}(?:[.,]\d+)?)"
    match = re.fullmatch(
        rf"([a-z]*)[\s:,]*(\d{{1,4}})\s*[x×]\s*(\d{{1,4}})[\s:,x]+{number}\s*(mm|cm|m|in)?"
        rf"(?:[\s:,]+((?:dict_)?(?:\dx\d|april|aruco)\w*))?(?:[\s:,]+{number})?",
        text.strip().lower(),
    )
    if match is None or not re.fullmatch("|charuco|che(ck|qu)er(board)?|chess(board)?", match[1]):
        raise InputError(f"{text!r} does not describe a board. {_EXAMPLES}")
    kind, columns, rows, side, unit, dictionary, share = match.groups()
    side = float(side.replace(",", "."))
    square = side * _METRES[unit or ("m" if side < 1 else "mm")]
    if kind != "charuco" and not dictionary:
        return Board(int(columns) + 1, int(rows) + 1, square)
    dictionary = "DICT_" + (dictionary or "4x4_1000").removeprefix("dict_").upper()
    return Board(int(columns), int(rows), square, dictionary, float((share or "0.75").replace(",", ".")))


def read_board(path: Path) -> Board:
    with reading(path, "a board"):
        table = folded(read_toml(path))
        table = folded(table.get("charuco", table))
        columns, rows = int(table["columns"]), int(table["rows"])
        if table.get("squaresizeoverridecm"):
            square = float(table["squaresizeoverridecm"]) / 100
        else:
            fitted = min(table["boardwidth"] / columns, table["boardheight"] / rows)
            square = fitted * _METRES[table["units"].lower()]
        return Board(columns, rows, square, table["dictionary"].upper(), float(table.get("arucoscale", 0.75)))
