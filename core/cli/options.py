"""Arguments that several commands share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from .. import limits

Number = TypeVar("Number", int, float)


def add_output(
    parser: argparse.ArgumentParser, example: str = "take.npz", what: str = "the take file"
) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, metavar=example, help=f"{what} to write")


def add_body(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--body",
        type=Path,
        metavar="FILE",
        help="your SMPL, SMPL-H or SMPL-X file, in place of the built-in body",
    )


def add_fps(parser: argparse.ArgumentParser, help: str = "the frame rate of input that states none") -> None:
    parser.add_argument("--fps", type=between(limits.MIN_FPS, limits.MAX_FPS), metavar="N", help=help)


def add_footage(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--capture-fps", type=between(limits.MIN_FPS, limits.MAX_FPS), metavar="N",
        help="the rate at which slow motion was shot; by default the video's tag, else its own rate",
    )  # fmt: skip
    parser.add_argument(
        "--tiles", type=Tiles.parse, metavar="COLUMNSxROWS",
        help="the video holds several cameras in a grid, such as 2x2; "
        "for another layout name each camera's crop, as in take.mp4#WIDTHxHEIGHT+LEFT+TOP",
    )  # fmt: skip


class Tiles(NamedTuple):
    columns: int = 1
    rows: int = 1

    @classmethod
    def parse(cls, text: str) -> Tiles:
        if not (match := re.fullmatch("([1-8])[xX×]([1-8])", text)):
            raise argparse.ArgumentTypeError(f"{text} is not columns and rows from 1 to 8, such as 2x2")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.columns}x{self.rows}"


def add_performer_height(parser: argparse._ActionsContainer, help: str) -> None:
    parser.add_argument("--performer-height", type=between(0.5, 2.8), metavar="METRES", help=help)


def between(lowest: Number, highest: Number) -> Callable[[str], Number]:
    """An argument type: whole numbers if the bounds are, and otherwise with a decimal point or comma."""

    def number(text: str) -> Number:
        value = type(lowest)(text.replace(",", "."))
        if not lowest <= value <= highest:
            raise argparse.ArgumentTypeError(f"{text} is not between {lowest:g} and {highest:g}")
        return value

    return number
