"""Finds the hands that carry the body: on a bar, a ledge or the floor.

A body that is off the floor and not falling is held by something. Hands that hold are often hidden, and the
temporal network takes a body that is propped on a bar for one that stands. So a hold starts where it is
plain, and lasts until the body is on the floor again or the picture shows the hand elsewhere.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...geometry.paths import runs
from ...ground.settings import CONTACTS
from .settings import MONOCULAR


def find_holds(
    palms: np.ndarray, seen: np.ndarray, likely: np.ndarray, lifted: np.ndarray, sight: np.ndarray, fps: float
) -> np.ndarray:
    """(F, 2) bool, from the `palms` (F, 2, 3) so far and the confidence (F, 2) with which they are `seen`.

    A hold is `likely` (F, 2) on some of its frames. The body is `lifted` (F,) where nothing else is on the
    floor. Distances along the line of `sight` (F, 3) say little, so only those across it count.
    """
    held = np.zeros(likely.shape, dtype=bool)
    for hand in range(2):
        for start in sorted(runs(likely[:, hand], CONTACTS.shortest_rest * fps), key=_longest_first):
            if held[start, hand].any():
                continue
            place = np.average(palms[start, hand], axis=0, weights=seen[start, hand] ** 2 + 1e-3)
            away = np.linalg.norm(np.cross(palms[:, hand] - place, sight), axis=-1) / MONOCULAR.hold_radius
            # A hidden hand's place is a guess, so it must be much further away to have let go.
            sure = gaussian_filter1d(seen[:, hand], CONTACTS.shortest_rest * fps / 2, mode="nearest")
            stays = np.maximum(1 - away * np.maximum(sure, MONOCULAR.unseen_trust), -1.0)
            stays[~(lifted | likely[:, hand])] = -np.inf
            middle = (start.start + start.stop) // 2
            held[middle + 1 - _lasting(stays[middle::-1]) : middle + _lasting(stays[middle:]), hand] = True
    return held


def _lasting(evidence: np.ndarray) -> int:
    """How many of the first frames speak most for a hold. So it outlasts a detector's passing mistake."""
    return int(np.append(0.0, np.cumsum(evidence)).argmax())


def _longest_first(run: slice) -> int:
    return run.start - run.stop
