"""Solve a folder of shots, video or markers, on all cores or on a Dask cluster.

Run it again to resume: shots whose input and options have not changed are kept.
"""

from __future__ import annotations

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from .. import limits
from ..batch.pools import Outcome, Pool, run_locally, run_on_cluster
from ..errors import InputError
from ..progress import Progress
from ..threads import usable_cores
from . import options, worker
from .main import main
from .terminal import printable

_MOST_JOBS = 8  # by default, since a shot may take a gigabyte


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "shots", type=Path, metavar="SHOTS", help="a folder of marker takes, or of subfolders with footage"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FOLDER", help="where the takes go"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="the Dask scheduler whose workers solve the shots"
    )
    where.add_argument(
        "--jobs", type=options.between(1, 1024), metavar="N", help="how many shots to solve at once"
    )
    options.add_body(parser)
    options.add_fps(parser, "the frame rate of video shots' takes, and of their images and keypoints")
    video = parser.add_argument_group("video shots")
    video.add_argument("--calibration", type=Path, metavar="FILE", help="for every shot, in place of its own")
    video.add_argument(
        "--performers",
        type=options.between(1, limits.MAX_PEOPLE),
        metavar="N",
        help="how many people to solve",
    )
    video.add_argument(
        "--sync", action="store_true", help="find when each camera started, by sound and motion"
    )
    options.add_footage(video)
    markers = parser.add_argument_group("marker shots")
    markers.add_argument("--relabel", action="store_true", help="ignore the files' labels")
    markers.add_argument("--layout", metavar="NAME_OR_LABELLED_FILE", help="the marker set")


def run(arguments: argparse.Namespace, progress: Progress) -> list[str]:
    from ..batch.results import FAILED, TABLE, table_lines
    from ..batch.run import Command, run_batch
    from ..batch.shots import MARKERS, VIDEO, find_shots

    # Absolute, because a cluster's workers have other working folders.
    folder = arguments.output.resolve()
    calibration = arguments.calibration and arguments.calibration.resolve()
    shots, skipped = find_shots(arguments.shots.resolve(), folder, calibration)
    commands = {
        VIDEO: Command(
            solve_shot,
            "solve",
            _passed_on(arguments, "body", "fps", "performers", "sync", "capture_fps", "tiles"),
        ),
        MARKERS: Command(solve_shot, "markers", _passed_on(arguments, "body", "relabel", "layout")),
    }
    pool: Pool = partial(run_locally, jobs=arguments.jobs or min(usable_cores(), _MOST_JOBS))
    if arguments.scheduler:
        pool = partial(run_on_cluster, address=arguments.scheduler)
    results = run_batch(shots, commands, folder, pool, progress)
    lines = [*table_lines(results), *(f"{path.name} holds no shot and was skipped." for path in skipped)]
    if failed := sum(result.status == FAILED for result in results):
        print(printable("\n".join(["", *lines])), flush=True)
        raise InputError(
            f"{failed} of {len(results)} shots failed; see {folder / TABLE}. Mend them and run this again."
        )
    return lines


def solve_shot(words: list[str]) -> Outcome:
    """Runs a command line in a process of its own, so that not even a crash stops the other shots."""
    start = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="kinesolve-") as folder:
        Path(folder, worker.CALL).write_bytes(pickle.dumps((main, [words], {})))
        script = [worker.__file__, __name__.removesuffix(".core.cli.batch"), folder, str(os.getpid())]
        process = subprocess.run(
            [sys.executable, "-P", "-X", "utf8", *script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        ended = process.returncode == 0
        solved = ended and pickle.loads(Path(folder, worker.OUTCOME).read_bytes())[0] == 0
    last = process.stderr.strip().rpartition("\n")[2]
    if solved:
        message = process.stdout.strip()
    elif ended:
        message = process.stderr.rpartition("kinesolve: ")[2].strip()
    else:
        message = f"The solver stopped with status {process.returncode}: {last}"
    return Outcome(solved, time.monotonic() - start, message)


def _passed_on(arguments: argparse.Namespace, *names: str) -> list[str | Path]:
    words: list[str | Path] = []
    for name in names:
        value, flag = getattr(arguments, name), f"--{name.replace('_', '-')}"
        if value is True:
            words.append(flag)
        elif value:
            is_file = isinstance(value, Path) or (isinstance(value, str) and os.path.isfile(value))
            words += [flag, Path(value).resolve() if is_file else str(value)]
    return words
