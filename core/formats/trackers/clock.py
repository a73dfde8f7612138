"""Puts a recorder's uneven time stamps on an even frame rate."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ...geometry import quaternions
from ...observations.trackers import TrackerTake
from .settings import CLOCK

_SMALL_UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_LONGEST_PAUSE = 60.0  # seconds


def on_even_clock(
    path: Path,
    stamps: np.ndarray,
    lines: np.ndarray,
    positions: np.ndarray,
    rotations: np.ndarray,
    row: str = "line",
) -> TrackerTake:
    """One frame for each row, and a lost one for each row that the recorder dropped.

    `lines` are the rows' numbers for messages, which call each a `row`.
    """
    times, notes = _seconds(path, stamps, lines, row)
    fresh = np.diff(times, prepend=-1.0) > 0
    if not fresh.all():
        notes.append(f"{np.sum(~fresh)} rows repeat the time of the row before, and were left out.")
        times, positions, rotations = times[fresh], positions[fresh], rotations[fresh]
    steps = np.diff(times)
    usual = steps[steps < CLOCK.dropped_step * np.median(steps)].mean()
    limits.check_rate(path, 1 / float(usual))
    dropped = np.where(steps > CLOCK.dropped_step * usual, np.rint(steps / usual) - 1, 0)
    count = len(times) + int(dropped.sum())
    limits.check_frames(path, count)
    if dropped.any():
        notes.append(f"The times skip {count - len(times)} rows, which were added to keep the timing.")

    rounding = next(
        (unit for unit in (1e-2, 1e-3) if np.allclose(times, np.rint(times / unit) * unit, 0, 1e-6)), 0
    )
    slack = max(rounding, CLOCK.jitter_share * usual)
    fps = _plain_rate(count - 1, times[-1], slack)
    grid = np.arange(count) / fps
    before = np.clip(np.searchsorted(times, grid) - 1, 0, len(steps) - 1)
    fraction = np.clip((grid - times[before]) / steps[before], 0, 1)
    nearest = before + (fraction > 0.5)
    between = np.abs(grid - times[nearest]) > slack
    if not dropped.any() and np.abs(grid - times).max() <= slack:
        return TrackerTake(positions, rotations, fps, path.name, tuple(notes))
    first, second = np.where(between, before, nearest), np.where(between, before + 1, nearest)
    even_positions = positions[first] + fraction[:, None, None] * (positions[second] - positions[first])
    even_positions[between & (dropped[before] > 0)] = np.nan
    even_rotations = quaternions.slerp(rotations[first], rotations[second], fraction[:, None])
    return TrackerTake(even_positions, even_rotations, fps, path.name, tuple(notes))


def _seconds(path: Path, stamps: np.ndarray, lines: np.ndarray, row: str) -> tuple[np.ndarray, list[str]]:
    """The times from the first row on, and a note if they were not in seconds."""
    steps = np.diff(np.clip(stamps, -1e30, 1e30))
    if (steps < 0).any():
        raise InputError(
            f"{path.name}, {row} {lines[1 + np.argmax(steps < 0)]}: the time runs backwards. "
            "Sort the rows by time, and keep one take in a file."
        )
    if not steps.any():
        raise InputError(f"{path.name} needs at least two rows with different times. Export the whole take.")
    usual = np.median(steps[steps > 0])
    if usual == 1:
        raise InputError(f"The times in {path.name} count frames. Write them in seconds.")
    unit = next((name for name, size in _SMALL_UNITS.items() if usual > 1 and usual * size < 1), None)
    scale = _SMALL_UNITS[unit] if unit else 1.0
    if steps.max() * scale > _LONGEST_PAUSE:
        raise InputError(
            f"{path.name}, {row} {lines[1 + steps.argmax()]}: the time jumps by {steps.max() * scale:.3g} s. "
            "Correct it, or split the file there."
        )
    return (stamps - stamps[0]) * scale, [f"The times were read as {unit}."] if unit else []


def _plain_rate(steps: int, seconds: float, slack: float) -> float:
    """The whole or NTSC rate that ends within `slack` seconds of the last row, else the mean rate."""
    mean = float(steps / seconds)
    whole = max(round(mean), 1)
    return next(
        (rate for rate in (float(whole), whole / 1.001) if abs(steps / rate - seconds) <= slack), mean
    )
