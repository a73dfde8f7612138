"""How far off each joint of a one-camera solve is likely to be.

Three things tell: how far the fit could move the joint without its evidence objecting, how far off the
temporal network expects its depth to be, and how far the solve lies from a second opinion, which is the
detector's own 3D pose. The last catches a smooth, wrong answer that fits the picture well.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...fitting.knots import Knots
from ...fitting.pose import PoseProblem
from ...fitting.posed import Term
from ...fitting.terms.depth import RelativeDepth
from ...observations.gaps import interpolate_gaps
from ..fit.keypoint_model import MAIN_PARTS, part_of
from ..fit.priors import articulated, pose_priors
from ..fit.schedule import SCHEDULE
from ..fit.state import Fit
from ..temporal.features import POINTS
from ..temporal.network import MotionCues
from .initialise import detector_guesses
from .settings import MONOCULAR

# Detectors disagree on where a hip is, so the hips are left out.
_JOINTS = [name for name in POINTS if part_of(name) in MAIN_PARTS and part_of(name) != "hip"]
_DAMPING = 1.0  # 1 / m² and 1 / rad², for a frame that no camera sees


def expected_errors(fit: Fit, cues: MotionCues) -> np.ndarray:
    """(F, K) metres, from the body's middle. It is NaN for all but the limbs' joints."""
    seen, rows = fit.observations, [POINTS.index(name) for name in _JOINTS]
    columns = np.array([seen.names.index(name) for name in _JOINTS])
    own = detector_guesses(seen)
    solved, other = (
        points - points.mean(1, keepdims=True)
        for points in (
            fit.points[:, columns],
            cues.positions[:, rows] if own is None else interpolate_gaps(own[:, columns]),
        )
    )
    apart = np.linalg.norm(solved - other * np.linalg.norm(solved) / np.linalg.norm(other), axis=-1)
    errors = np.full((len(seen), len(seen.names)), np.nan)
    estimates = np.stack([_fit_sigmas(fit, columns), cues.depth_sigma[:, rows], apart], axis=-1)
    errors[:, columns] = estimates @ MONOCULAR.error_shares
    return errors


def _fit_sigmas(fit: Fit, columns: np.ndarray) -> np.ndarray:
    """(F, N) metres, of those landmarks from their common middle, by Laplace's approximation.

    Each pose stands alone, with the detections and the pose prior. Smoothness and guesses at hidden limbs
    are left out: they choose one answer, and do not make it any surer.
    """
    knots = Knots.at_rate(fit.motion, SCHEDULE.bundles.rate)
    some = Fit(fit.motion[knots.frames], fit.landmarks, fit.observations.filled()[knots.frames])
    hints = (term for hint in fit.hints for term in hint.on(knots) if isinstance(term, RelativeDepth))
    terms: list[Term] = [replace(some, least_noise=fit.least_noise).data(), *pose_priors(1.0), *hints]
    posed = articulated(some.motion)
    hessian = PoseProblem(terms).linearize(posed).blocks[0] + _DAMPING * np.eye(posed.size)
    jacobian = posed.point_jacobian(fit.landmarks.at_rows(columns))
    jacobian = (jacobian - jacobian.mean(1, keepdims=True)).reshape(len(posed), -1, posed.size)
    variances = np.einsum("fpd,fdp->fp", jacobian, np.linalg.solve(hessian, jacobian.swapaxes(1, 2)))
    sigmas = np.sqrt(variances.reshape(len(posed), -1, 3).sum(-1))
    return np.stack([np.interp(knots.places, np.arange(knots.count), own) for own in sigmas.T], axis=-1)
