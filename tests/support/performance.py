"""A short performance for retargeting: planted steps, swaying hips, a turning chest and swinging arms."""

from dataclasses import replace

import numpy as np
from kinesolve.core.geometry import quaternions
from kinesolve.core.geometry.alignment import Similarity
from kinesolve.core.ground.leg_ik import both

from .footsteps import footsteps, stepping
from .motions import stroll


def performance(seconds=2.0, fps=20.0):
    walk, down = footsteps(seconds, fps)
    at, ankles = walk.skeleton.index, both(walk.skeleton, "ankle")
    rotations, wave = walk.rotations.copy(), np.sin(5 * np.arange(len(walk)) / fps)
    rotations[:, at("left_collar") :] = stroll(len(walk), fps).rotations[:, at("left_collar") :]
    swings = {"pelvis": (0.05, 0.25, 0.08), "spine1": (0.1, -0.1, 0), "spine3": (0.1, -0.3, -0.1)}
    for joint, swing in (swings | {"head": (0.2, 0.5, 0), "left_wrist": (0.9, 0, 0.3)}).items():
        turn = quaternions.from_rotvec(np.outer(wave, swing))
        rotations[:, at(joint)] = quaternions.multiply(rotations[:, at(joint)], turn)
    feet = walk.joints()[:, ankles], walk.skeleton.to_world(walk.rotations)[:, ankles]
    heading = quaternions.to_matrix(quaternions.from_rotvec(np.array([0.0, 0.0, 0.7])))
    return stepping(replace(walk, rotations=rotations), *feet, down).moved(Similarity(heading, np.zeros(3)))
