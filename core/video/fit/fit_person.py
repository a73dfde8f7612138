"""Solves one performer from their observations: start, shape, bundles, refinement."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ...body.model import BUILT_IN, BUILT_IN_SHAPES, BodyModel
from ...body.skeleton import Skeleton
from ...calibration.settings import TRACKING_2D
from ...fitting.knots import Knots
from ...fitting.shape import Shape, fit_shape
from ...geometry.paths import spaced
from ...log import logged_stage
from ...observations.gaps import median_of_seen
from ...progress import SILENT, Progress
from ..association.left_right import repair_swaps
from ..association.observations import MultiViewObservations
from .bundlemocap import fit_bundles
from .initialise import fit_start, median_filtered
from .keypoint_model import keypoint_landmarks, limb_ends, offset_information
from .priors import articulated, pose_priors
from .schedule import SCHEDULE
from .settings import FIT
from .state import Fit


def start_from_cameras(
    model: BodyModel, observations: MultiViewObservations, betas: np.ndarray | None = None
) -> Fit:
    """Fixes left/right swaps, and starts from the triangulation."""
    rough = median_filtered(repair_swaps(observations).triangulated(), observations.fps)
    repaired = repair_swaps(observations, rough)
    triangulated = median_filtered(repaired.triangulated(), observations.fps, bridge_seconds=0.0)
    points = median_filtered(repaired.completed(triangulated), observations.fps)
    return replace(start_fit(model, repaired, points, betas), triangulated=triangulated)


def usable_frames(points: np.ndarray) -> np.ndarray:
    """The frames of (F, K, 3) points that hold enough of a body to start from."""
    counts = np.isfinite(points[..., 0]).sum(1)
    return np.flatnonzero(counts >= max(TRACKING_2D.fewest_points, 0.5 * np.percentile(counts, 90)))


@logged_stage("Fitting first poses and the shape")
def start_fit(
    model: BodyModel, observations: MultiViewObservations, points: np.ndarray, betas: np.ndarray | None = None
) -> Fit:
    """A rough pose on every frame from rough 3D points, and the shape unless `betas` gives it."""
    usable = usable_frames(points)
    count = round(SCHEDULE.first_poses.rate * len(points) / observations.fps) + 1
    wanted = np.linspace(0, len(points) - 1, max(FIT.shape_frames, count))
    keys = np.unique(usable[np.searchsorted((usable[1:] + usable[:-1]) / 2, wanted)])
    shape = _rough_shape(model, observations.names, points[keys]) if betas is None else betas
    body = model.t_pose(1, observations.fps, shape)
    landmarks = keypoint_landmarks(observations.names, body.skeleton)
    fit = Fit(body, landmarks, observations).after(
        SCHEDULE.first_poses, fit_start(body, landmarks, points[keys])
    )

    some, stage = spaced(np.arange(len(keys)), FIT.shape_frames), SCHEDULE.shape
    chosen = observations.filled()[keys[some]]
    information = shape_information(model) if betas is None else 1e10 * np.eye(model.shape_count)
    block = Shape(
        model,
        Fit(fit.motion[some], landmarks, chosen).data(),
        np.append(model.shape(shape), landmarks.offsets),
        block_diag(information, offset_information(observations.names)),
    )
    solution = fit_shape(
        articulated(fit.motion[some]), block, pose_priors(stage.prior), stage.iterations, stage.tolerance
    )
    shaped, landmarks = solution.state
    poses = replace(fit.motion, skeleton=shaped.skeleton, betas=shaped.betas)
    poses = poses.sampled(np.interp(np.arange(len(points)), keys, np.arange(len(keys))))
    misfit = np.median(chosen.noise(landmarks.positions(shaped)) / chosen.sizes[:, None])
    return replace(fit, landmarks=landmarks, misfit=float(misfit)).after(stage, solution.with_state(poses))


@logged_stage("Fitting latent bundles")
def fit_latent(fit: Fit, order: int = 2, progress: Progress = SILENT) -> Fit:
    stage = SCHEDULE.bundles
    knots = Knots.at_rate(fit.motion, stage.rate)
    terms = [
        *fit.evidence(knots, rough=True, leniency=FIT.leniency),
        *pose_priors(stage.prior, knots.spacing),
    ]
    return fit.after(stage, fit_bundles(knots.thinned(fit.motion), terms, order, progress), knots)


def fit_bundles_and_swaps(fit: Fit, progress: Progress = SILENT) -> Fit:
    """The latent fit, and with its help a second look for left/right swaps."""
    fit = fit_latent(fit, progress=progress)
    return replace(fit, observations=repair_swaps(fit.observations, fit.points))


def shape_information(model: BodyModel) -> np.ndarray:
    """Keypoints show lengths, not flesh. The built-in body keeps them apart, so its flesh stays average."""
    information = np.full(model.shape_count, FIT.shape_information)
    if model.name == BUILT_IN:
        information[[BUILT_IN_SHAPES.index("sex"), BUILT_IN_SHAPES.index("weight")]] = 1e4
    return np.diag(information)


def relative_size(skeleton: Skeleton, names: tuple[str, ...], points: np.ndarray) -> float:
    """How many times as large as `skeleton` the body in (F, K, 3) `points` is; 1 if they do not tell."""
    ratios = [np.nan]
    for start, end in limb_ends(names):
        measured = median_of_seen(np.linalg.norm(points[:, start] - points[:, end], axis=-1))
        rest = skeleton.rest[skeleton.indices(names[start], names[end])]
        ratios.append(float(measured / np.linalg.norm(rest[0] - rest[1])))
    return float(np.nan_to_num(median_of_seen(np.array(ratios)), nan=1.0))


def _rough_shape(model: BodyModel, names: tuple[str, ...], points: np.ndarray) -> np.ndarray:
    """An ordinary build at the performer's size, so that a child is not fitted as a crouching adult."""
    return model.shape_for_height(
        model.height() * np.clip(relative_size(model.skeleton(), names, points), 0.45, 1.35)
    )
