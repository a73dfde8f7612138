"""A first pose for some frames, from rough 3D points. It stands in for the thesis's regressor."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...fitting.losses import SoftL1
from ...fitting.pose import solve_motion
from ...fitting.solver import Solution
from ...fitting.terms.points import PointTerm, Targets
from ...geometry import quaternions
from ...geometry.alignment import align_points
from ...observations.gaps import interpolate_gaps
from ...priors.sposer import load_sposer, onto_sphere
from .priors import articulated, joint_limits, pose_priors
from .schedule import SCHEDULE
from .settings import FIT


@cache
def pose_library() -> np.ndarray:
    """(N, size) codes that cover what SPoser was trained on."""
    prior = load_sposer()
    spread = np.linalg.inv(prior.code_information)
    random = np.random.default_rng(0)
    return onto_sphere(
        random.multivariate_normal(prior.code_mean, spread, FIT.library_size, method="cholesky")
    )


def library_poses(body: Motion) -> Motion:
    """The library on the skeleton of `body`, with the pelvis unturned on the origin."""
    codes = pose_library()
    rotations = load_sposer().decode_into(quaternions.identity(len(codes), len(body.skeleton)), codes)
    limits = joint_limits()
    angles = limits.angles(rotations)
    beyond = np.abs(angles - np.clip(angles, limits.least, limits.most))
    rotations = rotations[beyond.max(1) * limits.inv_sigma < 3]
    return replace(body, rotations=rotations, root=np.zeros((len(rotations), 3)), present=None)


def median_filtered(points: np.ndarray, fps: float, bridge_seconds: float = 0.35) -> np.ndarray:
    """(F, K, 3) points with short gaps interpolated, under a median filter. Long gaps stay NaN."""
    near = maximum_filter1d(np.isfinite(points), 2 * round(bridge_seconds * fps / 2) + 1, axis=0)
    steady = median_filter(
        np.nan_to_num(interpolate_gaps(points)), (2 * round(fps / 30) + 1, 1, 1), mode="nearest"
    )
    return np.where(near, steady, np.nan)


def fit_start(body: Motion, landmarks: Landmarks, points: np.ndarray) -> Solution[Motion]:
    """One pose of `body` for each frame of (N, K, 3) `points`.

    The nearest library pose decides the twist of each limb, which a local fit cannot undo.
    """
    library = library_poses(body)
    shapes = landmarks.positions(library)
    nearest = np.concatenate(
        [_nearest_shapes(shapes, part) for part in np.array_split(points, len(points) // 256 + 1)]
    )
    placed = align_points(shapes[nearest], points)
    rotations = library.rotations[nearest]
    rotations[:, 0] = quaternions.from_matrix(placed.rotation)
    start = replace(library, rotations=rotations, root=placed.translation)
    stage, targets = SCHEDULE.first_poses, Targets(points, 1 / FIT.start_sigma, SoftL1(2.0))
    terms = PointTerm(landmarks, targets), *pose_priors(stage.prior)
    return solve_motion(articulated(start), terms, stage.iterations, stage.tolerance)


def _nearest_shapes(shapes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each of (N, K, 3) `points`, which of (L, K, 3) `shapes` fits best once aligned to it."""
    seen = np.isfinite(points[..., 0]).astype(float)
    count = np.maximum(seen.sum(1), 1)[:, None]
    points = np.nan_to_num(points)
    centred = (points - (points.sum(1) / count)[:, None]) * seen[..., None]
    correlation = np.einsum("nka,lkb->nlab", centred, shapes, optimize=True)
    norms = (
        seen @ np.sum(shapes**2, axis=-1).T - np.sum(np.tensordot(seen, shapes, (1, 1)) ** 2, axis=-1) / count
    )
    return np.argmin(norms - 2 * _best_trace(correlation), axis=1)


def _best_trace(correlation: np.ndarray) -> np.ndarray:
    """The largest trace of rotation @ correlation, by Newton's method on Theobald's quartic: no SVD."""
    squares = np.sum(correlation**2, axis=(-1, -2))
    cofactors = np.cross(np.roll(correlation, 1, axis=-2), np.roll(correlation, 2, axis=-2))
    determinant = np.sum(correlation[..., 0, :] * -cofactors[..., 0, :], axis=-1)
    constant = squares**2 - 4 * np.sum(cofactors**2, axis=(-1, -2))
    trace = np.sqrt(3 * squares)
    for _ in range(10):
        value = (trace**2 - 2 * squares) * trace**2 - 8 * determinant * trace + constant
        trace = trace - value / np.maximum(4 * trace * (trace**2 - squares) - 8 * determinant, 1e-12)
    return trace
