"""Write a take as SMPL, SMPL-H or SMPL-X parameters, which play right on that model in other tools."""

from __future__ import annotations

import argparse
from pathlib import Path

from .. import limits
from ..formats.io.output import check_writable
from ..formats.motion.body_file import load_body
from ..formats.motion.exchange import write_exports
from ..formats.motion.export import exported
from ..formats.motion.families import FAMILIES
from ..formats.motion.take import body_of_take
from ..progress import Progress
from ..retarget.skeleton_motion import read_any_motions
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("take", type=Path, metavar="TAKE", help="a take file, or any other motion file")
    options.add_output(parser, "OUT.npz", "the .npz in AMASS's layout, Meshcapade .smpl or EasyMocap .json")
    parser.add_argument(
        "--as", dest="family", choices=FAMILIES, default="smplx", help="the model; smplx by default"
    )
    parser.add_argument(
        "--body", type=Path, metavar="FILE", help="your file of that model, to which the betas are fitted"
    )
    options.add_fps(parser)
    rate = options.between(limits.MIN_FPS, limits.MAX_FPS)
    parser.add_argument("--resample", type=rate, metavar="N", help="write N frames a second")


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    check_writable(arguments.output, arguments.take, *filter(None, [arguments.body]))
    body = load_body(arguments.body)
    model = body_of_take(arguments.take) or body
    motions, notes = read_any_motions(arguments.take, model, arguments.fps)
    if arguments.resample:
        limits.check_frames(arguments.take, max(round(len(m) * arguments.resample / m.fps) for m in motions))
        motions = [motion.resampled(arguments.resample) for motion in motions]
    people = [exported(motion, model, arguments.family, body) for motion in motions]
    paths, title = write_exports(arguments.output, people), FAMILIES[arguments.family].title
    lines = [f"{path}: {len(m)} frames at {m.fps:g} fps, as {title}" for path, m in zip(paths, motions)]
    return [*lines, *notes, *dict.fromkeys(note for person in people for note in person.notes)]
