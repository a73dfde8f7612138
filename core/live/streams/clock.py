"""The time and the rate of a stream's frames."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...observations.frame_rate import frame_rate
from ..settings import LIVE

_USUAL_RATE, _RATE_FRAMES = 60.0, 240


class Clock:
    """It starts at zero and follows the sender's, except where that jumps, as after a restart.

    No step is shorter than a frame at the `highest_rate`, so that a burst does not make a take of any rate.
    A rate within the share `snap` of a standard one is taken for that.
    """

    def __init__(self, highest_rate: float, snap: float) -> None:
        self.arrived = -np.inf  # the last frame's time on `time.monotonic`
        self._shortest, self._snap = 1 / highest_rate, snap
        self._times = deque[float](maxlen=_RATE_FRAMES)
        self._stated: float | None = None

    @property
    def rate(self) -> float:
        return round(frame_rate(np.array(self._times), self._snap) or _USUAL_RATE, 4)

    def advance(self, stated: float | None, arrived: float) -> float | None:
        """The time of a new frame, or None if a later one has overtaken it."""
        step = arrived - self.arrived
        if stated is not None and self._stated is not None:
            own = stated - self._stated
            if -LIVE.lost_seconds < own < 0:
                return None
            step = own if 0 < own < step + LIVE.lost_seconds else step
        self._times.append(self._times[-1] + max(step, self._shortest) if self._times else 0.0)
        self._stated, self.arrived = stated, arrived
        return self._times[-1]
