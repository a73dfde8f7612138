"""Turn recordings of depth sensors into a raw marker take."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..progress import Progress
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("performance", type=Path, metavar="FOLDER", help="holds SENSOR/ir and SENSOR/depth")
    parser.add_argument(
        "--wand", type=Path, required=True, metavar="FOLDER", help="the same for one waved marker"
    )
    options.add_output(parser, "take.c3d", "the .c3d or .trc")
    options.add_fps(parser, "the sensors' frame rate (default: 30)")
    parser.add_argument(
        "--threshold",
        type=options.between(1, 65535),
        metavar="LEVEL",
        help="the least infrared level of a marker",
    )


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..calibration.depth.blobs import BRIGHT
    from ..calibration.depth.take import USUAL_FPS, read_depth_take
    from ..formats.io.output import check_writable
    from ..formats.markers.files import check_marker_suffix, write_markers

    check_marker_suffix(arguments.output)
    check_writable(arguments.output)
    fps, threshold = arguments.fps or USUAL_FPS, arguments.threshold or BRIGHT
    take = read_depth_take(arguments.performance, arguments.wand, fps, threshold, progress)
    write_markers(arguments.output, take)
    return [
        f"{arguments.output}: {len(take)} frames of about {take.seen.sum(1).mean():.0f} markers",
        *take.notes,
    ]
