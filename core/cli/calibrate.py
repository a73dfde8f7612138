"""Find the cameras' lenses and places, from the performer or a board."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..formats.calibration import read_lenses, write_calibration
from ..formats.io.output import check_writable
from ..progress import Progress
from ..video.input.camera_pairing import guessed_views, match_footage, match_lenses, split_tiles
from ..video.input.crops import file_on_disk
from ..video.types import SolveOptions, View
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "footage", nargs="+", type=Path, metavar="FOOTAGE",
        help="a video, image folder or keypoint file for each camera, or a folder of them",
    )  # fmt: skip
    options.add_output(parser, "rig.toml", "the calibration")
    method = parser.add_mutually_exclusive_group(required=True)
    method.add_argument(
        "--board", metavar="FILE_OR_SPEC",
        help="checker:9x6:25mm (inner corners), charuco:5x7:40mm (squares), or Caliscope's charuco.toml",
    )  # fmt: skip
    options.add_performer_height(method, "calibrate from the performer, who is this tall")
    parser.add_argument("--lenses", type=Path, metavar="FILE", help="a calibration whose lenses are kept")
    parser.add_argument("--fisheye", action="store_true", help="fit the fisheye model to the board")
    options.add_fps(parser, "the frame rate of images and keypoints")
    options.add_footage(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..calibration.board.pattern import parse_board
    from ..video import calibrate
    from ..video.detection.weights import user_cache

    if arguments.output.suffix.lower() != ".toml":
        raise InputError(
            f"A calibration cannot be written as {arguments.output.name}. End the name in .toml."
        )
    if arguments.fisheye and (arguments.board is None or arguments.lenses):
        raise InputError(
            "--fisheye is for lenses that are found from a board. Give --board without --lenses."
        )
    check_writable(arguments.output, *map(file_on_disk, arguments.footage), Path(arguments.board or "."))
    footage = split_tiles(arguments.footage, *(arguments.tiles or options.Tiles()))
    views = [replace(view, capture_fps=arguments.capture_fps) for view in _views(footage, arguments.lenses)]
    find_lenses = arguments.lenses is None
    if arguments.board is not None:
        board = parse_board(arguments.board)
        rig = calibrate.from_board(views, board, find_lenses, arguments.fisheye, arguments.fps, progress)
    else:
        cache = user_cache() / "detections"
        settings = SolveOptions(
            arguments.fps, sync=True, performer_height=arguments.performer_height, cache_folder=cache
        )
        rig = calibrate.from_performer(views, settings, find_lenses, progress)
    write_calibration(arguments.output, rig.cameras)
    lines = [f"{arguments.output}: {len(rig.cameras)} cameras", *rig.report()]
    if rig.offsets is not None and max(map(abs, rig.offsets)) > 0.015:
        starts = ", ".join(f"{offset:+.3f}" for offset in rig.offsets)
        lines.append(f"The footage starts at {starts} s. Solve with --sync.")
    return lines


def _views(footage: list[Path], lenses: Path | None) -> list[View]:
    if lenses is None:
        return guessed_views(footage)
    cameras = read_lenses(lenses)
    return (
        match_footage(cameras, footage) if len(cameras) > 1 else match_lenses(cameras, guessed_views(footage))
    )
