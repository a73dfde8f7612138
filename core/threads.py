"""Spreads NumPy work over the cores. This module must not import NumPy."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Each thread holds its own arrays, and the interpreter lock leaves little gain beyond this.
_MOST_THREADS = 4
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def keep_blas_to_one_thread() -> None:
    """Call it before NumPy loads. BLAS's threads would fight ours."""
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """The results in the order of `items`."""
    with ThreadPoolExecutor(max(min(len(items), usable_cores(), _MOST_THREADS), 1)) as pool:
        yield from pool.map(function, items)
