"""Opens a hand whose curled fingers would go through the floor."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..body.fingers import with_fingers, with_hand
from ..body.hand import HAND_POSES, SIDES, Hand
from ..body.model import BodyModel
from ..body.motion import Motion
from .settings import HANDS

_SHARES = np.linspace(0.0, 1.0, 5)


def opened_on_floor(motion: Motion, model: BodyModel, floor: float = 0.0) -> Motion:
    """Each hand as little flatter as keeps its tips above `floor`. Most motions come back as they are."""
    for side in SIDES:
        heights = motion.joints()[:, motion.skeleton.index(f"{side}_hand"), 2] - floor
        # A knuckle far below the floor is not resting on it.
        near = np.flatnonzero(np.abs(heights) < HANDS.floor_distance)
        if not len(near):
            continue
        fingered = with_fingers(motion, model)
        hand = Hand(fingered.skeleton, side)
        angles = hand.angles(fingered.rotations[:, hand.joints])
        opening = np.minimum(HAND_POSES["flat"] - angles, 0.0) * [1, 0, 0]
        trials = (with_hand(fingered[near], side, angles[near] + share * opening[near]) for share in _SHARES)
        depths = np.array(
            [np.minimum(hand.tips(*each.forward())[..., 2] - floor, 0).sum(-1) for each in trials]
        )
        shares = np.zeros(len(motion))
        shares[near] = _SHARES[np.argmax(depths - HANDS.floor_stiffness * _SHARES[:, None], axis=0)]
        if shares.any():
            width = HANDS.floor_seconds * motion.fps
            shares = gaussian_filter1d(maximum_filter1d(shares, 2 * round(width) + 1), width, mode="nearest")
            motion = with_hand(fingered, side, angles + shares[:, None, None] * opening)
    return motion
