"""Write a calibration board to print."""

from __future__ import annotations

import argparse

from ..progress import Progress
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("board", metavar="SPEC", help="such as charuco:5x7:35mm or checker:9x6:25mm")
    options.add_output(parser, "board.pdf", "the PDF")


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..calibration.board.pattern import parse_board
    from ..calibration.board.printing import write_board

    board = parse_board(arguments.board)
    write_board(arguments.output, board)
    return [f"{arguments.output}: {board}. Print it at 100%, fix it to something flat, and measure a square."]
