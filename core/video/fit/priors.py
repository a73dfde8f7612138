"""What the body does where keypoints say nothing: along the spine, and in unseen hands and feet."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.freedoms import FREEDOMS
from ...body.landmarks import Landmarks
from ...body.model import built_in_body
from ...body.motion import Motion
from ...body.skeleton import SMPL_NAMES, Skeleton
from ...fitting.parameters import ParameterMap
from ...fitting.pose import body_joints
from ...fitting.posed import Posed
from ...fitting.terms.rotations import GaussianPose, JointLimits
from ...fitting.unseen_limbs import UNSEEN
from ...geometry import quaternions
from ...priors.sposer import load_sposer
from .keypoint_model import part_of
from .settings import FIT

# Radians from what the limbs ask for. Without this, a spine curls to explain a detector's lasting errors.
_STIFF = {"spine1": 0.1, "spine2": 0.08, "spine3": 0.08, "collar": 0.15, "wrist": 0.3}


@cache
def likely_pose(strength: float = 1.0) -> GaussianPose:
    """The corpus's Gaussian at `strength`, times a preference for a trunk that moves with the limbs.

    The trunk is straight over straight legs and hanging arms. From there the spine follows the limbs as it
    does in the corpus, so the back rounds in a crouch and twists in a stride. Most of the corpus has fixed
    collars, so they take a set share of the arm's swing.
    """
    prior = load_sposer()
    parts = np.repeat([part_of(SMPL_NAMES[joint]) for joint in prior.joints], 3)
    spine, collars, shoulders, limbs = (
        np.flatnonzero(np.isin(parts, names))
        for names in (("spine1", "spine2", "spine3"), "collar", "shoulder", ("hip", "shoulder"))
    )
    covariance, departures = np.linalg.inv(prior.pose_information), np.eye(len(parts))
    follows = np.linalg.solve(covariance[np.ix_(limbs, limbs)], covariance[np.ix_(limbs, spine)])
    departures[np.ix_(spine, limbs)] = -follows.T
    departures[collars, shoulders] = -np.tile(FIT.collar_shares, 2)
    departures /= np.array([[_STIFF.get(part, np.inf)] for part in parts])
    stiffness, standing = departures.T @ departures, np.where(parts == "shoulder", prior.pose_mean, 0.0)
    information = strength * prior.pose_information + stiffness
    mean = strength * prior.pose_information @ prior.pose_mean + stiffness @ standing
    return GaussianPose(prior.joints, np.linalg.solve(information, mean), information)


@cache
def joint_limits() -> JointLimits:
    """An arm that is twisted half round and bent backwards puts its keypoints just where they should be."""
    return JointLimits.of(built_in_body().skeleton(), FREEDOMS.values(), 1 / FIT.beyond_range_sigma)


def pose_priors(
    strength: float, frames: float = 1.0, propping: np.ndarray | None = None
) -> tuple[GaussianPose, JointLimits]:
    """For poses that each stand for so many `frames`. A hand that is `propping` (F, 2) bends back."""
    likely, limits = likely_pose(strength), joint_limits()
    if propping is not None:
        mean = np.tile(likely.mean, (len(propping), 1))
        wrists = np.flatnonzero([SMPL_NAMES[joint].endswith("wrist") for joint in likely.joints])
        mean[:, 3 * wrists + 2] += FIT.propping_bend * propping * (1, -1)
        likely = replace(likely, mean=mean)
    return (
        replace(likely, information=frames * likely.information),
        replace(limits, inv_sigma=np.sqrt(frames) * limits.inv_sigma),
    )


def articulated(motion: Motion, joints: np.ndarray | None = None) -> Posed:
    """With the skeleton's hinges and coupled joints, since keypoints are too few to pose each as a ball."""
    joints = body_joints(motion) if joints is None else joints
    parameters = ParameterMap.of(motion.skeleton, joints, True, FREEDOMS.values(), np.float32)
    return Posed(replace(motion, rotations=parameters.constrained(motion.rotations)), parameters)


def shown_joints(skeleton: Skeleton, landmarks: Landmarks) -> np.ndarray:
    """The joints whose rotation moves some landmark."""
    on_lever = np.linalg.norm(landmarks.offsets, axis=-1) > FIT.least_lever
    further_out = np.arange(len(skeleton))[:, None] != landmarks.bones
    return np.flatnonzero((skeleton.moves[:, landmarks.bones] & (further_out | on_lever)).any(1))


def relaxed(motion: Motion, shown: np.ndarray) -> Motion:
    """With every joint that is not `shown` at its likeliest rotation, given those that are."""
    prior = likely_pose()
    hidden = np.repeat(~np.isin(prior.joints, shown), 3)
    away = quaternions.to_rotvec(motion.rotations[:, prior.joints]).reshape(len(motion), -1) - prior.mean
    follow = np.linalg.solve(prior.information[hidden][:, hidden], prior.information[hidden][:, ~hidden])
    rotvecs = (prior.mean[hidden] - away[:, ~hidden] @ follow.T).reshape(len(motion), -1, 3)
    rotvecs = gaussian_filter1d(rotvecs, UNSEEN.blur * motion.fps, axis=0, mode="nearest")
    joints = prior.joints[hidden[::3]]
    # The corpus's wrists and toes are noisy and bent.
    trust = np.array([0.3 if SMPL_NAMES[joint].endswith(("wrist", "foot")) else 1.0 for joint in joints])
    rotations = motion.rotations.copy()
    rotations[:, joints] = quaternions.from_rotvec(rotvecs * trust[:, None])
    return replace(motion, rotations=rotations)
