"""Carries values that are read now and then through the poses in between."""

from __future__ import annotations

import numpy as np


class Eased:
    """It nears the last reading, holds that for `hold` seconds, and then returns to rest within `ease`.

    The time constant is `lag` times the step between the last two readings, so rare ones are eased more.
    """

    def __init__(self, hold: float, ease: float, lag: float) -> None:
        self.read_at, self._hold, self._longest, self._lag = -np.inf, hold, ease / 3, lag
        self._time, self._constant = -np.inf, self._longest
        self._target: np.ndarray | None = None
        self._values: np.ndarray | None = None

    def aim(self, time: float, values: np.ndarray) -> None:
        self._constant = float(np.clip(self._lag * (time - self.read_at), 1e-3, self._longest))
        self.read_at, self._target = time, values

    def is_held(self, time: float) -> bool:
        return time - self.read_at <= self._hold

    def at(self, time: float, rest: np.ndarray) -> np.ndarray:
        """Call it for ascending times."""
        held = self._target is not None and self.is_held(time)
        target = self._target if self._target is not None and held else rest
        left = np.exp(-(time - self._time) / (self._constant if held else self._longest))
        self._values = target if self._values is None else target + left * (self._values - target)
        self._time = time
        return self._values
