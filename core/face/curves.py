"""Face weights (F, 52) over time."""

from __future__ import annotations

import numpy as np

from ..geometry.paths import smoothstep
from .settings import CURVES

# The median size of the second difference of white noise, in its standard deviations.
_BEND_OF_NOISE = 0.6745 * np.sqrt(6)


def steadied(weights: np.ndarray, fps: float, strength: float = 1.0, online: bool = False) -> np.ndarray:
    """A bilateral filter: frames are averaged only where they differ by about the noise, so blinks stay.

    With `online` only earlier frames are averaged.
    """
    if len(weights) < 3 or not strength:
        return weights
    # A unit that rests at zero shows no noise there.
    bends = np.ma.masked_equal(np.abs(np.diff(weights, 2, axis=0)), 0.0)
    noise = np.ma.median(bends, axis=0).filled(0.0) / _BEND_OF_NOISE
    tolerance, width = (
        strength * np.minimum(CURVES.kept_change * noise, CURVES.most_jitter) + 1e-9,
        CURVES.smoothing_seconds * fps,
    )
    total, count, rows = np.zeros_like(weights), np.zeros_like(weights), np.arange(len(weights))
    reach = int(3 * width) + 1
    for lag in range(-reach, 1 if online else reach + 1):
        other = weights[np.clip(rows + lag, 0, len(rows) - 1)]
        share = np.exp(-0.5 * ((lag / width) ** 2 + ((other - weights) / tolerance) ** 2))
        total, count = total + share * other, count + share
    return total / count


def sampled(weights: np.ndarray, times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The rows at `wanted` seconds, from those at ascending `times`. Far from any, the face is neutral."""
    if not len(times):
        return np.zeros((len(wanted), weights.shape[1]))
    values = np.column_stack([np.interp(wanted, times, column) for column in weights.T])
    after = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    before = np.maximum(np.searchsorted(times, wanted, side="right") - 1, 0)
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    lost = (times[after] - times[before] > CURVES.bridged_seconds + step) | (after == before)
    nearest = np.where(np.abs(times[after] - wanted) < np.abs(times[before] - wanted), after, before)
    # Both sides of a short loss have to reach neutral by its middle.
    room = np.where(after == before, np.inf, (times[after] - times[before]) / 2)
    ease = 1 - smoothstep(np.abs(times[nearest] - wanted) / np.minimum(CURVES.ease_seconds, room))
    return np.where(lost[:, None], weights[nearest] * ease[:, None], values)


def laid_out(
    weights: np.ndarray, times: np.ndarray, grid: np.ndarray, start: float
) -> tuple[np.ndarray, np.ndarray]:
    """The times and rows of keys from `start` on: the recording's own, and eases to neutral around them.

    The eases lie on a take's `grid` of times, and in the recording's gaps at its own pace.
    """
    step = float(np.median(np.diff(times))) if len(times) > 1 else CURVES.ease_seconds
    gaps = np.flatnonzero(np.diff(times) > CURVES.bridged_seconds + step)
    between = [np.arange(times[gap] + step, times[gap + 1] - step / 2, step) for gap in gaps]
    outside = grid[(grid < times[0] - step / 2) | (grid > times[-1] + step / 2)]
    keyed = np.unique(np.round(np.concatenate([times[times >= start], outside, *between, [start]]), 7))
    keyed = keyed[keyed >= round(start, 7)]
    return keyed, sampled(weights, np.round(times, 7), keyed)


def cross_faded(first: np.ndarray, second: np.ndarray, fps: float) -> np.ndarray:
    """From one to the other in the middle of their overlap, and briefly, as a long fade halves blinks."""
    width = min(max(CURVES.ease_seconds * fps, 1), len(first) + 1)
    share = smoothstep((np.arange(len(first)) - (len(first) - 1) / 2) / width + 0.5)[:, None]
    return (1 - share) * first + share * second


def closed(weights: np.ndarray, fps: float, blend: int | None = None) -> np.ndarray:
    """Ends on its first row. The change is brief whatever the body's `blend`, or a lid would sink slowly."""
    blend = min(max(round(CURVES.ease_seconds * fps), 1), blend or len(weights), max(len(weights) - 1, 1))
    share = smoothstep((np.arange(len(weights)) - len(weights) + 1) / blend + 1)[:, None]
    return (1 - share) * weights + share * weights[0]
