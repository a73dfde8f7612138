"""Body markers say nothing about the fingers, but a floor does: left straight, they would go through it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.motion import Motion
from ...geometry import quaternions
from .settings import FLOOR_HANDS

_ANGLES = np.radians(np.arange(0.0, 91.0, 3.0))


def rest_fingers_on_floor(motion: Motion, floor: float) -> Motion:
    """Bends the fingers back at the knuckles, as far as it takes to keep their tips above `floor`."""
    skeleton, rotations = motion.skeleton, motion.rotations.copy()
    joints, world = motion.forward()
    for hand, side in zip(skeleton.indices("left_hand", "right_hand"), (1.0, -1.0), strict=True):
        length = FLOOR_HANDS.fingers_per_palm * np.linalg.norm(skeleton.offsets[hand])
        tips = length * np.stack([side * np.cos(_ANGLES), np.sin(_ANGLES)])
        heights = joints[:, hand, 2, None] + world[:, skeleton.parents[hand], 2, :2] @ tips
        costs = np.minimum(heights - floor, 0.0) ** 2 + (FLOOR_HANDS.stiffness * _ANGLES) ** 2
        bend = gaussian_filter1d(
            _ANGLES[costs.argmin(1)], FLOOR_HANDS.smoothing_seconds * motion.fps, mode="nearest"
        )
        rotations[:, hand] = quaternions.from_rotvec(np.outer(bend, [0.0, 0.0, side]))
    return replace(motion, rotations=rotations)
