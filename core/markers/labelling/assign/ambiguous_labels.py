"""Settles which of several near tracks has a name, where the performer wears more markers than the layout.

The nearest one is not always right, since the pose bends toward whichever was taken first. So a naming is
scored by its likelihood with the poses, the shape and the markers' placement all integrated out. Near the
present fit that is a quadratic in the choices, and cheap enough to search as a whole. People put a marker
and its mirror twin on alike, which decides many cases. It remains a guess where candidates are closer to
each other than performers keep to the layout, as in a cluster on a shin, and such names are reported.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from ....body.model import built_in_body
from ....body.motion import Motion
from ....fitting.equations import NormalEquations
from ....fitting.pose import body_joints
from ....fitting.posed import Posed
from ....observations.gaps import median_of_seen
from ...layouts.layout import Layout
from ...subject.attachment import mirror_twins
from ...subject.shape import calibration_prior, grown, placement_information
from ..model import LabellingModel
from ..tracks.tracklets import NONE
from .assignment import pick
from .settings import AMBIGUITY, ASSIGNMENT

_MIRROR = np.array([-1.0, 1.0, 1.0])


def resolve_ambiguous_labels(
    labeller: LabellingModel, poses: Motion, clouds: np.ndarray, track_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`track_of` (L,), each marker's column of the (N, T, 3) `clouds` or NONE, after trying spare tracks.

    Then (L,) bool: the names that another track may well have.
    """
    lasting = np.isfinite(clouds[..., 0]).mean(0) >= AMBIGUITY.least_seen
    unsure = np.zeros(len(track_of), dtype=bool)
    if np.isin(np.flatnonzero(lasting), track_of).all():
        return track_of, unsure
    track_of, worn = track_of.copy(), np.flatnonzero(track_of != NONE)
    labeller, poses = labeller.select(worn), labeller.shaped(poses)
    for _ in range(AMBIGUITY.rounds):
        markers, tracks, residuals = _candidates(labeller, poses, clouds, track_of[worn], lasting)
        alone, together = _costs(labeller, poses, markers, residuals)
        together[(tracks[:, None] == tracks) & (markers[:, None] != markers)] -= ASSIGNMENT.fixed_cost
        present = np.flatnonzero(tracks == track_of[worn[markers]])
        chosen = tracks[_annealed(alone, together, markers, present)]
        if (chosen == track_of[worn]).all() or len(np.unique(chosen)) < len(chosen):
            break
        track_of[worn] = chosen
        poses = labeller.fit(
            poses, pick(clouds, np.tile(chosen, (len(clouds), 1))), ASSIGNMENT.near[0], iterations=3
        )
    temperatures = np.full(AMBIGUITY.sweeps // 3, AMBIGUITY.doubt_temperature)
    kept = np.flatnonzero(tracks == track_of[worn[markers]])
    agreeing = _sampled(alone, together, markers, kept, temperatures) == kept
    unsure[worn] = agreeing.mean(0) < AMBIGUITY.sure_share
    return track_of, unsure


def _candidates(
    labeller: LabellingModel, poses: Motion, clouds: np.ndarray, track_of: np.ndarray, lasting: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of a marker and a track near its place, by marker, and their (N, C, 3) residuals."""
    expected = labeller.landmarks.positions(poses)
    apart = median_of_seen(np.linalg.norm(expected[:, :, None] - clouds[:, None], axis=-1), 0)
    near = (apart < AMBIGUITY.gate) & lasting
    near[np.arange(len(track_of)), track_of] = True
    markers, tracks = np.nonzero(near)
    residuals, axes = clouds[:, tracks] - expected[:, markers], poses.forward()[1]
    axes = axes[:, labeller.landmarks.bones[markers]]
    # A hidden track stays where it usually is on the bone, so that being hidden is no advantage.
    usual = np.nan_to_num(median_of_seen(np.einsum("ncab,nca->ncb", axes, residuals), 0))
    return markers, tracks, np.where(np.isnan(residuals), np.einsum("ncab,cb->nca", axes, usual), residuals)


def _costs(
    labeller: LabellingModel, poses: Motion, markers: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A naming costs its candidates' entries of (C,), and those of (C, C) for each pair of them."""
    jacobian, information, gradient = _linearised(labeller, poses)
    jacobian, residuals = jacobian / AMBIGUITY.sigma, residuals / AMBIGUITY.sigma
    flat = jacobian.reshape(-1, len(gradient))
    factor = cholesky(information + flat.T @ flat, lower=True)
    pulls = np.einsum("ncaz,nca->zc", jacobian[:, markers], residuals)
    pulls, prior = (solve_triangular(factor, each, lower=True) for each in (pulls, gradient))
    together = -pulls.T @ pulls
    alone = (np.sum(residuals**2, axis=(0, 2)) + np.diag(together)) / 2 + prior @ pulls
    together[markers[:, None] == markers] = 0.0
    return alone, together


def _linearised(labeller: LabellingModel, poses: Motion) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The markers' Jacobian (N, L, 3, Z) by poses, offsets and shape; their prior's Hessian and gradient."""
    model, landmarks, frames = built_in_body(), labeller.landmarks, len(poses)
    posed = Posed.of(poses, body_joints(poses))
    equations = NormalEquations(frames, posed.size)
    calibration_prior(poses.skeleton).accumulate(posed, equations)
    by_pose = np.einsum("nlaz,nm->nlamz", posed.point_jacobian(landmarks), np.eye(frames))
    by_offset = np.einsum("nlab,lm->nlamb", posed.kinematics[1][:, landmarks.bones], np.eye(len(landmarks)))
    by_shape = [
        grown(model, labeller.layout.landmarks, betas).place(
            *model.skeleton(betas).forward(poses.rotations, poses.root)
        )
        - posed.points(landmarks)
        for betas in labeller.betas + np.eye(model.shape_count)
    ]
    parts = (by_pose, by_offset, np.stack(by_shape, -1))
    jacobian = np.concatenate([part.reshape(frames, len(landmarks), 3, -1) for part in parts], -1)
    information = block_diag(
        *(equations.blocks[0] + 1e-3 * np.eye(posed.size)),
        np.linalg.inv(_placement_covariance(labeller.layout)),
        np.eye(model.shape_count),
    )
    gradient = np.concatenate([equations.gradient.ravel(), np.zeros(3 * len(landmarks)), labeller.betas])
    return jacobian, information, gradient


def _placement_covariance(layout: Layout) -> np.ndarray:
    """(3 L, 3 L) of the markers about their places. One on the body's midline is its own twin."""
    model, places = built_in_body(), layout.landmarks
    twins = mirror_twins(model.skeleton(), places)
    # Markers in the middle of a limb are staggered on purpose, to tell left from right.
    twins &= layout.spread < AMBIGUITY.staggered_spread
    variances, axes = np.linalg.eigh(np.linalg.inv(placement_information(model, places, layout.spread)))
    roots = block_diag(*(axes * np.sqrt(variances)[:, None] @ axes.swapaxes(1, 2)))
    return (
        roots @ (np.eye(len(roots)) + AMBIGUITY.symmetry * np.kron(twins & twins.T, np.diag(_MIRROR))) @ roots
    )


def _sampled(
    alone: np.ndarray, together: np.ndarray, markers: np.ndarray, start: np.ndarray, temperatures: np.ndarray
) -> np.ndarray:
    """(chains, L) candidates, after a sweep of Gibbs sampling at each of the `temperatures`."""
    random, chains = np.random.default_rng(0), np.tile(start, (AMBIGUITY.chains, 1))
    options = [(m, np.flatnonzero(markers == m)) for m in np.flatnonzero(np.bincount(markers) > 1)]
    for temperature in temperatures:
        for marker, rows in options:
            costs = alone[rows, None] + together[rows][:, chains].sum(-1)
            chains[:, marker] = rows[np.argmin(costs - temperature * random.gumbel(size=costs.shape), axis=0)]
    return chains


def _annealed(alone: np.ndarray, together: np.ndarray, markers: np.ndarray, start: np.ndarray) -> np.ndarray:
    """(L,) the cheapest candidate for each marker that the chains find as they cool."""
    temperatures = np.geomspace(*AMBIGUITY.temperatures, AMBIGUITY.sweeps)
    chains = np.vstack([start, _sampled(alone, together, markers, start, temperatures)])
    totals = alone[chains].sum(1) + together[chains[:, :, None], chains[:, None]].sum((1, 2)) / 2
    totals[0] -= AMBIGUITY.least_gain
    return chains[totals.argmin()]
