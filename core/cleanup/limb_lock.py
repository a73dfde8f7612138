"""Holds hands and knees still while they rest on the floor."""

from __future__ import annotations

import numpy as np

from ..body.motion import Motion
from ..geometry.paths import runs
from ..ground.limb_contacts import LIMB_JOINTS, resting_heights
from .pins import Pin, apply_pins
from .settings import FOOT_LOCK


def lock_limbs(
    motion: Motion, limbs: np.ndarray, feet: np.ndarray, floor: float, joints: np.ndarray | None = None
) -> Motion:
    """Pins each contact of `limbs` (F, 4) where it was on average, but not under the floor."""
    if not limbs.any():
        return motion
    positions, pins = motion.joints(), []
    ease = max(round(FOOT_LOCK.limb_ease * motion.fps), 1)
    for name, contacts, lowest in zip(LIMB_JOINTS, limbs.T, resting_heights(motion, floor), strict=True):
        for run in runs(contacts):
            place = np.median(positions[run, motion.skeleton.index(name)], axis=0)
            pins.append(Pin(name, run.start, run.stop, ease, np.append(place[:2], max(place[2], lowest))))
    return apply_pins(motion, pins, joints, feet)
