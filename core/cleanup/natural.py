"""Moves impossible poses toward natural ones.

SPoser repairs what it cannot reconstruct, but it reconstructs a knee that bends backwards rather well:
it was never shown that this is wrong. So each pose is first brought within what a supple body can do,
and the prior works from there. A pose that passes both is not changed at all.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.motion import Motion, require_finite
from ..body.skeleton import Skeleton
from ..geometry import quaternions
from ..log import logged_stage
from ..priors.sposer import load_sposer
from .settings import NATURAL

# For the left side: the axis along the bone, and the least and most degrees about X, Y and Z,
# as a twist about that axis followed by a swing.
_RANGES = {
    "hip": (1, (-160, -80, -55), (55, 95, 110)),
    "knee": (1, (-10, -45, -20), (170, 45, 20)),
    "ankle": (1, (-55, -55, -50), (85, 55, 50)),
    "foot": (2, (-90, -25, -25), (60, 25, 25)),
    "spine": (1, (-40, -35, -35), (60, 35, 35)),
    "neck": (1, (-60, -60, -50), (65, 60, 50)),
    "head": (1, (-60, -65, -45), (65, 65, 45)),
    "collar": (0, (-45, -50, -35), (45, 40, 60)),
    "shoulder": (0, (-135, -150, -125), (120, 90, 120)),
    "elbow": (0, (-110, -170, -50), (110, 15, 50)),
    "wrist": (0, (-120, -55, -100), (130, 55, 100)),
}
_FREE = (0, (-180, -180, -180), (180, 180, 180))


@logged_stage("Making poses natural")
def naturalized(motion: Motion) -> Motion:
    require_finite(motion)
    prior = load_sposer()
    rotations = possible = _within_limits(motion.skeleton, motion.rotations)
    # A joint that was far out of range says nothing about where it should be.
    excess = quaternions.angle_between(motion.rotations, possible)
    for _ in range(NATURAL.iterations):
        natural = _within_limits(motion.skeleton, prior.decode_into(possible, prior.encode(rotations)))
        residual = excess + quaternions.angle_between(possible, natural)
        share = np.clip(residual / NATURAL.ordinary_residual - 1, 0, 1)
        rotations = quaternions.slerp(possible, natural, share)
    return replace(motion, rotations=quaternions.make_continuous(rotations))


def _within_limits(skeleton: Skeleton, rotations: np.ndarray) -> np.ndarray:
    rows = [_RANGES.get(name.split("_")[-1].rstrip("123"), _FREE) for name in skeleton.names]
    axes = np.eye(3)[[row[0] for row in rows]]
    sides = np.array([[1, -1, -1] if name.startswith("right_") else [1, 1, 1] for name in skeleton.names])
    least, most = (np.radians([row[column] for row in rows]) for column in (1, 2))

    swing = quaternions.between(axes, quaternions.rotate(rotations, axes))
    angles = quaternions.to_rotvec(swing) + quaternions.difference(swing, rotations)
    angles = sides * np.clip(sides * angles, least, most)
    return quaternions.multiply(
        quaternions.from_rotvec(angles * (1 - axes)), quaternions.from_rotvec(angles * axes)
    )
