"""Limbs that stay out of sight follow the temporal network, and unseen legs stand, sit or lie at rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.motion import Motion
from ...geometry import quaternions
from ...geometry.paths import runs, smoothstep
from ..association.observations import MultiViewObservations
from ..fit.guiding import HINTED_BONES, LimbHint
from ..fit.keypoint_model import part_of
from ..fit.settings import FIT
from .settings import MONOCULAR

# The point that shows where each bone points.
_SHOWN_BY = {"hip": "knee", "knee": "ankle", "ankle": "ankle", "shoulder": "elbow", "elbow": "wrist"}
_THIGHS, _LEGS = slice(0, 2), slice(0, 6)
_DOWN, _X = np.array([0.0, -1.0, 0.0]), np.array([1.0, 0.0, 0.0])
_SEATED = np.cos(np.radians(52.0))  # of the thighs from the vertical
_STANDING_BENDS, _SEATED_BENDS = (-0.02, 0.04, 0.0), (-1.5, 0.0, 0.0)  # of thigh, shin and foot, in radians


@dataclass(frozen=True, eq=False)
class HiddenLimbs(LimbHint):
    resting: np.ndarray  # (F,) in 0..1: the legs are unseen and at rest

    @classmethod
    def of(cls, motion: Motion, seen: MultiViewObservations, velocity: np.ndarray) -> HiddenLimbs:
        """From poses that meet the network's points, and its `velocity` (F, 3) of the hips."""
        fps, bones = motion.fps, motion.skeleton.indices(*HINTED_BONES)
        columns = [
            seen.names.index(bone.replace(part_of(bone), _SHOWN_BY[part_of(bone)])) for bone in HINTED_BONES
        ]
        hidden = gaussian_filter1d(1.0 * seen.hidden()[:, columns], 0.1 * fps, axis=0, mode="nearest")
        world = quaternions.make_continuous(motion.skeleton.to_world(motion.rotations))
        rotations = world[:, bones]

        speed = np.linalg.norm(gaussian_filter1d(velocity[:, :2], 0.4 * fps, axis=0, mode="nearest"), axis=-1)
        upright = quaternions.rotate(world[:, motion.skeleton.index("spine3")], -_DOWN)[:, 2] > 0.6
        if hidden[:, _THIGHS].min() > 0.5 and upright.mean() < 0.5:
            # The network would stand such a body on bent legs, and so lift its hands off the floor.
            rotations[:, _LEGS], upright = world[:, motion.skeleton.indices("spine2")], np.zeros_like(upright)
        resting = hidden[:, _THIGHS].min(1) * smoothstep(2 - 1.5 * speed / MONOCULAR.resting_speed) * upright
        resting = gaussian_filter1d(resting, 0.2 * fps, mode="nearest")
        for run in runs(resting > 0.01):
            across = resting[run] @ quaternions.rotate(world[run, 0], _X)
            facing = quaternions.multiply(
                quaternions.from_rotvec(np.array([0.0, 0.0, np.arctan2(across[1], across[0])])),
                quaternions.Z_UP_FROM_Y_UP,
            )
            hanging = np.median(-quaternions.rotate(rotations[run, _THIGHS], _DOWN)[..., 2])
            bends = np.repeat(_STANDING_BENDS if hanging > _SEATED else _SEATED_BENDS, 2)
            at_rest = quaternions.multiply(facing, quaternions.from_rotvec(np.outer(bends, _X)))
            rotations[run, _LEGS] = quaternions.slerp(rotations[run, _LEGS], at_rest, resting[run, None])
        inv_sigma = hidden / FIT.guided_sigma
        inv_sigma[:, _LEGS] += resting[:, None] / MONOCULAR.resting_sigma
        return cls(bones, rotations, inv_sigma * np.sqrt(30 / fps), resting)
