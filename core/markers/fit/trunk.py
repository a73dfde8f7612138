"""A trunk without markers, as in a gait lab's takes.

The pose prior hangs it from the pelvis, whose tilt four markers give only to within some 20 degrees: the
same error in every frame. Gravity is the better guide, unless the performer leans forward or lies.
"""

from __future__ import annotations

import numpy as np

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...fitting.posed import Term
from ...fitting.terms.points import PointTerm, Targets
from ...geometry import quaternions
from .settings import TRUNK


def is_trunk_bare(skeleton: Skeleton, marked: np.ndarray) -> bool:
    """Whether none of the `marked` bones is above the waist."""
    return not skeleton.moves[skeleton.index("spine2"), marked].any()


def upright_trunk(motion: Motion, marked: np.ndarray) -> list[Term]:
    """Terms that hold a bare trunk over the hips of a rough `motion`; none if it has markers."""
    skeleton = motion.skeleton
    if not is_trunk_bare(skeleton, marked):
        return []
    joints, world = motion.forward()
    tilt = np.arccos(np.clip(world[:, 0, 2, 1], -1.0, 1.0))
    ahead = np.cross(world[:, 0, :, 0], [0.0, 0.0, 1.0])
    lean = np.sum(quaternions.normalize(joints[:, skeleton.index("neck")] - joints[:, 0]) * ahead, axis=1)
    weight = np.interp(tilt, TRUNK.upright_tilts, (1.0, 0.0)) * np.interp(
        lean, TRUNK.forward_leans, (1.0, 0.0)
    )
    # Where the rest pose has them, from the pelvis, when it stands facing as the pelvis does.
    names = ("spine3", "neck", "head")
    rest = skeleton.rest[skeleton.indices(*names)] - skeleton.rest[0]
    targets = joints[:, :1] + rest[:, 1:2] * [0.0, 0.0, 1.0] + rest[:, 2:] * ahead[:, None]
    inv_sigma = weight[:, None, None] * [1.0, 1.0, 0.0] / TRUNK.sigma
    return [PointTerm(Landmarks.at_joints(skeleton, names), Targets(targets, inv_sigma))]
