"""Restores the detail that bundles lose, by a fit of every joint on every frame.

How hard a joint is smoothed follows how hard it accelerates in the fit so far: a planted foot is held
almost still while a punch keeps its snap. Where the cameras say little, the latent result holds the pose,
and it holds harder where it has proved right, so that slow and smooth motion does not pick up noise again.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...fitting.knots import Knots
from ...fitting.losses import SoftL1
from ...fitting.pose import fit_motion
from ...fitting.terms.rotations import HoldRotations
from ...fitting.terms.smoothness import SmoothPoints, SmoothRotations
from ...geometry import quaternions
from ...progress import SILENT, Progress
from .priors import pose_priors
from .state import Fit

_STEADIED_JOINTS = (
    "left_hip", "right_hip", "left_knee", "right_knee", "left_ankle", "right_ankle", "head",
    "left_shoulder", "right_shoulder", "left_elbow", "right_elbow", "left_wrist", "right_wrist",
)  # fmt: skip
# Standard deviations, chosen on simulated captures of training motion.
_FIRST_ACCELERATION, _LEAST_ACCELERATION = 30.0, 1.0  # m/s^2
_ANGULAR_ACCELERATION = 80.0  # rad/s^2
_FROM_LATENT, _TRUNK_FROM_LATENT, _OFF_HINGE = 1.0, 0.25, 0.1  # radians
# A smoothed fit understates the acceleration that was there.
_HEADROOM = 1.9
_NEIGHBOURHOOD_SECONDS, _KINK_SECONDS = 0.07, 0.04
# A joint may leave the latent result by this many times what it has so far, and by the least angle.
_LEEWAY, _LEAST_LEEWAY, _LEEWAY_SECONDS = 6.0, 0.05, 1.0


class _Round(NamedTuple):
    rate: float  # poses a second, at most
    iterations: int
    prior: float  # the strength of the pose prior


# Coarse to fine: limbs find their places while poses are few and cheap.
_ROUNDS = (_Round(20.0, 3, 0.3), _Round(30.0, 2, 0.1), _Round(60.0, 1, 0.1))


def refine(fit: Fit, free: np.ndarray, progress: Progress = SILENT) -> Fit:
    """Moves the joints `free` of a latent fit."""
    latent = _without_kinks(fit.motion)
    fit = replace(fit, motion=latent)
    steadied = Landmarks.at_joints(latent.skeleton, _STEADIED_JOINTS)
    work = np.cumsum([0.0, *(min(rate, latent.fps) * iterations for rate, iterations, _ in _ROUNDS)])
    for index, (rate, iterations, prior) in enumerate(_ROUNDS):
        knots, first = Knots.at_rate(latent, rate), index == 0
        poses, held = knots.thinned(fit.motion), knots.thinned(latent)
        # A pose's priors count by its length, so that they weigh the same each second at any rate.
        share = np.sqrt(60 / poses.fps)
        expected = (
            _FIRST_ACCELERATION if first else _expected_acceleration(steadied.positions(poses), poses.fps)
        )
        hold = _hold_inv_sigma(latent.skeleton)
        if not first:
            hold = np.maximum(hold, 1 / _leeway(poses, held)[..., None])
        terms = [
            *fit.evidence(knots, rough=first),
            *pose_priors(prior, knots.spacing),
            HoldRotations(held.rotations, share * hold),
            SmoothRotations(share / _ANGULAR_ACCELERATION, SoftL1(1.0)),
            SmoothPoints(steadied, share / expected),
        ]
        part = progress.part(work[index] / work[-1], work[index + 1] / work[-1])
        poses = fit_motion(poses, terms, free_joints=free, iterations=iterations, progress=part)
        fit = replace(fit, motion=knots.filled(poses, latent))
    return fit


def _without_kinks(motion: Motion) -> Motion:
    """Smooths the joints where bundles meet. The root keeps its path."""
    rotations = quaternions.make_continuous(motion.rotations)
    rotations[:, 1:] = gaussian_filter1d(rotations[:, 1:], _KINK_SECONDS * motion.fps, axis=0, mode="nearest")
    return replace(motion, rotations=quaternions.normalize(rotations))


def _hold_inv_sigma(skeleton: Skeleton) -> np.ndarray:
    """(J, 3) per radian. The root is all but free, and knees and elbows stay hinges."""
    inv_sigma = np.full((len(skeleton), 3), 1 / _FROM_LATENT)
    for joint, name in enumerate(skeleton.names):
        if name.startswith("spine") or name.endswith(("collar", "neck", "wrist")):
            inv_sigma[joint] = 1 / _TRUNK_FROM_LATENT
        elif name.endswith("knee"):
            inv_sigma[joint, 1:] = 1 / _OFF_HINGE
        elif name.endswith("elbow"):
            inv_sigma[joint, ::2] = 1 / _OFF_HINGE
    inv_sigma[0] = 1.0
    return inv_sigma


def _leeway(poses: Motion, latent: Motion) -> np.ndarray:
    """(F, J) radians."""
    squared = quaternions.angle_between(poses.rotations, latent.rotations) ** 2
    local = gaussian_filter1d(squared, _LEEWAY_SECONDS * poses.fps, axis=0, mode="nearest")
    return np.sqrt(_LEAST_LEEWAY**2 + _LEEWAY**2 * local)


def _expected_acceleration(points: np.ndarray, fps: float) -> np.ndarray | float:
    """(F, P) of each point around each frame."""
    if len(points) < 3:
        return _FIRST_ACCELERATION
    squared = np.mean(np.diff(points, 2, axis=0) ** 2, axis=-1) * fps**4
    local = gaussian_filter1d(squared, _NEIGHBOURHOOD_SECONDS * fps, axis=0, mode="nearest")
    return np.pad(np.sqrt(_LEAST_ACCELERATION**2 + _HEADROOM**2 * local), ((0, 2), (0, 0)), mode="edge")
