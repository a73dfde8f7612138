"""Where shots run. Both ways yield each shot's name and outcome as soon as it ends."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool

from ..errors import InputError

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Outcome:
    solved: bool
    seconds: float
    message: str  # the command's summary, or why it failed


Tasks = Mapping[str, Callable[[], Outcome]]
Pool = Callable[[Tasks], Iterator[tuple[str, Outcome]]]


def run_locally(tasks: Tasks, jobs: int) -> Iterator[tuple[str, Outcome]]:
    # Threads suffice, since each task waits for a process. These ones do not hold up Ctrl+C.
    with ThreadPool(jobs) as pool:
        yield from pool.imap_unordered(lambda name: (name, tasks[name]()), tasks)


def run_on_cluster(tasks: Tasks, address: str) -> Iterator[tuple[str, Outcome]]:
    """Dask gives the shots of a worker that dies to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install Kinesolve with its extra: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from error
    with client:
        names = {client.submit(task, pure=False): name for name, task in tasks.items()}
        for future in as_completed(names, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # whatever a worker raised, or the loss of the scheduler
                outcome = Outcome(False, 0.0, f"The cluster failed with {type(error).__name__}: {error}")
            yield names[future], outcome
