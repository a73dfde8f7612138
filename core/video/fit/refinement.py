"""Restores the detail that bundles lose, by a fit of every joint on every frame.

How hard a joint is smoothed follows how hard it accelerates in the fit so far: a planted foot is held
almost still while a punch keeps its snap. Where the cameras say little, the latent result holds the pose,
and it holds harder where it has proved right, so that slow and smooth motion does not pick up noise again.
"""

from __future__ import annotations

from collections.abc import Callable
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
from ...log import logged_stage
from ...progress import SILENT, Progress
from .contacts import ContactEvidence
from .priors import pose_priors
from .settings import FIT
from .state import Fit

_SMOOTHED_JOINTS = (
    "left_hip", "right_hip", "left_knee", "right_knee", "left_ankle", "right_ankle", "head",
    "left_shoulder", "right_shoulder", "left_elbow", "right_elbow", "left_wrist", "right_wrist",
)  # fmt: skip


class _Round(NamedTuple):
    rate: float  # poses a second, at most
    iterations: int
    prior: float  # the strength of the pose prior


# Coarse to fine: limbs find their places while poses are few and cheap.
_ROUNDS = (_Round(20.0, 3, 0.3), _Round(30.0, 2, 0.1), _Round(60.0, 1, 0.1))


@logged_stage("Refining every joint")
def refine(
    fit: Fit,
    free: np.ndarray,
    progress: Progress = SILENT,
    contacts: ContactEvidence | None = None,
    later_contacts: Callable[[Motion], ContactEvidence] | None = None,
) -> Fit:
    """Moves the joints `free` of a latent fit.

    `contacts` hold in the first round. `later_contacts` judges them again on its result.
    """
    latent = _without_kinks(fit.motion)
    fit = replace(fit, motion=latent)
    smoothed = Landmarks.at_joints(latent.skeleton, _SMOOTHED_JOINTS)
    work = np.cumsum([0.0, *(min(rate, latent.fps) * iterations for rate, iterations, _ in _ROUNDS)])
    for index, (rate, iterations, prior) in enumerate(_ROUNDS):
        knots, first = Knots.at_rate(latent, rate), index == 0
        poses, held = knots.thinned(fit.motion), knots.thinned(latent)
        # A pose's priors count by its length, so that they weigh the same each second at any rate.
        share = np.sqrt(60 / poses.fps)
        expected = (
            FIT.first_acceleration_sigma
            if first
            else _expected_acceleration(smoothed.positions(poses), poses.fps)
        )
        hold = _hold_inv_sigma(latent.skeleton)
        if not first:
            hold = np.maximum(hold, 1 / _leeway(poses, held)[..., None])
        if later_contacts is not None and not first:
            contacts = later_contacts(fit.motion)
        terms = [
            *(contacts.on(knots) if contacts else ()),
            *fit.evidence(knots, rough=first),
            *pose_priors(prior, knots.spacing),
            HoldRotations(held.rotations, share * hold),
            SmoothRotations(share / FIT.angular_acceleration_sigma, SoftL1(1.0)),
            SmoothPoints(smoothed, share / expected),
        ]
        part = progress.part(work[index] / work[-1], work[index + 1] / work[-1])
        poses = fit_motion(poses, terms, free_joints=free, iterations=iterations, progress=part)
        fit = replace(fit, motion=knots.filled(poses, latent))
    return fit


def _without_kinks(motion: Motion) -> Motion:
    """Smooths the joints where bundles meet. The root keeps its path."""
    rotations = quaternions.make_continuous(motion.rotations)
    rotations[:, 1:] = gaussian_filter1d(
        rotations[:, 1:], FIT.kink_seconds * motion.fps, axis=0, mode="nearest"
    )
    return replace(motion, rotations=quaternions.normalize(rotations))


def _hold_inv_sigma(skeleton: Skeleton) -> np.ndarray:
    """(J, 3) per radian. The root is all but free, and knees and elbows stay hinges."""
    inv_sigma = np.full((len(skeleton), 3), 1 / FIT.limb_sigma)
    for joint, name in enumerate(skeleton.names):
        if name.startswith("spine") or name.endswith(("collar", "neck", "wrist")):
            inv_sigma[joint] = 1 / FIT.trunk_sigma
        elif name.endswith("knee"):
            inv_sigma[joint, 1:] = 1 / FIT.off_hinge_sigma
        elif name.endswith("elbow"):
            inv_sigma[joint, ::2] = 1 / FIT.off_hinge_sigma
    inv_sigma[0] = 1.0
    return inv_sigma


def _leeway(poses: Motion, latent: Motion) -> np.ndarray:
    """(F, J) radians."""
    squared = quaternions.angle_between(poses.rotations, latent.rotations) ** 2
    local = gaussian_filter1d(squared, FIT.leeway_seconds * poses.fps, axis=0, mode="nearest")
    return np.sqrt(FIT.least_leeway**2 + FIT.leeway**2 * local)


def _expected_acceleration(points: np.ndarray, fps: float) -> np.ndarray | float:
    """(F, P) of each point around each frame."""
    if len(points) < 3:
        return FIT.first_acceleration_sigma
    squared = np.mean(np.diff(points, 2, axis=0) ** 2, axis=-1) * fps**4
    local = gaussian_filter1d(squared, FIT.acceleration_seconds * fps, axis=0, mode="nearest")
    return np.pad(
        np.sqrt(FIT.least_acceleration_sigma**2 + FIT.acceleration_headroom**2 * local),
        ((0, 2), (0, 0)),
        mode="edge",
    )
