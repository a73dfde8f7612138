"""Capture live from webcams, videos, NatNet, VMC or Live Link Face into a take file."""

from __future__ import annotations

import argparse
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..formats.io.output import check_writable
from ..formats.motion.body_file import load_body
from ..formats.motion.take import shape_warning
from ..geometry.paths import listed_ranges
from ..progress import Progress
from . import options

if TYPE_CHECKING:
    from ..live.capture import Capture

_WAIT = 0.1  # seconds between looks at the clock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="a camera's number, from 0, or a video; for several, their calibration first; "
        "natnet://HOST, for the computer that runs Motive; "
        "vmc://HOST:PORT or livelink://HOST:PORT, to listen there; "
        "or the .parts folder of a recording that was cut off",
    )
    options.add_output(parser)
    parser.add_argument(
        "--seconds", type=options.between(0.1, 86400.0), metavar="N",
        help="how long to record; by default until the video ends or Ctrl+C is pressed",
    )  # fmt: skip
    parser.add_argument("--send", metavar="vmc://HOST:PORT", help="also send each pose there")
    options.add_performer_height(parser, "gives a single camera its depth")
    options.add_body(parser)


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..live.capture import Capture
    from ..live.raw import PARTS_SUFFIX
    from ..live.recording import Recorder, finish_recording

    output, first, notes = arguments.output, Path(arguments.sources[0]), list[str]()
    check_writable(output, *map(Path, arguments.sources), *filter(None, [arguments.body]))
    model = load_body(arguments.body)
    if first.suffix == PARTS_SUFFIX:
        take = finish_recording(first, output, model)
    else:
        recorder = Recorder(output, model)
        with closing(
            Capture(arguments.sources, model, arguments.performer_height, arguments.send)
        ) as capture:
            kept = capture.record(recorder)
            try:
                _record(capture, arguments.seconds, progress)
            except InputError as error:
                saved = f" The take up to there is in {output}." if capture.finish() is not None else ""
                raise InputError(f"{error}{saved}") from error
            recorded = capture.finish()
        if recorded is None:
            reason = (
                " ".join(capture.notes)
                or "Check that the performer is in view, or that the sender has this address."
            )
            raise InputError(f"{capture.source.name} gave no pose, so no take was written. {reason}")
        take, notes = recorded, capture.notes
        if kept := [path for path in kept if path.exists()]:  # a stream of whole bodies keeps nothing
            notes.append(f"For the finished take, solve {', '.join(map(str, kept))}.")
    lines = [f"{output}: {len(take)} frames at {take.fps:g} fps"]
    if take.present is not None:
        lines.append(f"  the performer or the source was away in frames {listed_ranges(~take.present)}")
    return [*lines, *notes, *filter(None, [shape_warning(model)])]


def _record(capture: Capture, seconds: float | None, progress: Progress) -> None:
    """Ctrl+C is the usual way to stop, so it ends the take and does not lose it."""
    start = time.monotonic()
    with suppress(KeyboardInterrupt):
        while not capture.source.ended and (spent := time.monotonic() - start) < (seconds or float("inf")):
            capture.step(_WAIT)
            waiting = capture.source.waiting_for
            progress(
                spent / seconds if seconds else 0.0, f"Waiting for {waiting}" if waiting else "Recording"
            )
