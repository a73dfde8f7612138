"""Motions with moving fingers."""

import numpy as np
from kinesolve.core.body.fingers import with_fingers, with_hand
from kinesolve.core.body.hand import HAND_POSES, Hand


def gesturing(motion, left=("flat", "fist"), right=("grip", "point")):
    """Each hand goes from one pose to another, and holds both for a while."""
    share = np.clip(np.linspace(-0.5, 1.5, len(motion)), 0, 1)[:, None, None]
    share, motion = share**2 * (3 - 2 * share), with_fingers(motion)
    for side, (first, last) in {"left": left, "right": right}.items():
        motion = with_hand(motion, side, (1 - share) * HAND_POSES[first] + share * HAND_POSES[last])
    return motion


def degrees(motion, side):
    hand = Hand(motion.skeleton, side)
    return np.degrees(hand.angles(motion.rotations[:, hand.joints]))
