"""Spreads NumPy work over the cores. This module must not import NumPy."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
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
    """The results in the order of `items`. One alone is not worth starting a thread for."""
    if len(items) == 1:
        yield function(items[0])
        return
    with ThreadPoolExecutor(max(min(len(items), usable_cores(), _MOST_THREADS), 1)) as pool:
        yield from pool.map(function, items)


def ahead(items: Generator[Item, None, None], count: int) -> Generator[Item, None, None]:
    """The `items`, none of which is None, made by another thread up to `count` before they are asked for."""
    with closing(items), ThreadPoolExecutor(1) as pool:
        coming = deque(pool.submit(next, items, None) for _ in range(count))
        while (item := coming.popleft().result()) is not None:
            coming.append(pool.submit(next, items, None))
            yield item
