"""A stream of datagrams as a live source."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...body.motion import Motion
from ...observations.frame_rate import frame_rate
from ..settings import LIVE
from ..source import LivePose
from .udp import Address, Listener

# Turns a datagram into the poses that it completes, each after the sender's time if it states one.
Decoder = Callable[[bytes], Iterable[tuple[float | None, Motion]]]
_USUAL_RATE, _RATE_FRAMES, _RATE_SNAP = 60.0, 240, 0.05
_SHORTEST_STEP = 1 / 250  # seconds, so that a burst of frames does not make a take of any rate


class Stream:
    """Its clock starts at zero and follows the sender's, except where that jumps, as after a restart."""

    ended = False

    def __init__(self, address: Address, decode: Decoder) -> None:
        self.name, self._decode, self._listener = str(address), decode, Listener(address)
        self._dropped, self._times = Counter[str](), deque[float](maxlen=_RATE_FRAMES)
        self._stated: float | None = None
        self._arrived = -np.inf

    @property
    def notes(self) -> list[str]:
        dropped = self._dropped + Counter({"it was too large, or too many came": self._listener.too_many})
        return [
            f"{self.name}: {count} times a datagram was dropped, since {why}."
            for why, count in dropped.items()
        ]

    @property
    def waiting_for(self) -> str:
        return self.name if time.monotonic() - self._arrived > LIVE.lost_seconds else ""

    @property
    def pictures(self) -> list[np.ndarray]:
        return []

    def read(self, seconds: float) -> list[LivePose]:
        poses = []
        for arrived, datagram in self._listener.take(seconds):
            try:
                decoded = list(self._decode(datagram))
            except ValueError as error:
                self._dropped[str(error)] += 1
                continue
            for stated, motion in decoded:
                if self._advance(stated, arrived):
                    poses.append((self._times[-1], arrived, motion))
        rate = (frame_rate(np.array(self._times), _RATE_SNAP) if poses else None) or _USUAL_RATE
        return [LivePose(when, arrived, replace(motion, fps=rate)) for when, arrived, motion in poses]

    def keep(self, take: Path | None) -> list[Path]:
        """The stream is solved already, so the take holds all of it."""
        return []

    def close(self) -> None:
        self._listener.close()

    def _advance(self, stated: float | None, arrived: float) -> bool:
        """Moves the clock on to a frame, unless a later one has overtaken it."""
        step = arrived - self._arrived
        if stated is not None and self._stated is not None:
            own = stated - self._stated
            if -LIVE.lost_seconds < own < 0:
                return False
            step = own if 0 < own < step + LIVE.lost_seconds else step
        self._times.append(self._times[-1] + max(step, _SHORTEST_STEP) if self._times else 0.0)
        self._stated, self._arrived = stated, arrived
        return True
