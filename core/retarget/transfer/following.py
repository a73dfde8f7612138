"""The same performance on a body of other proportions, one pose at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...geometry import quaternions
from ...ground.leg_ik import both, place_feet
from ..binding import Binding, sole_depth
from ..settings import ROOT_MOTION
from .proportions import transfer


class Follower:
    """With `plant_feet`, the stiller end of each foot moves as the source's does, so standing feet stay put.

    The stance is still the character's own, since a foot returns to its copied place as it travels.
    """

    def __init__(self, binding: Binding, plant_feet: bool = True) -> None:
        self.binding, self._plant_feet = binding, plant_feet
        self._shifts = np.zeros((2, 3))  # of each foot from its copied place
        self._last: tuple[np.ndarray, np.ndarray] | None = None  # the source's feet, scaled, and the copies

    def step(self, source: Motion) -> Motion:
        motion = transfer(source, self.binding, plant_feet=False)
        if not self._plant_feet:
            return motion
        skeleton, span, (joints, matrices) = motion.skeleton, self.binding.leg_span, motion.forward()
        theirs = _feet(source.skeleton, source.joints()[0], sole_depth(source.skeleton))
        theirs, ours = (
            theirs * span / source.skeleton.leg_length,
            _feet(skeleton, joints[0], self.binding.sole_depth),
        )
        before, self._last = self._last or (theirs, ours), (theirs, ours)
        travel = np.linalg.norm(theirs - before[0], axis=-1, keepdims=True) / span + 1e-9
        shares = travel[:, ::-1] ** 2 / np.sum(travel**2, axis=1, keepdims=True)
        self._shifts += np.sum(shares * ((theirs - before[0]) - (ours - before[1])), axis=1)
        self._shifts *= np.exp(-travel.min(1) / ROOT_MOTION.stance_return)
        self._shifts[:, 2] = theirs[..., 2].min(1) - ours[..., 2].min(1)

        # A straight leg cannot reach farther, so the hips come down to it.
        ankles = both(skeleton, "ankle")
        goals = joints[:, ankles] + self._shifts
        legs = (joints[:, both(skeleton, "hip")] - goals)[0]
        room = np.sqrt(np.maximum(skeleton.leg_length**2 - np.sum(legs[:, :2] ** 2, axis=-1), 0))
        drop = np.clip(legs[:, 2] - room, 0, np.linalg.norm(self._shifts, axis=-1)).max()
        lowered = replace(motion, root=motion.root - (0, 0, drop))
        return place_feet(lowered, goals, quaternions.from_matrix(matrices[:, ankles]))


def _feet(skeleton: Skeleton, joints: np.ndarray, depth: float) -> np.ndarray:
    """(2, 2, 3) each foot's ankle and toe joint, lowered so that both are at Z = 0 when it stands flat."""
    ends = np.column_stack([both(skeleton, "ankle"), both(skeleton, "foot")])
    heights = depth + skeleton.rest[ends, 1] - skeleton.rest[ends[:, :1], 1]
    return joints[ends] - heights[..., None] * quaternions.UP
