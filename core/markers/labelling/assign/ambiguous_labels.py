"""Settles which of two near tracks has a name, where the performer wears more markers than the layout.

The nearer one is not always right, since the pose bends toward whichever was taken first. So each
candidate is given the name, and the pose is fitted anew. It remains a guess where candidates are closer to
each other than performers keep to the layout, as in a cluster on a shin.
"""

from __future__ import annotations

import numpy as np

from ....body.motion import Motion
from ....observations.gaps import median_of_seen
from ...fit.poses import marker_residuals
from ..model import LabellingModel
from ..tracks.tracklets import NONE
from .assignment import LOSS, pick
from .settings import AMBIGUITY


def resolve_ambiguous_labels(
    labeller: LabellingModel, poses: Motion, clouds: np.ndarray, track_of: np.ndarray
) -> np.ndarray:
    """`track_of` (L,), each marker's column of the (N, T, 3) `clouds` or NONE, after trying spare tracks."""
    track_of = track_of.copy()
    for _ in range(AMBIGUITY.rounds):
        markers, candidates = _candidates(labeller, poses, clouds, track_of)
        if not len(markers):
            break
        trials = np.tile(track_of, (len(markers) + 1, 1))
        trials[np.arange(1, len(trials)), markers] = candidates
        costs = _costs(labeller, poses, clouds, trials)
        changed: set[int] = set()
        for trial in np.argsort(costs[1:])[: np.sum(costs[1:] < costs[0] - AMBIGUITY.least_gain)]:
            # Changes on one bone hang on each other, so all but the best wait for the next round.
            bone = labeller.landmarks.bones[markers[trial]]
            if bone not in changed and candidates[trial] not in track_of:
                track_of[markers[trial]] = candidates[trial]
                changed.add(bone)
        if not changed:
            break
        poses = labeller.fit(poses, _positions(clouds, track_of[None]), iterations=3)
    return track_of


def _positions(clouds: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """(trials * N, L, 3)"""
    return np.concatenate([pick(clouds, np.tile(trial, (len(clouds), 1))) for trial in trials])


def _candidates(
    labeller: LabellingModel, poses: Motion, clouds: np.ndarray, track_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Markers, and for each a spare track that is near its place."""
    apart = np.linalg.norm(labeller.landmarks.positions(poses)[:, :, None] - clouds[:, None], axis=-1)
    usual = median_of_seen(apart, 0)
    usual[:, track_of[track_of != NONE]] = usual[track_of == NONE] = np.inf
    usual[:, np.isfinite(clouds[..., 0]).mean(0) < AMBIGUITY.least_seen] = np.inf
    nearest = np.argsort(usual, axis=None)[
        : min(np.count_nonzero(usual < AMBIGUITY.gate), AMBIGUITY.most_trials)
    ]
    return np.divmod(nearest, usual.shape[1])


def _costs(labeller: LabellingModel, poses: Motion, clouds: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """(trials,). A marker counts by its median residual, so that being hidden at times is no advantage."""
    positions = _positions(clouds, trials)
    fitted = labeller.fit(poses[np.tile(np.arange(len(poses)), len(trials))], positions, iterations=3)
    residuals = marker_residuals(fitted, labeller.landmarks, positions) / labeller.sigma
    usual = median_of_seen(residuals.reshape(len(trials), len(poses), -1), 1)
    return LOSS(np.nan_to_num(usual) ** 2)[0].sum(1)
