"""Solve a recording of a VR headset and two controllers into a take file."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .. import limits
from ..body.fingers import with_hand_pose
from ..formats.io.output import check_writable
from ..formats.motion.body_file import load_body
from ..formats.motion.take import shape_warning, write_take
from ..formats.trackers.files import is_recording, read_recording
from ..observations.trackers import AXES, GRIPS
from ..progress import Progress
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a Beat Saber .bsor, or a .csv with time and x y z qw qx qy qz for the head and both hands",
    )
    options.add_output(parser)
    parser.add_argument(
        "--t-pose-frame",
        type=options.between(0, limits.MAX_FRAMES),
        metavar="N",
        help="a frame, counted from 0, with a T-pose: calibrates the height and how the devices are mounted",
    )
    options.add_performer_height(parser, "in place of the estimate")
    parser.add_argument(
        "--floor",
        type=options.between(-1e4, 1e4),
        metavar="METRES",
        help="the floor's height, if it is not 0",
    )
    parser.add_argument(
        "--axes",
        choices=AXES,
        default="auto",
        help="the recording's axes; auto judges them from the movement",
    )
    parser.add_argument(
        "--grip",
        choices=GRIPS,
        default="auto",
        help="without a T-pose, what the hands' poses are: the wrists, OpenXR's grip or aim pose, SteamVR's "
        "controller pose, or a custom one to fit to the movement",
    )
    parser.add_argument("--no-foot-lock", action="store_true", help="let standing feet slide")
    parser.add_argument(
        "--as-recorded",
        action="store_true",
        help="never correct units, axes, swapped hands, the grip or the floor",
    )
    options.add_body(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..trackers.solve import Options, solve_trackers

    check_writable(arguments.output, arguments.file, *filter(None, [arguments.body]))
    model = load_body(arguments.body)
    settings = Options(
        t_pose_frame=arguments.t_pose_frame,
        height=arguments.performer_height,
        floor=arguments.floor,
        lock_feet=not arguments.no_foot_lock,
        correct=not arguments.as_recorded,
        axes=arguments.axes,
        grip=arguments.grip,
    )
    solved = solve_trackers(read_recording(arguments.file), model, settings, progress)
    write_take(arguments.output, with_hand_pose(solved.motion, model, "grip"), model)
    return [f"{arguments.output}: {solved.summary}", *solved.notes, *filter(None, [shape_warning(model)])]


def describe(path: Path) -> dict[str, Any] | None:
    if not is_recording(path):
        return None
    take = read_recording(path)
    return {"kind": "trackers", "frames": len(take), "fps": take.fps, "notes": list(take.notes)}
