"""Sets up the fit of the camera on a few excerpts, so that its time does not grow with the take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.motion import Motion
from ...fitting.knots import Knots
from ...fitting.losses import SoftL1
from ...fitting.pose import body_joints
from ...fitting.posed import Posed, Term
from ...fitting.solver import minimize
from ...fitting.terms.depth import RelativeDepth
from ...fitting.terms.rotations import HoldRotations
from ...fitting.terms.smoothness import SmoothRotations
from ...geometry.paths import spaced
from ..fit.contacts import ContactEvidence
from ..fit.priors import pose_priors
from ..fit.settings import FIT
from ..fit.state import Fit
from .camera import EstimatedCamera
from .hidden_limbs import HiddenLimbs
from .initialise import DepthHint
from .levelling import Levelling
from .scene import SceneProblem, SceneState
from .settings import MONOCULAR


def steadying_terms(poses: Motion, linked: np.ndarray | float = 1.0) -> list[Term]:
    """What keeps few poses a second natural and smooth. Only rows that are `linked` (F,) lead on."""
    spacing = 30 / poses.fps
    hold = np.full((len(poses.skeleton), 1), np.sqrt(spacing) / MONOCULAR.pose_sigma)
    hold[0] = 0.0
    smooth = np.reshape(linked, (-1, 1)) * np.sqrt(2 * spacing) / FIT.angular_acceleration_sigma
    return [
        *pose_priors(MONOCULAR.pose_prior, spacing),
        HoldRotations(poses.rotations, hold),
        SmoothRotations(smooth, SoftL1(1.0)),
    ]


def fit_scene(
    fit: Fit,
    depths: DepthHint,
    limbs: HiddenLimbs,
    contacts: ContactEvidence,
    camera: EstimatedCamera,
    levelling: Levelling,
    iterations: int,
) -> tuple[np.ndarray, ...]:
    """The steps that take `camera` to its best estimate."""
    seen, stride = fit.observations, max(round(fit.motion.fps / MONOCULAR.scene_rate), 1)
    rows, fps = _excerpts(np.flatnonzero(seen.presence()), stride, seen.fps), seen.fps / stride
    linked = np.append(np.diff(rows) == stride, False)
    poses, each = replace(fit.motion[rows], fps=fps), Knots(np.arange(len(rows), dtype=float), len(rows))
    samples = (
        np.count_nonzero(seen.confidence.any(-1)) / seen.presence().sum() * stride
    )  # that a row stands for
    reprojection = seen.filled()[rows].reprojection(fit.noise() / np.sqrt(max(samples, 1.0)))
    poses_of_camera = np.broadcast_to(reprojection.camera_from_world, (len(rows), 1, 3, 4))
    depth_term = RelativeDepth(
        fit.landmarks,
        depths.sight[rows],
        depths.depths[rows],
        np.sqrt(stride) * depths.inv_sigma[rows],
        MONOCULAR.depth_outlier_scale * np.sqrt(stride),
    )
    hidden = HiddenLimbs(
        limbs.bones, limbs.rotations[rows], np.sqrt(stride) * limbs.inv_sigma[rows], limbs.resting[rows]
    )
    problem = SceneProblem(
        steadying_terms(poses, linked & np.roll(linked, -1)),
        [*contacts[rows].terms(fps, linked, doubting=True), *hidden.on(each)],
        # Errors last, so the frames count for less than their number against what is known of the camera.
        lambda camera: (
            levelling.residuals(camera) * np.sqrt(max(len(rows) / fps, 1.0) * MONOCULAR.camera_prior_rate)
        ),
        levelling.free,
    )
    start = SceneState(
        Posed(poses, body_joints(poses)),
        camera[rows],
        replace(reprojection, camera_from_world=poses_of_camera),
        depth_term,
    )
    return minimize(problem, start, iterations, tolerance=2e-3).state.steps


def _excerpts(present: np.ndarray, stride: int, fps: float) -> np.ndarray:
    rows = present[::stride]
    parts = np.array_split(rows, max(round(len(present) / fps / MONOCULAR.scene_seconds), 1))
    return np.concatenate([parts[index] for index in spaced(np.arange(len(parts)), MONOCULAR.scene_excerpts)])
