"""Take the jitter out of a take or a one-camera estimate, and lock its feet."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..cleanup import MAX_STRENGTH
from ..formats.io.output import check_writable
from ..formats.motion.body_file import load_body
from ..formats.motion.take import shape_warning, write_takes
from ..progress import Progress
from ..retarget.skeleton_motion import read_any_motions
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("motion", type=Path, metavar="MOTION", help="a take file, or an estimator's output")
    options.add_output(parser)
    parser.add_argument(
        "--strength",
        type=options.between(0.0, MAX_STRENGTH),
        default=1.0,
        metavar="N",
        help="1, the default, removes the noise that the filter finds; more also softens the motion",
    )
    parser.add_argument(
        "--online",
        action="store_true",
        help="filter with QuaMo, which is causal and lags a little, and not with the whole-clip smoother",
    )
    parser.add_argument("--no-foot-lock", action="store_true", help="let standing feet slide")
    options.add_fps(parser)
    options.add_body(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..cleanup.filtering import filter_motion
    from ..cleanup.foot_lock import lock_feet
    from ..hands.regrip import regripped

    check_writable(arguments.output, arguments.motion, *filter(None, [arguments.body]))
    model = load_body(arguments.body)
    motions, notes = read_any_motions(arguments.motion, model, arguments.fps)
    cleaned = []
    for number, motion in enumerate(motions):
        report = progress.part(number / len(motions), (number + 1) / len(motions), "Filtering")
        filtered = filter_motion(motion, arguments.strength, arguments.online, report)
        cleaned.append(regripped(motion, filtered if arguments.no_foot_lock else lock_feet(filtered)))
    paths = write_takes(arguments.output, cleaned, model)
    lines = [f"{path}: {len(m)} frames at {m.fps:g} fps" for path, m in zip(paths, cleaned, strict=True)]
    return [*lines, *notes, *filter(None, [shape_warning(model)])]
