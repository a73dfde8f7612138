"""Solve a marker take (C3D, TRC, Motive or Vicon CSV, Qualisys TSV, or point table) into a take file."""

from __future__ import annotations

import argparse
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from ..errors import InputError
from ..formats.io.output import check_writable, whole_file
from ..formats.markers.files import check_marker_suffix, read_markers, write_markers
from ..formats.motion.body_file import load_body
from ..formats.motion.take import shape_warning, write_takes
from ..observations.marker_take import METRES_PER_UNIT, UP_AXES
from ..progress import Progress
from . import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the marker take, labelled or raw")
    options.add_output(parser)
    parser.add_argument("--relabel", action="store_true", help="ignore the file's labels")
    parser.add_argument(
        "--layout",
        metavar="NAME_OR_LABELLED_FILE",
        help="the marker set: a built-in layout, a layout file, or a labelled take to learn it from",
    )
    parser.add_argument(
        "--labelled",
        type=Path,
        metavar="OUT.trc|.c3d",
        help="also write the measured markers with their labels, in the input's unit and axes",
    )
    parser.add_argument("--fill-gaps", action="store_true", help="fill the gaps in what --labelled writes")
    parser.add_argument(
        "--prop",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a saved prop, to be found by its markers' names or its shape; may be given again",
    )
    parser.add_argument("--no-props", action="store_true", help="look for no props but those of --prop")
    parser.add_argument("--foot-lock", action="store_true", help="hold standing feet still")
    parser.add_argument("--unit", choices=METRES_PER_UNIT, help="in place of the file's, or the guess")
    parser.add_argument("--up", type=str.upper, choices=UP_AXES, help="the file's up axis, as in --up=-Y")
    options.add_fps(parser, "in place of the file's frame rate")
    options.add_body(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..cleanup.foot_lock import lock_feet
    from ..markers.labelling.props.finding import PropChoice
    from ..markers.props.prop_file import read_prop
    from ..markers.repair.edits import undo_swaps
    from ..markers.repair.gaps import fill_gaps
    from ..markers.solve import solve_take
    from ..retarget.skeleton_motion import is_skeleton_file, read_any_motions

    inputs = [
        Path(path) for path in (arguments.file, arguments.layout, arguments.body, *arguments.prop) if path
    ]
    check_writable(arguments.output, *inputs)
    if arguments.labelled:
        check_marker_suffix(arguments.labelled)
        check_writable(arguments.labelled, *inputs)
        if arguments.labelled.resolve() == arguments.output.resolve():
            raise InputError(f"{arguments.output.name} is named for both outputs. Choose another for one.")
    elif arguments.fill_gaps:
        raise InputError(
            "--fill-gaps changes what --labelled writes. Add --labelled OUT.trc, or leave it out."
        )

    model = load_body(arguments.body)
    if is_skeleton_file(arguments.file):
        if arguments.labelled or arguments.relabel or arguments.layout or arguments.unit or arguments.up:
            raise InputError(
                f"{arguments.file.name} holds a skeleton and no markers. Leave their options out."
            )
        [motion], assumed = read_any_motions(arguments.file, model, arguments.fps)
        motion = lock_feet(motion) if arguments.foot_lock else motion
        return [f"{write_takes(arguments.output, [motion], model)[0]}: {len(motion)} frames", *assumed]
    saved = [read_prop(path) for path in arguments.prop]
    if len({body.name for body in saved}) < len(saved):
        raise InputError('Two files of --prop have the same "name". Change it in one of them.')
    take = read_markers(arguments.file, arguments.unit, arguments.up, arguments.fps)
    solved = solve_take(
        take,
        model,
        arguments.layout,
        relabel=arguments.relabel,
        lock_feet=arguments.foot_lock,
        props=PropChoice(saved, search=not arguments.no_props),
        progress=progress,
    )
    with ExitStack() as drafts:
        if arguments.labelled:
            labelled = undo_swaps(solved.take, solved.swaps)
            if arguments.fill_gaps:
                named = [column for column, is_named in enumerate(labelled.labelled) if is_named]
                fitted = [*solved.performers, *(each.subject(take.fps) for each in solved.props)]
                labelled = fill_gaps(labelled, named, performers=fitted)
            write_markers(drafts.enter_context(whole_file(arguments.labelled)), labelled)
        paths = write_takes(arguments.output, solved.motions, model)

    lines = [f"{path}: {summary}" for path, summary in zip(paths, solved.summaries, strict=True)]
    lines += [each.summary(take.first_frame) for each in solved.props]
    lines += solved.warnings(take.first_frame)
    counts = Counter(problem.kind.lower() for problem in solved.problems if problem.kind != "LOST")
    found = ", ".join(f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items())
    throughout = [p for p in solved.problems if p.kind == "SWAP" and p.stop - p.start == len(take)]
    lines += [f"{p.marker} and {p.other} are swapped throughout; the fit allows for it." for p in throughout]
    notes = [*take.notes, *solved.notes, found and f"Found {found}.", shape_warning(model)]
    return lines + [note for note in notes if note]
