"""Values over time, with time as the first axis."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d


def blur(values: np.ndarray, frames: float) -> np.ndarray:
    """Gaussian smoothing that keeps the slope at both ends."""
    padding = int(4 * frames) + 1
    padded = np.pad(
        values, [(padding, padding)] + [(0, 0)] * (values.ndim - 1), "reflect", reflect_type="odd"
    )
    return gaussian_filter1d(padded, frames, axis=0)[padding:-padding]


def unit_complex(angles: np.ndarray) -> np.ndarray:
    """exp(i * angles), which turns points of the floor. Wine's C library lacks the complex exp."""
    return np.cos(angles) + 1j * np.sin(angles)


def smoothstep(values: np.ndarray) -> np.ndarray:
    """0 below 0, 1 above 1, and level at both."""
    values = np.clip(values, 0.0, 1.0)
    return values * values * (3 - 2 * values)


def slope_limited(values: np.ndarray, step: float) -> np.ndarray:
    """The lowest curve that is nowhere under `values` (F, N) and changes by at most `step` a frame."""
    ramp = step * np.arange(len(values))[:, None]
    falling = np.maximum.accumulate(values + ramp) - ramp
    return np.maximum(falling, np.maximum.accumulate((values - ramp)[::-1])[::-1] + ramp)


def interpolated(frames: np.ndarray, known: np.ndarray | list[int], values: np.ndarray) -> np.ndarray:
    """(len(frames), N) from the rows `values` of the frames `known`: linear between them, and held beyond."""
    return np.column_stack([np.interp(frames, known, column) for column in values.T])


def cheapest_states(staying: np.ndarray, changing: np.ndarray) -> np.ndarray:
    """(F, ...) bool, by Viterbi's algorithm. True costs `staying` on a row, and a change `changing`."""
    lead = np.empty_like(staying)  # of the best path that ends True, over the best that ends False
    lead[0] = staying[0]
    for frame in range(1, len(lead)):
        before, change = lead[frame - 1], changing[frame]
        lead[frame] = staying[frame] + np.minimum(before, change) - np.minimum(0.0, before + change)
    path = np.empty(staying.shape, dtype=bool)
    path[-1] = lead[-1] < 0
    for frame in range(len(lead) - 1, 0, -1):
        path[frame - 1] = lead[frame - 1] < np.where(path[frame], changing[frame], -changing[frame])
    return path


def spaced(rows: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `rows`, evenly from the first to the last."""
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).astype(int)]


def level_axes(vectors: np.ndarray) -> np.ndarray:
    """(3, 3), as columns: the main horizontal directions of (F, 3) `vectors`, and Z.

    They turn with the vectors, but for their signs, so work done axis by axis in them does not depend
    on the heading. A vector counts by its length and not by its square, lest one outlier decide.
    """
    level, axes = vectors[:, :2], np.eye(3)
    lengths = np.maximum(np.linalg.norm(level, axis=-1, keepdims=True), 1e-12)
    axes[:2, :2] = np.linalg.eigh(level.T @ (level / lengths))[1]
    return axes


def runs(mask: np.ndarray, shortest: float = 0) -> list[slice]:
    """The unbroken stretches of True in (F,) `mask`, of at least `shortest` frames."""
    edges = np.flatnonzero(np.diff(mask.astype(int), prepend=0, append=0))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2) if stop - start >= shortest]


def listed_ranges(mask: np.ndarray, first_frame: int = 0, most: int = 4) -> str:
    """The longest runs of an (F,) mask as text, in order: "3-9, 20 and more"."""
    found = runs(mask)
    longest = sorted(sorted(found, key=lambda run: run.start - run.stop)[:most], key=lambda run: run.start)
    ends = [(run.start + first_frame, run.stop - 1 + first_frame) for run in longest]
    listed = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in ends)
    return listed + " and more" * (len(found) > len(longest))
