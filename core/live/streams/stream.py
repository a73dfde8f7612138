"""A stream of datagrams as a live source."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np

from ...body.motion import Motion
from ..settings import LIVE
from ..source import LivePose
from .clock import Clock
from .udp import Address, Listener

Decoded = TypeVar("Decoded")
# Turns a datagram into the frames that it completes, each after the sender's time if it states one.
Decoder = Callable[[bytes], Iterable[tuple[float | None, Decoded]]]
_HIGHEST_RATE, _RATE_SNAP = 250.0, 0.05


class Stream(Generic[Decoded]):
    """Of frames that are poses already."""

    ended = False

    def __init__(self, address: Address, decode: Decoder[Decoded]) -> None:
        self.name, self._decode, self._listener = str(address), decode, Listener(address)
        self._clock = Clock(_HIGHEST_RATE, _RATE_SNAP)

    @property
    def notes(self) -> list[str]:
        return self._listener.notes

    @property
    def waiting_for(self) -> str:
        return self.name if time.monotonic() - self._clock.arrived > LIVE.lost_seconds else ""

    @property
    def pictures(self) -> list[np.ndarray]:
        return []

    def read(self, seconds: float) -> list[LivePose]:
        return self._poses(self._frames(seconds))

    def keep(self, take: Path | None) -> list[Path]:
        """The stream is solved already, so the take holds all of it."""
        return []

    def close(self) -> None:
        self._listener.close()

    def _frames(self, seconds: float) -> list[tuple[float, float, Decoded]]:
        """Each after its time and its arrival."""
        frames = []
        for arrived, datagram in self._listener.take(seconds):
            try:
                decoded = list(self._decode(datagram))
            except ValueError as error:
                self._listener.dropped[str(error)] += 1
                continue
            for stated, frame in decoded:
                if (when := self._clock.advance(stated, arrived)) is not None:
                    frames.append((when, arrived, frame))
        return frames

    def _poses(self, frames: Sequence[tuple[float, float, object]]) -> list[LivePose]:
        rate = self._clock.rate if frames else 0.0
        return [
            LivePose(when, arrived, replace(frame, fps=rate))
            for when, arrived, frame in frames
            if isinstance(frame, Motion)
        ]
