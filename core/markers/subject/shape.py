"""The shape and the marker offsets that explain a few frames.

Markers lie on the skin, so the prior on an offset is centred on a place that moves with the shape,
and is tighter through the skin than along it. That is what lets markers tell a heavy performer from a
light one, and it holds the joints inside the body where the take has too little motion to find them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ...body.landmarks import Landmarks
from ...body.model import BodyModel
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...fitting.pose import body_joints
from ...fitting.posed import Posed
from ...fitting.shape import Shape, fit_shape
from ...fitting.terms.rotations import GaussianPose
from ..fit.initialise import usual_pose
from ..fit.pose_prior import gaussian_prior
from ..fit.poses import marker_term
from ..fit.settings import FIT
from .settings import SUBJECT
from .skin import skin_of

_SWING_AXES = {"hip": (0, 2), "knee": (0,), "ankle": (0,), "shoulder": (1, 2), "elbow": (1,)}


def calibration_prior(skeleton: Skeleton) -> GaussianPose:
    """The usual prior with the limbs free to swing. A bias toward bent knees would end up in the offsets."""
    prior = gaussian_prior(SUBJECT.prior_weight)
    swings = np.zeros((len(prior.joints), 3))
    for row, joint in enumerate(prior.joints):
        swings[row, list(_SWING_AXES.get(skeleton.names[joint].partition("_")[2], ()))] = (
            SUBJECT.swing_sigma**2
        )
    return replace(
        prior, information=np.linalg.inv(np.linalg.inv(prior.information) + np.diag(swings.ravel()))
    )


def grown(model: BodyModel, places: Landmarks, betas: np.ndarray) -> Landmarks:
    """Places on the model's mean body, moved with the skin to the shape `betas`."""
    growth = skin_of(model).growth(places.bones, places.offsets)
    return replace(places, offsets=places.offsets + growth @ model.shape(betas))


def shape_z_scores(model: BodyModel, betas: np.ndarray) -> np.ndarray:
    """(B,) the z-score of each coefficient, against an ordinary body of the same height."""
    return np.abs(model.shape(betas) - model.shape_for_height(model.height(betas)))


def relative_size(model: BodyModel, places: Landmarks, spread: np.ndarray, positions: np.ndarray) -> float:
    """How large the performer is beside the mean body, from markers whose distance no pose changes much."""
    skeleton = model.skeleton()
    usual, joint_sigmas = usual_pose(skeleton)
    points = places.place(*skeleton.forward(usual, np.zeros(3)))
    first, second = np.triu_indices(len(places), 1)
    lengths = np.linalg.norm(points[first] - points[second], axis=-1)
    between = skeleton.moves[:, places.bones[first]] != skeleton.moves[:, places.bones[second]]
    variance = (
        spread[first] ** 2
        + spread[second] ** 2
        + (SUBJECT.bend_shortening * lengths) ** 2 * (joint_sigmas**2 @ between)
    )
    distances = np.linalg.norm(positions[:, first] - positions[:, second], axis=-1)
    usable = np.isfinite(distances).any(0) & (lengths > SUBJECT.shortest_baseline)
    if not usable.any():
        return 1.0
    ratios = np.nanmedian(distances[:, usable], axis=0) / lengths[usable]
    order = np.argsort(ratios)
    weights = np.cumsum((lengths**2 / variance)[usable][order] ** 2)
    return float(ratios[order][np.searchsorted(weights, weights[-1] / 2)])


def placement_information(model: BodyModel, places: Landmarks, spread: np.ndarray) -> np.ndarray:
    """(P, 3, 3): the inverse covariance of where each marker is put."""
    skin = skin_of(model)
    normals = skin.normals[skin.nearest(places.bones, places.offsets)]
    through = normals[:, :, None] * normals[:, None]
    # A place inside the body stands for "somewhere on this bone", in any direction.
    inside = (
        np.einsum("pa,pa->p", skin.spots(places.bones, places.offsets) - places.offsets, normals)
        > SUBJECT.inside_depth
    )
    depth = np.where(
        inside,
        spread,
        np.minimum(np.maximum(SUBJECT.depth_share * spread, SUBJECT.least_sigma), spread),
    )
    return through / depth[:, None, None] ** 2 + (np.eye(3) - through) / spread[:, None, None] ** 2


def fit_offsets(
    model: BodyModel,
    poses: Motion,
    landmarks: Landmarks,
    positions: np.ndarray,
    noise: np.ndarray | float,
    places: Landmarks,
    spread: np.ndarray,
    iterations: int,
    shape_information: np.ndarray | float = 1.0,
) -> tuple[Motion, Landmarks]:
    """Improves `poses`, their shape and `landmarks`, which are expected near `places` on the mean body."""
    skin = skin_of(model)
    stiffness = placement_information(model, places, spread)
    growth = skin.growth(places.bones, places.offsets).reshape(-1, model.shape_count)
    off_place = np.concatenate([-growth, np.eye(len(growth))], axis=1)
    information = off_place.T @ block_diag(*stiffness) @ off_place
    information[: model.shape_count, : model.shape_count] += shape_information * np.eye(model.shape_count)
    shape = Shape(
        model,
        marker_term(landmarks, positions, noise),
        np.append(model.shape(), places.offsets),
        information * max(len(poses) / SUBJECT.independent_frames, 1.0),
    )
    start = Posed.of(poses, body_joints(poses))
    return fit_shape(start, shape, [calibration_prior(poses.skeleton)], iterations, FIT.tolerance).state
