"""Stretches of consecutive frames."""

from __future__ import annotations

import numpy as np

from ..cleanup import ranges


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """(start, stop) of each stretch in which `mask` (F,) is True."""
    return [(int(run.start), int(run.stop)) for run in ranges.runs(mask)]


def long_runs(mask: np.ndarray, least: int) -> np.ndarray:
    """`mask` without its stretches of fewer than `least` frames."""
    kept = np.zeros(len(mask), dtype=bool)
    for start, stop in runs(mask):
        kept[start:stop] = stop - start >= least
    return kept
