"""Wall time, CPU time and peak memory, measured the same way in every benchmark."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Spent:
    wall: float = 0.0  # seconds
    cpu: float = 0.0
    megabytes: float = 0.0  # peak resident memory; measured for commands only


@contextmanager
def stopwatch() -> Iterator[Spent]:
    """The result is filled in when the block ends."""
    spent, wall, cpu = Spent(), time.perf_counter(), time.process_time()
    yield spent
    spent.wall, spent.cpu = time.perf_counter() - wall, time.process_time() - cpu


def in_turns(runs: Sequence[Callable[[], Spent]], rounds: int = 3) -> list[Spent]:
    """The median of each. They take turns, so that a machine whose speed drifts treats them alike."""
    spent = [[run() for run in runs] for _ in range(rounds)]
    return [sorted(own, key=lambda one: one.wall)[rounds // 2] for own in zip(*spent, strict=True)]


def run_command(command: Sequence[str | Path], folder: Path | None = None) -> Spent:
    """Runs a program to its end, silently. Unix only."""
    start = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), list(map(str, command)))
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Spent(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes)


def run_kinesolve(*arguments: str | Path) -> Spent:
    return run_command([Path(sys.executable).with_name("kinesolve"), *arguments])
