"""A leg of training whose schedule runs on CPU time."""

from __future__ import annotations

import argparse
import ctypes
import json
import platform
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import torch

_WARM_UNTIL, _COOL_FROM = 0.02, 0.3  # shares of the leg
_CHECKPOINT_SECONDS = 120.0


def leg_parser(description: str | None, minutes: float, output: Path) -> argparse.ArgumentParser:
    """The flags of a network that resumes from the weights that it ships as."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", default="train", help="a folder of take files; both corpora by default")
    parser.add_argument("--validation", default="val", help="the folder to score on")
    parser.add_argument("--minutes", type=float, default=minutes, help="of CPU time")
    parser.add_argument("--resume", action="store_true", help="train the weights in --output further")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=output)
    return parser


def spend(
    seconds: float,
    optimizers: Sequence[torch.optim.Optimizer],
    peak_rate: float,
    checkpoint: Callable[[float], None],
) -> Iterator[float]:
    """Yields the share of the time that is spent, before each step, with the learning rate set for it.

    `checkpoint` gets the seconds spent, now and then and at the end. Its own time does not count.
    """
    _keep_freed_memory()
    spent, due = 0.0, _CHECKPOINT_SECONDS
    while (done := spent / seconds) < 1:
        for group in (group for optimizer in optimizers for group in optimizer.param_groups):
            group["lr"] = peak_rate * min(0.05 + done / _WARM_UNTIL, 1.0, (1 - done) / (1 - _COOL_FROM))
        start = time.process_time()
        yield done
        spent += time.process_time() - start
        if spent >= min(due, seconds):
            checkpoint(spent)
            due += _CHECKPOINT_SECONDS


def seconds_so_far(weights: Path) -> float:
    """What the record beside `weights` says that they have had."""
    return 60 * json.loads(weights.with_suffix(".json").read_text("utf-8"))["cpu_minutes"]


def _keep_freed_memory() -> None:
    """glibc hands large arrays back at once, and faulting them in again costs much of each step."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_max = -1, -4
        ctypes.CDLL(None).mallopt(trim_threshold, 2**31 - 1)
        ctypes.CDLL(None).mallopt(mmap_max, 0)
