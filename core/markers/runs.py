"""Stretches of consecutive frames."""

from __future__ import annotations

import numpy as np


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """(start, stop) of each stretch in which `mask` (F,) is True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def long_runs(mask: np.ndarray, least: int) -> np.ndarray:
    """`mask` without its stretches of fewer than `least` frames."""
    kept = np.zeros(len(mask), dtype=bool)
    for start, stop in runs(mask):
        kept[start:stop] = stop - start >= least
    return kept
