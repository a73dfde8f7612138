"""Leg IK on a Motion: smooths the legs, and puts both feet on their goals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..body.skeleton import Skeleton
from ..geometry import quaternions, two_bone
from ..geometry.paths import blur
from ..geometry.quaternions import multiply
from .support import steadying_seconds


def both(skeleton: Skeleton, joint: str) -> np.ndarray:
    return skeleton.indices(f"left_{joint}", f"right_{joint}")


def whole_legs(skeleton: Skeleton, joints: np.ndarray) -> np.ndarray:
    """(J,) bool: the legs that have one of the (J,) `joints`, and the pelvis if it and both legs do."""
    legs = skeleton.moves[both(skeleton, "hip")]
    chosen = (legs & joints).any(1)
    whole = legs[chosen].any(0)
    whole[0] = joints[0] and chosen.all()
    return whole


def smooth_legs(motion: Motion, move_body: bool) -> Motion:
    """Gaussian-filters legs that jitter, as over locked feet all the jitter would go into the knees."""
    skeleton = motion.skeleton
    ankles = Landmarks.at_joints(skeleton, ["left_ankle", "right_ankle"]).positions(motion)
    frames = motion.fps * steadying_seconds(ankles / skeleton.leg_length)
    if frames < 0.5:  # such a filter hardly reaches the next frame
        return motion
    joints = skeleton.moves[both(skeleton, "hip")].any(0)
    joints[0] = move_body
    shares = motion.shown[:, None]
    rotations, legs = motion.rotations.copy(), quaternions.make_continuous(motion.rotations[:, joints])
    rotations[:, joints] = quaternions.normalize(legs + shares[..., None] * (blur(legs, frames) - legs))
    root = motion.root + move_body * shares * (blur(motion.root, frames) - motion.root)
    return replace(motion, rotations=rotations, root=root)


def place_feet(motion: Motion, ankles: np.ndarray, foot_quats: np.ndarray) -> Motion:
    """The motion with both ankles at `ankles` (F, 2, 3), in world rotations `foot_quats` (F, 2, 4).

    A foot whose goal is out of reach falls short.
    """
    skeleton = motion.skeleton
    hips, knees, feet = (both(skeleton, joint) for joint in ("hip", "knee", "ankle"))
    joints, matrices = motion.forward()
    hip, knee, ankle = joints[:, hips], joints[:, knees], joints[:, feet]
    thigh_delta, shin_delta = two_bone.solve(hip, knee, ankle, ankles, matrices[..., 0][:, hips])
    pelvis, thigh, shin = (
        quaternions.from_matrix(matrices[:, bones])
        for bones in (np.take(skeleton.parents, hips), hips, knees)
    )
    chain = [pelvis, multiply(thigh_delta, thigh), multiply(shin_delta, shin), foot_quats]
    rotations = motion.rotations.copy()
    for bones, parent, child in zip((hips, knees, feet), chain[:-1], chain[1:], strict=True):
        rotations[:, bones] = multiply(quaternions.conjugate(parent), child)
    return replace(motion, rotations=quaternions.make_continuous(rotations))
