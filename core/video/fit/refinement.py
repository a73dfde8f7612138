"""Restores the detail that bundles lose, by fits of every joint.

How hard a joint is smoothed follows how hard it accelerates in the fit so far: a planted foot is held
almost still while a punch keeps its snap. Where the cameras say little, the earlier result holds the pose.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.contacts import PALMS
from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...fitting.knots import Knots
from ...fitting.losses import SoftL1
from ...fitting.pose import solve_motion
from ...fitting.posed import Term
from ...fitting.terms.rotations import HoldRotations
from ...fitting.terms.smoothness import SmoothPoints, SmoothRotations
from ...log import logged_stage
from ...progress import SILENT, Progress
from .priors import articulated, pose_priors
from .schedule import SCHEDULE, Stage
from .settings import FIT
from .state import Fit
from .support import Support

SMOOTHED_JOINTS = (
    "left_hip", "right_hip", "left_knee", "right_knee", "left_ankle", "right_ankle", "head",
    "left_shoulder", "right_shoulder", "left_elbow", "right_elbow", "left_wrist", "right_wrist",
)  # fmt: skip


def steadying_terms(
    poses: Motion, stage: Stage, knots: Knots, support: Support | None, beats: np.ndarray | float = 0.0
) -> list[Term]:
    """What keeps the `poses` on those `knots` natural and smooth.

    `beats` (N, J, 3) are accelerations of SMOOTHED_JOINTS that cost nothing.
    """
    # The lowest part of a body is drawn to the floor too, but only a planted hand carries it.
    propping = None
    if support is not None:
        propping = knots.mean((support.contacts.on_floor * support.contacts.planted)[:, PALMS])
    # A pose's priors count by its length, so that they weigh the same each second at any rate.
    share, smoothed = np.sqrt(60 / poses.fps), Landmarks.at_joints(poses.skeleton, SMOOTHED_JOINTS)
    expected: np.ndarray | float = FIT.first_acceleration_sigma
    if not stage.rough and len(poses) > 2:
        expected = _expected_acceleration(smoothed.positions(poses), beats, poses.fps)
    return [
        *pose_priors(stage.prior, knots.spacing, propping),
        HoldRotations(poses.rotations, share / FIT.hold_sigma),
        SmoothRotations(share / FIT.angular_acceleration_sigma, SoftL1(1.0)),
        SmoothPoints(smoothed, share / expected, expected=beats),
    ]


@logged_stage("Refining every joint")
def refine(
    fit: Fit,
    stage: Stage,
    free: np.ndarray,
    support: Support | None = None,
    progress: Progress = SILENT,
    beats: np.ndarray | None = None,
) -> Fit:
    """Fits the joints `free`. `beats` (F, J, 3) are accelerations that SMOOTHED_JOINTS are seen to have."""
    # Between detections there is no detail to find.
    knots = Knots.at_rate(
        fit.motion, min(stage.rate, max(2 * fit.observations.sample_rate, SCHEDULE.rough.rate))
    )
    poses = knots.thinned(fit.motion)
    # A row of the smoothness term is for the acceleration at the pose after it.
    expected = 0.0 if beats is None else np.roll(knots.mean(beats), -1, axis=0)
    terms = [
        *(support.on(knots) if support else ()),
        *fit.evidence(knots, rough=stage.rough),
        *steadying_terms(poses, stage, knots, support, expected),
    ]
    solution = solve_motion(articulated(poses, free), terms, stage.iterations, stage.tolerance, progress)
    return fit.after(stage, solution, knots)


def _expected_acceleration(points: np.ndarray, beats: np.ndarray | float, fps: float) -> np.ndarray:
    """(F, P) of each point around each frame."""
    squared = np.mean(np.diff(points, 2, axis=0) ** 2, axis=-1) * fps**4
    squared += np.sum(np.broadcast_to(beats, points.shape)[:-2] ** 2, axis=-1)
    local = gaussian_filter1d(squared, FIT.acceleration_seconds * fps, axis=0, mode="nearest")
    return np.pad(
        np.sqrt(FIT.least_acceleration_sigma**2 + FIT.acceleration_headroom**2 * local),
        ((0, 2), (0, 0)),
        mode="edge",
    )
