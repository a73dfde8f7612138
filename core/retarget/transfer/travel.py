"""Root motion: the path that a body takes over the ground, without the sway of its steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...body.motion import Motion
from ...geometry import quaternions
from ...geometry.paths import blur
from ...ground.leg_ik import both
from ...ground.support import local_floor
from ..alignment import LEFT, UP
from ..settings import ROOT_MOTION


@dataclass(frozen=True)
class RootMotion:
    mode: str = "HIPS"  # "HIPS", "ROOT" or "IN_PLACE"
    axes: tuple[bool, ...] = (True, True, False)  # along which the root travels; the hips take the rest
    turns: bool = True
    floor: float = 0.0  # the height of a root that is the object


def ground_path(motion: Motion) -> np.ndarray:
    """(F, 3) under the pelvis, at Z = 0."""
    return blur(motion.root * (1, 1, 0), ROOT_MOTION.smoothing * motion.fps)


def ground_level(motion: Motion, sole_depth: float) -> np.ndarray:
    """(F,) the height of what the body stands on. It climbs stairs, and stays down under a jump."""
    (joints, matrices), ankles = motion.forward(), both(motion.skeleton, "ankle")
    soles = joints[:, ankles, 2] - sole_depth * matrices[:, ankles, 2, 1]
    return local_floor(np.minimum(soles.min(1), joints[..., 2].min(1)), motion.fps)


def headings(motion: Motion) -> np.ndarray:
    """(F,) the angle of the body's left about Z, which a bow or a somersault does not change.

    In a cartwheel the left points up and then to the other side, so such frames count little.
    """
    left, up = (quaternions.rotate(motion.rotations[:, 0], axis) for axis in (LEFT, UP))
    angles = np.arctan2(left[:, 1], left[:, 0])
    upright = (np.abs(left[:, 2]) < ROOT_MOTION.steepest_left) & (up[:, 2] > ROOT_MOTION.upside_down)
    known = np.flatnonzero(upright) if upright.any() else np.arange(len(motion))
    angles = np.interp(np.arange(len(motion)), known, np.unwrap(angles[known]))
    return blur(angles, ROOT_MOTION.smoothing * motion.fps)
