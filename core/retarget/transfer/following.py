"""The same performance on a body of other proportions, one pose at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.motion import Motion
from ...geometry import quaternions
from ...ground.leg_ik import both, place_feet
from ..binding import Binding, sole_depth
from ..settings import ROOT_MOTION
from .proportions import transfer


class Follower:
    """With `plant_feet`, each ankle moves as the source's does, scaled, so standing feet stay put.

    The stance is still the character's own, since a foot returns to its copied place as it travels.
    """

    def __init__(self, binding: Binding, plant_feet: bool = True) -> None:
        self.binding, self._plant_feet = binding, plant_feet
        self._last: tuple[np.ndarray, np.ndarray] | None = None  # the scaled ankles, and ours from those

    def step(self, source: Motion) -> Motion:
        motion = transfer(source, self.binding, plant_feet=False)
        if not self._plant_feet:
            return motion
        theirs, span = source.skeleton, self.binding.leg_span
        size, ankles = span / theirs.leg_length, both(motion.skeleton, "ankle")
        scaled = size * source.joints()[0, both(theirs, "ankle")]
        scaled[:, 2] += self.binding.sole_depth - size * sole_depth(theirs)
        joints, matrices = motion.forward()
        copied = (joints[0, ankles] - scaled) * (1, 1, 0)
        before, offsets = self._last or (scaled, copied)
        travel = np.linalg.norm(scaled - before, axis=-1, keepdims=True) / span
        offsets = copied + (offsets - copied) * np.exp(-travel / ROOT_MOTION.stance_return)
        self._last, goals = (scaled, offsets), (scaled + offsets)[None]
        # A straight leg cannot reach farther, so the hips come down to it.
        legs = joints[0, both(motion.skeleton, "hip")] - goals[0]
        room = np.sqrt(np.maximum(motion.skeleton.leg_length**2 - np.sum(legs[:, :2] ** 2, axis=-1), 0))
        drop = np.clip(legs[:, 2] - room, 0, np.linalg.norm(goals[0] - joints[0, ankles], axis=-1)).max()
        lowered = replace(motion, root=motion.root - (0, 0, drop))
        return place_feet(lowered, goals, quaternions.from_matrix(matrices[:, ankles]))
