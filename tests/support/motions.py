"""Motion made from formulas, for tests that must run without the corpus."""

from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions


def stroll(frames=90, fps=60.0, betas=None, heading=0.4, speed=0.8, phase=0.0):
    """A rough walk with swinging arms. Its feet slide."""
    motion = built_in_body().t_pose(frames, fps, betas)
    at = motion.skeleton.index
    seconds = np.arange(frames) / fps
    turns = np.zeros((frames, len(motion.skeleton), 3))
    swings = {}
    for side, sign in (("left", 1), ("right", -1)):
        cycle = 2 * np.pi * 0.9 * seconds + phase + (sign < 0) * np.pi
        turns[:, at(f"{side}_hip"), 0] = -0.15 - 0.35 * np.sin(cycle)
        turns[:, at(f"{side}_knee"), 0] = 0.45 + 0.35 * np.cos(cycle)
        turns[:, at(f"{side}_ankle"), 0] = -0.1
        turns[:, at(f"{side}_shoulder"), 2] = -1.2 * sign
        turns[:, at(f"{side}_elbow"), 1] = -sign * (0.7 - 0.3 * np.sin(cycle))
        swings[at(f"{side}_shoulder")] = np.outer(0.4 * np.sin(cycle), [1, 0, 0])
    rotations = quaternions.from_rotvec(turns)
    for shoulder, swing in swings.items():
        rotations[:, shoulder] = quaternions.multiply(quaternions.from_rotvec(swing), rotations[:, shoulder])
    facing = quaternions.from_rotvec(np.array([0.0, 0.0, heading]))
    rotations[:, 0] = quaternions.multiply(facing, quaternions.Z_UP_FROM_Y_UP)
    forward = quaternions.rotate(facing, np.array([0.0, -1.0, 0.0]))
    return replace(motion, rotations=rotations, root=motion.root + np.outer(speed * seconds, forward))
