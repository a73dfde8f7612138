"""Capture live from webcams, videos, VMC or Live Link Face into a take file."""

from __future__ import annotations

import argparse
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..formats.io.output import check_writable
from ..formats.live.vmc import vmc_datagrams
from ..formats.motion.body_file import load_body
from ..formats.motion.take import shape_warning
from ..geometry.paths import listed_ranges
from ..progress import Progress
from . import options

if TYPE_CHECKING:
    from ..live.recording import Recorder
    from ..live.source import Source
    from ..live.streams.udp import Sender

_WAIT = 0.1  # seconds between looks at the clock


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="a camera's number, from 0, or a video; for several, their calibration first; "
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
    from ..live.recording import PARTS_SUFFIX, Recorder, finish_recording
    from ..live.sources import open_source
    from ..live.streams.udp import Address, Sender

    output, first, notes = arguments.output, Path(arguments.sources[0]), list[str]()
    check_writable(output, *map(Path, arguments.sources), *filter(None, [arguments.body]))
    model = load_body(arguments.body)
    if first.suffix == PARTS_SUFFIX:
        take = finish_recording(first, output, model)
    else:
        recorder = Recorder(output, model)
        target = Address.parse(arguments.send) if arguments.send else None
        if target and (
            target.protocol != "vmc"
            or target in [Address.parse(each) for each in arguments.sources if "://" in each]
        ):
            raise InputError(f"Poses cannot be sent to {target}. Give another program's vmc://HOST:PORT.")
        with ExitStack() as opened:
            sender = opened.enter_context(closing(Sender(target))) if target else None
            source = opened.enter_context(
                closing(open_source(arguments.sources, model, arguments.performer_height))
            )
            kept = source.keep(output)
            try:
                _record(source, recorder, sender, arguments.seconds, progress)
            except InputError as error:
                saved = f" The take up to there is in {output}." if recorder.finish() is not None else ""
                raise InputError(f"{error}{saved}") from error
        if (recorded := recorder.finish()) is None:
            reason = (
                " ".join(source.notes)
                or "Check that the performer is in view, or that the sender has this address."
            )
            raise InputError(f"{source.name} gave no pose, so no take was written. {reason}")
        take, notes = recorded, [*source.notes, *filter(None, [sender.failure if sender else ""])]
        if kept:
            notes.append(f"For the finished take, solve {', '.join(map(str, kept))}.")
    lines = [f"{output}: {len(take)} frames at {take.fps:g} fps"]
    if take.present is not None:
        lines.append(f"  the performer or the source was away in frames {listed_ranges(~take.present)}")
    return [*lines, *notes, *filter(None, [shape_warning(model)])]


def _record(
    source: Source, recorder: Recorder, sender: Sender | None, seconds: float | None, progress: Progress
) -> None:
    """Ctrl+C is the usual way to stop, so it ends the take and does not lose it."""
    start = time.monotonic()
    with suppress(KeyboardInterrupt):
        while not source.ended and (spent := time.monotonic() - start) < (seconds or float("inf")):
            poses = source.read(_WAIT)
            if sender and poses:
                sender.send(vmc_datagrams(poses[-1].motion, poses[-1].time))
            recorder.add(poses, time.monotonic())
            waiting = source.waiting_for
            progress(
                spent / seconds if seconds else 0.0, f"Waiting for {waiting}" if waiting else "Recording"
            )
