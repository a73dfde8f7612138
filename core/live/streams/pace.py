"""Drops frames rather than fall behind."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol, TypeVar

from ..settings import LIVE
from .settings import STREAMS


class Timed(Protocol):
    @property
    def time(self) -> float: ...


Frame = TypeVar("Frame", bound=Timed)


class Pace:
    """The newest frame always gets a step. Those before it get as many as leave time to catch up."""

    def __init__(self) -> None:
        self._stepped, self._costs = -float("inf"), deque([0.0], maxlen=16)

    def through(self, waiting: deque[Frame], held: float = 0.0) -> Iterator[tuple[Frame, bool]]:
        """Takes out the frames but for the last `held` seconds, each with whether it is due for a step.

        It stops after a moment, so that the caller can save and show what it has.
        """
        until = time.monotonic() + LIVE.longest_step
        while waiting and waiting[-1].time - waiting[0].time >= held and time.monotonic() < until:
            frame, cost = waiting.popleft(), sum(self._costs) / len(self._costs)
            # A longer gap would count as an absence.
            spacing = min(cost / STREAMS.busy_share, LIVE.lost_seconds / 2)
            due = not waiting or frame.time - self._stepped >= spacing
            self._stepped = frame.time if due else self._stepped
            yield frame, due

    @contextmanager
    def stepping(self) -> Iterator[None]:
        start = time.monotonic()
        yield
        self._costs.append(time.monotonic() - start)
