"""Tracker recordings made from formulas."""

from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.soles import sole_points
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.paths import smoothstep
from kinesolve.core.observations.trackers import TrackerTake

from .motions import stroll

T_POSE_FRAME = 2


def walker(frames=130, fps=60.0, height=1.75):
    """A stroll with its lower foot on the floor."""
    motion = stroll(frames, fps, built_in_body().shape_for_height(height))
    lowest = sole_points(motion.skeleton).positions(motion)[..., 2].min(1).mean()
    return replace(motion, root=motion.root - [0, 0, lowest])


def from_t_pose(motion):
    """The motion with its first tenth of a second in a T-pose, which then eases out."""
    rest = built_in_body().t_pose(len(motion), motion.fps, motion.betas)
    rest.rotations[:, 0], rest.root[:, :2] = motion.rotations[0, 0], motion.root[0, :2]
    share = smoothstep((np.arange(len(motion)) / motion.fps - 0.1) / 0.5)[:, None]
    rotations = quaternions.slerp(rest.rotations, motion.rotations, share)
    return replace(motion, rotations=rotations, root=rest.root + share * (motion.root - rest.root))


def devices(motion):
    """A headset before the eyes and controllers in the palms, each with axes of its own."""
    offsets = np.array([[0.0, -0.1, 0.06], [0.08, 0.0, 0.0], [-0.08, 0.0, 0.0]])
    turns = quaternions.from_rotvec(np.array([[1.4, 0.1, 0.2], [0.3, -1.0, 2.0], [-2.0, 0.5, 0.4]]))
    return TrackerTake.of_motion(motion).remounted(quaternions.IDENTITY, offsets).remounted(turns)
