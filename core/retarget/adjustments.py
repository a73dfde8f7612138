"""What the animator changes when a retarget is nearly right. A rig and its preset keep these."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..body.motion import Motion
from ..geometry import quaternions
from ..geometry.quaternions import conjugate, multiply, normalize, rotate
from ..geometry.rotation_modes import to_quaternions
from .mapping.parts import ARMS, LEGS


@dataclass(frozen=True)
class Adjustments:
    arm_spacing: float = 0.0  # radians away from the body
    leg_spacing: float = 0.0
    posture: str = "AUTO"  # "REST" keeps the modelled trunk and legs, "SOURCE" stands them up
    # Joint -> XYZ Euler angles, about the world's axes for a T-pose that faces -Y.
    offsets: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)


def adjusted(motion: Motion, adjustments: Adjustments) -> Motion:
    """What hangs from a joint goes along with its offset, except that the legs stay under the hips."""
    skeleton, rotations = motion.skeleton, motion.rotations.copy()
    for name, angles in adjustments.offsets.items():
        if name in skeleton.names:
            z_up = quaternions.Z_UP_FROM_Y_UP
            offset = multiply(conjugate(z_up), multiply(to_quaternions(np.array([angles]), "XYZ"), z_up))
            rotations[:, skeleton.index(name)] = multiply(rotations[:, skeleton.index(name)], offset)
            if name == "pelvis":
                hips = skeleton.indices("left_hip", "right_hip")
                rotations[:, hips] = multiply(conjugate(offset), rotations[:, hips])
    for limbs, angle in ((ARMS, adjustments.arm_spacing), (LEGS, adjustments.leg_spacing)):
        for limb, sign in zip(limbs if angle else (), (1.0, -1.0)):
            top, middle, end = skeleton.indices(*limb)
            # Towards the side, so an arm that is raised opens as one that hangs does.
            line = skeleton.offsets[middle] + rotate(rotations[:, middle], skeleton.offsets[end])
            axis = np.cross(normalize(rotate(rotations[:, top], line)), (sign, 0.0, 0.0))
            shin = multiply(rotations[:, top], rotations[:, middle])
            swing = quaternions.from_rotvec(angle * axis)
            rotations[:, top] = multiply(swing, rotations[:, top])
            if limbs is LEGS:  # the sole stays level
                back = multiply(conjugate(multiply(swing, shin)), shin)
                rotations[:, end] = multiply(back, rotations[:, end])
    return replace(motion, rotations=rotations)
