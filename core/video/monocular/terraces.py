"""Tells steps on the floor from those on stairs, boxes and kerbs.

One camera's error in a foot's height drifts, and a stair is a jump. So a step is off the floor only if the
jumps from step to step add up to that, and its own height agrees.
"""

from __future__ import annotations

import numpy as np

from ...geometry.paths import runs
from ..fit.settings import CONTACT_FIT


def foot_levels(heights: np.ndarray, planted: np.ndarray) -> np.ndarray:
    """(F, 2) over the floor, for each frame of each foot's steps; 0 on the floor and between steps.

    `heights` (F, 2) of each foot's lower end are from the floor. `planted` (F, 2) is bool.
    """
    steps = sorted(
        ((step, foot) for foot in (0, 1) for step in runs(planted[:, foot])), key=lambda each: each[0].start
    )
    levels = np.zeros(heights.shape)
    if not steps:
        return levels
    # Its ends, since a long stand drifts too.
    firsts, lasts = np.array(
        [[np.median(part) for part in _halves(heights[step, foot])] for step, foot in steps]
    ).T
    jumps = firsts[1:] - lasts[:-1]
    climbed = np.append(0.0, np.cumsum(np.where(np.abs(jumps) > CONTACT_FIT.least_rise, jumps, 0.0)))
    own = (firsts + lasts) / 2
    climbed -= np.median(climbed[np.abs(own) <= max(CONTACT_FIT.least_rise / 2, np.abs(own).min())])
    for (step, foot), height, climb in zip(steps, own, climbed, strict=True):
        if min(abs(height), abs(climb)) > CONTACT_FIT.least_rise and height * climb > 0:
            levels[step, foot] = height
    return levels


def _halves(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values[: (len(values) + 1) // 2], values[len(values) // 2 :]
