"""Solve footage or keypoints into a take file."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from .. import limits
from ..errors import InputError
from ..formats.calibration import is_calibration
from ..formats.io.output import check_writable
from ..formats.keypoints import KEYPOINT_FORMATS, is_keypoints
from ..formats.motion.body_file import load_body
from ..formats.motion.take import shape_warning, write_takes
from ..geometry.paths import listed_ranges
from ..progress import Progress
from ..video.input import opencap
from ..video.input.camera_pairing import guessed_views, match_calibration, split_tiles
from ..video.input.crops import file_on_disk
from ..video.input.footage import is_footage
from ..video.review import guessed_limbs
from ..video.types import Solve, SolveOptions, View
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [CALIBRATION] FOOTAGE... -o take.npz [options]"
    parser.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="FOOTAGE",
        help="the calibration, then a video, image folder or keypoint file for each camera, or a folder of "
        "them; a single video needs no calibration",
    )
    options.add_output(parser)
    options.add_fps(parser, "the take's frame rate, and that of images and keypoints")
    options.add_footage(parser)
    parser.add_argument(
        "--performers",
        type=options.between(1, limits.MAX_PEOPLE),
        default=1,
        metavar="N",
        help="how many people to solve",
    )
    parser.add_argument(
        "--person", type=options.between(1, limits.MAX_PEOPLE), default=0, metavar="N",
        help="whom to solve, counted from the left of the first picture; by default the most prominent",
    )  # fmt: skip
    parser.add_argument(
        "--camera-motion", choices=("auto", "still", "moving"), default="auto",
        help="whether a camera's path is estimated; auto judges from the background",
    )  # fmt: skip
    parser.add_argument("--keep-cameras", action="store_true", help="never refine the calibration")
    parser.add_argument(
        "--sync", action="store_true", help="find when each camera started, by sound and motion"
    )
    parser.add_argument("--foot-lock", action="store_true", help="hold the feet while they touch the floor")
    parser.add_argument("--no-refine", action="store_true", help="stop after the first, rough fit")
    parser.add_argument("--no-fingers", action="store_true", help="skip the hand network: hands stay relaxed")
    parser.add_argument("--no-face", action="store_true", help="skip the face network")
    parser.add_argument(
        "--neutral-face", type=options.between(0.0, 1e6), metavar="SECONDS",
        help="a moment of the take at which the face is at rest; by default that face is found",
    )  # fmt: skip
    parser.add_argument("--every-frame", action="store_true", help="run the detector on every frame")
    options.add_performer_height(parser, "gives a single camera its depth")
    parser.add_argument(
        "--keypoint-format", type=str.upper, choices=KEYPOINT_FORMATS, metavar="NAME",
        help=f"the skeleton of keypoint files, if it is guessed wrongly: {', '.join(KEYPOINT_FORMATS)}",
    )  # fmt: skip
    parser.add_argument("--detector", type=Path, metavar="FILE", help="your own ONNX keypoint detector")
    options.add_body(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..video.detection.weights import user_cache
    from ..video.solve import solve_views

    check_writable(arguments.output, *map(file_on_disk, arguments.inputs), *filter(None, [arguments.body]))
    model = load_body(arguments.body)
    views, notes = read_views(arguments.inputs, arguments.tiles or options.Tiles())
    views = [
        replace(view, keypoint_format=arguments.keypoint_format, capture_fps=arguments.capture_fps)
        for view in views
    ]
    settings = SolveOptions(
        fps=arguments.fps,
        performers=arguments.performers,
        person=arguments.person,
        camera_motion=arguments.camera_motion,
        keep_cameras=arguments.keep_cameras,
        refine=not arguments.no_refine,
        fingers=not arguments.no_fingers,
        face=not arguments.no_face,
        neutral_seconds=arguments.neutral_face,
        sync=arguments.sync,
        lock_feet=arguments.foot_lock,
        performer_height=arguments.performer_height,
        body_file=arguments.body,
        detect_every_frame=arguments.every_frame,
        detector_file=arguments.detector,
        cache_folder=user_cache() / "detections",
    )
    solve = solve_views(views, settings, progress)
    paths = write_takes(arguments.output, [performance.motion for performance in solve.performances], model)
    return [*summary(solve, views, paths), *notes, *filter(None, [shape_warning(model)])]


def read_views(inputs: list[Path], tiles: options.Tiles) -> tuple[list[View], list[str]]:
    """From a calibration followed by footage, or from one camera's footage alone. Also notes."""
    first, *footage = inputs
    if not footage and first.is_dir() and is_calibration(first) and opencap.session_trials(first):
        footage = [first]
    if footage and not _is_only_footage(first):
        return match_calibration(first, split_tiles(footage, *tiles))
    if not footage and is_calibration(first):
        raise InputError(f"{first.name} is a calibration. Name each camera's footage after it.")
    views = guessed_views(split_tiles(inputs, *tiles))
    if len(views) > 1:
        raise InputError(
            f"{len(views)} cameras need a calibration, named before the footage. "
            "`kinesolve calibrate` makes one from the performer or a board."
        )
    return views, []


def _is_only_footage(path: Path) -> bool:
    return (
        file_on_disk(path).exists() and not is_calibration(path) and (is_footage(path) or is_keypoints(path))
    )


def summary(solve: Solve, views: list[View], paths: list[Path]) -> list[str]:
    lines = []
    for performance, path in zip(solve.performances, paths, strict=True):
        motion, poorly_seen = performance.motion, int(performance.poorly_seen.sum())
        lines.append(f"{path}: {len(motion)} frames at {motion.fps:g} fps, {poorly_seen} poorly seen")
        if (doubtful := performance.doubt >= 1).any():
            lines.append(f"  {doubtful.sum()} frames are doubtful: {listed_ranges(doubtful)}")
        if limbs := guessed_limbs(motion.channels):
            lines.append(f"  {limbs}")
        for view, fit, offset in zip(views, performance.fits, solve.offsets, strict=True):
            error = f"{fit.median_error:.1f} px median error" if fit.median_error >= 0 else "not seen"
            start = f", starts at {offset:+.3f} s" if any(solve.offsets) else ""
            lines.append(f"  {fit.camera} ({view.footage.name}): {error}{start}")
    return [*lines, *solve.notes]
