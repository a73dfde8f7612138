"""A pose for each frame from its labelled markers alone, with no T-pose and no earlier frame.

Bones are aligned one by one from the pelvis outward, each to its own markers and, with less weight the
more the joints between could have bent, to those beyond it. So a bent forearm tells the upper arm's
twist, and upside-down poses are no harder than upright ones. What is left ambiguous, such as a straight
limb with a single line of markers, keeps its most usual angle.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...geometry import quaternions
from ...geometry.alignment import align_points
from .pose_prior import gaussian_prior
from .settings import FIT

# Far points with little weight hold a rotation and leave the position free.
_LEVER = 10.0
_AXES = _LEVER * np.concatenate([np.eye(3), -np.eye(3)])


def usual_pose(skeleton: Skeleton) -> tuple[np.ndarray, np.ndarray]:
    """The corpus's mean local rotations (J, 4), and each joint's sigma about them (J,) in radians."""
    prior = gaussian_prior()
    rotations, joint_sigmas = (
        quaternions.identity(len(skeleton)),
        np.full(len(skeleton), FIT.unmodelled_joint_sigma),
    )
    rotations[prior.joints] = quaternions.from_rotvec(prior.mean.reshape(-1, 3))
    joint_sigmas[prior.joints] = np.sqrt(np.diag(np.linalg.inv(prior.information)).reshape(-1, 3).mean(1))
    return rotations, joint_sigmas


def first_poses(
    skeleton: Skeleton, landmarks: Landmarks, positions: np.ndarray, noise: np.ndarray | float, fps: float
) -> Motion:
    """Rough poses for (F, P, 3) `positions`. `noise` (P,) is how far off each landmark may be, in metres."""
    usual, joint_sigmas = usual_pose(skeleton)
    joints, axes = skeleton.forward(usual, np.zeros(3))
    points = landmarks.place(joints, axes)
    carries = skeleton.moves[:, landmarks.bones]
    variances = carries * (joint_sigmas[:, None] * np.linalg.norm(points - joints[:, None], axis=-1)) ** 2
    frames = len(positions)
    world, places = np.empty((len(skeleton), frames, 3, 3)), np.empty((len(skeleton), frames, 3))
    for joint, parent in enumerate(skeleton.parents):
        beyond = skeleton.moves[joint] & (np.arange(len(skeleton)) != joint)
        own = carries[joint]
        weights = 1 / (np.square(noise) + FIT.rough_sigma**2 + variances[beyond].sum(0))[own]
        source, target = (points[own] - joints[joint]) @ axes[joint], positions[:, own]
        if joint:
            place = places[parent] + world[parent] @ skeleton.offsets[joint]
            expected = world[parent] @ quaternions.to_matrix(usual[joint])
            source = np.concatenate([source, np.zeros((1, 3)), _AXES])
            held = place[:, None] + _AXES @ expected.swapaxes(-1, -2)
            target = np.concatenate([target, place[:, None], held], axis=1)
            weights = np.concatenate(
                [
                    weights,
                    [FIT.joint_sigma**-2],
                    np.full(6, (FIT.mean_pose_slack * _LEVER * joint_sigmas[joint]) ** -2),
                ]
            )
        aligned = align_points(source, target, weights)
        world[joint], places[joint] = aligned.rotation, aligned.translation
    rotations = skeleton.to_local(quaternions.from_matrix(world.swapaxes(0, 1)))
    enough = np.isfinite(positions[..., 0]).sum(1) >= FIT.fewest_markers
    return interpolate_gaps(Motion(skeleton, rotations, places[0], fps), enough)


def interpolate_gaps(motion: Motion, known: np.ndarray) -> Motion:
    """The frames that are not `known` (F,) blend between those that are, and hold beyond them."""
    if known.all() or not known.any():
        return motion
    frames = np.flatnonzero(known)
    filled = motion[frames].sampled(np.interp(np.arange(len(motion)), frames, np.arange(len(frames))))
    return replace(motion, rotations=filled.rotations, root=filled.root)
