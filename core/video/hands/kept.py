"""Keeps one view's hand readings between solves, also those that found no hand."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..cache import load_arrays, save_arrays
from .arms import ArmsInView
from .settings import READING


def kept_or_read(
    file: Path | None,
    rows: np.ndarray,
    arms: ArmsInView,
    wanted: np.ndarray,
    read: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """What `read` gives for the `wanted` (F, H) hands, which lie in these `rows` (F,) of the footage.

    A frame is read again only if the solve now puts one of its wrists elsewhere.
    """
    saved = load_arrays(file)
    places = saved.get("places", np.zeros((0, 4)))
    kept = saved.get("readings", np.zeros((0, 21, 4), np.float32))
    by_picture = defaultdict(list)
    for index, (row, side) in enumerate(places[:, :2].tolist()):
        by_picture[row, side].append(index)
    found = np.full(wanted.shape, -1)
    for frame, hand in np.argwhere(wanted).tolist():
        own = by_picture[rows[frame], arms.rightness(hand)]
        apart = np.linalg.norm(places[own, 2:] - arms.wrists[frame, hand], axis=-1)
        if apart.min(initial=np.inf) < READING.same_hand * arms.lengths[frame, hand]:
            found[frame, hand] = own[apart.argmin()]
    missing = wanted & (wanted & (found < 0)).any(1, keepdims=True)
    readings = read(missing).astype(np.float32)  # as precise as the cache, so that a second solve is the same
    readings[wanted & ~missing] = kept[found[wanted & ~missing]]
    frames, hands = np.nonzero(missing & (found < 0))
    if len(frames):
        new = np.column_stack([rows[frames], list(map(arms.rightness, hands)), arms.wrists[frames, hands]])
        save_arrays(
            file, {"places": np.vstack([places, new]), "readings": np.vstack([kept, readings[frames, hands]])}
        )
    return readings.astype(float)
