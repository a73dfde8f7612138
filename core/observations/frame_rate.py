"""The frame rate that a recording's time stamps stand for."""

from __future__ import annotations

import numpy as np

_STANDARD_RATES = np.array(
    [10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 90, 100, 120, 200, 240]
    + [rate * 1000 / 1001 for rate in (24, 30, 48, 60, 120, 240)]
)
_NEAR = 0.01  # of a standard rate, within which a camera was set to it


def usual_step(times: np.ndarray) -> float:
    """The mean step, without those over dropped frames. The median alone would keep a stamp's rounding."""
    steps = np.diff(times)
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - middle) <= 0.75 * abs(middle)].mean())


def frame_rate(times: np.ndarray | None, snap: float = _NEAR) -> float | None:
    """Frames a second, snapped to the nearest standard rate if one is near. None without two times."""
    if times is None or len(times) < 2:
        return None
    rate = 1 / usual_step(times)
    standard = float(_STANDARD_RATES[np.abs(_STANDARD_RATES - rate).argmin()])
    return standard if abs(rate / standard - 1) < snap else rate
