"""The path that a body takes over the ground, without the sway of its steps."""

from __future__ import annotations

import numpy as np

from ...body.motion import Motion
from ...geometry import quaternions
from ...geometry.paths import blur
from ..alignment import LEFT
from ..settings import ROOT_MOTION


def ground_path(motion: Motion) -> np.ndarray:
    """(F, 3) under the pelvis, at Z = 0."""
    return blur(motion.root * (1, 1, 0), ROOT_MOTION.smoothing * motion.fps)


def headings(motion: Motion) -> np.ndarray:
    """(F,) the angle of the body's left about Z, which a bow or a somersault does not change."""
    left = quaternions.rotate(motion.rotations[:, 0], LEFT)
    return blur(np.unwrap(np.arctan2(left[:, 1], left[:, 0])), ROOT_MOTION.smoothing * motion.fps)
