"""Restores the detail that bundles lose, by fits of every joint.

How hard a joint is smoothed follows how hard it accelerates in the fit so far: a planted foot is held
almost still while a punch keeps its snap. Where the cameras say little, the earlier result holds the pose,
and it holds harder where it has proved right, so that slow and smooth motion does not pick up noise again.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...fitting.knots import Knots
from ...fitting.losses import SoftL1
from ...fitting.pose import solve_motion
from ...fitting.posed import Term
from ...fitting.terms.rotations import HoldRotations
from ...fitting.terms.smoothness import SmoothPoints, SmoothRotations
from ...geometry import quaternions
from ...log import logged_stage
from ...progress import SILENT, Progress
from .priors import articulated, pose_priors
from .schedule import SCHEDULE, Stage
from .settings import FIT
from .state import Fit
from .support import Support

_SMOOTHED_JOINTS = (
    "left_hip", "right_hip", "left_knee", "right_knee", "left_ankle", "right_ankle", "head",
    "left_shoulder", "right_shoulder", "left_elbow", "right_elbow", "left_wrist", "right_wrist",
)  # fmt: skip


def steadying_terms(poses: Motion, stage: Stage, spacing: float, earlier: Motion | None = None) -> list[Term]:
    """What keeps `poses`, which are `spacing` frames apart, natural and smooth.

    Once they have been fitted joint by joint, from `earlier` ones, the weights follow what that fit showed.
    """
    # A pose's priors count by its length, so that they weigh the same each second at any rate.
    share, smoothed = np.sqrt(60 / poses.fps), Landmarks.at_joints(poses.skeleton, _SMOOTHED_JOINTS)
    hold = _hold_inv_sigma(poses.skeleton)
    expected: np.ndarray | float = FIT.first_acceleration_sigma
    if earlier is not None and len(poses) > 2:
        hold = np.maximum(hold, 1 / _leeway(poses, earlier)[..., None])
        expected = _expected_acceleration(smoothed.positions(poses), poses.fps)
    return [
        *pose_priors(stage.prior, spacing),
        HoldRotations((earlier or poses).rotations, share * hold),
        SmoothRotations(share / FIT.angular_acceleration_sigma, SoftL1(1.0)),
        SmoothPoints(smoothed, share / expected),
    ]


@logged_stage("Refining every joint")
def refine(
    fit: Fit,
    stage: Stage,
    free: np.ndarray,
    support: Support | None = None,
    earlier: Motion | None = None,
    progress: Progress = SILENT,
) -> Fit:
    """Fits the joints `free`. After the rough stage, `earlier` is the motion that it began with."""
    # Between detections there is no detail to find.
    knots = Knots.at_rate(
        fit.motion, min(stage.rate, max(2 * fit.observations.sample_rate, SCHEDULE.rough.rate))
    )
    poses = knots.thinned(fit.motion)
    terms = [
        *(support.on(knots) if support else ()),
        *fit.evidence(knots, rough=earlier is None),
        *steadying_terms(poses, stage, knots.spacing, earlier and knots.thinned(earlier)),
    ]
    solution = solve_motion(articulated(poses, free), terms, stage.iterations, stage.tolerance, progress)
    return fit.after(stage, solution, knots)


def _hold_inv_sigma(skeleton: Skeleton) -> np.ndarray:
    """(J, 1) per radian. The root counts as a limb."""
    trunk = [
        name.startswith("spine") or name.endswith(("collar", "neck", "wrist")) for name in skeleton.names
    ]
    return 1 / np.where(trunk, FIT.trunk_sigma, FIT.limb_sigma)[:, None]


def _leeway(poses: Motion, earlier: Motion) -> np.ndarray:
    """(F, J) radians."""
    squared = quaternions.angle_between(poses.rotations, earlier.rotations) ** 2
    local = gaussian_filter1d(squared, FIT.leeway_seconds * poses.fps, axis=0, mode="nearest")
    return np.sqrt(FIT.least_leeway**2 + FIT.leeway**2 * local)


def _expected_acceleration(points: np.ndarray, fps: float) -> np.ndarray:
    """(F, P) of each point around each frame."""
    squared = np.mean(np.diff(points, 2, axis=0) ** 2, axis=-1) * fps**4
    local = gaussian_filter1d(squared, FIT.acceleration_seconds * fps, axis=0, mode="nearest")
    return np.pad(
        np.sqrt(FIT.least_acceleration_sigma**2 + FIT.acceleration_headroom**2 * local),
        ((0, 2), (0, 0)),
        mode="edge",
    )
