"""Settles which of two near tracks has a name, where the performer wears more markers than the layout.

The nearer one is not always right, since the pose bends toward whichever was taken first. So each rival
is given the name in turn, and the pose is fitted anew. It remains a guess where the rivals are closer to
each other than performers keep to the layout, as in a cluster on a shin.
"""

from __future__ import annotations

import numpy as np

from ....body.motion import Motion
from ....observations.gaps import median_of_seen
from ...fit.poses import misses
from ..model import LabellingModel
from ..tracks.tracklets import NONE
from .assignment import LOSS, pick

_REACH = 0.1  # metres from a marker's place
_LEAST_SEEN = 0.5
_LEAST_GAIN = 0.1
_MOST_TRIALS, _ROUNDS = 80, 3


def contested(wearer: LabellingModel, poses: Motion, clouds: np.ndarray, track_of: np.ndarray) -> np.ndarray:
    """`track_of` (L,), each marker's column of the (N, T, 3) `clouds` or NONE, with better rivals put in."""
    track_of = track_of.copy()
    for _ in range(_ROUNDS):
        markers, rivals = _rivals(wearer, poses, clouds, track_of)
        if not len(markers):
            break
        trials = np.tile(track_of, (len(markers) + 1, 1))
        trials[np.arange(1, len(trials)), markers] = rivals
        costs = _costs(wearer, poses, clouds, trials)
        changed: set[int] = set()
        for trial in np.argsort(costs[1:])[: np.sum(costs[1:] < costs[0] - _LEAST_GAIN)]:
            # Changes on one bone hang on each other, so all but the best wait for the next round.
            bone = wearer.landmarks.bones[markers[trial]]
            if bone not in changed and rivals[trial] not in track_of:
                track_of[markers[trial]] = rivals[trial]
                changed.add(bone)
        if not changed:
            break
        poses = wearer.fit(poses, _positions(clouds, track_of[None]), iterations=3)
    return track_of


def _positions(clouds: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """(trials * N, L, 3)"""
    return np.concatenate([pick(clouds, np.tile(trial, (len(clouds), 1))) for trial in trials])


def _rivals(
    wearer: LabellingModel, poses: Motion, clouds: np.ndarray, track_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Markers, and for each a spare track that is near its place."""
    apart = np.linalg.norm(wearer.landmarks.positions(poses)[:, :, None] - clouds[:, None], axis=-1)
    usual = median_of_seen(apart, 0)
    usual[:, track_of[track_of != NONE]] = usual[track_of == NONE] = np.inf
    usual[:, np.isfinite(clouds[..., 0]).mean(0) < _LEAST_SEEN] = np.inf
    nearest = np.argsort(usual, axis=None)[: min(np.count_nonzero(usual < _REACH), _MOST_TRIALS)]
    return np.divmod(nearest, usual.shape[1])


def _costs(wearer: LabellingModel, poses: Motion, clouds: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """(trials,). A marker counts by its usual miss, so that being hidden at times is no advantage."""
    positions = _positions(clouds, trials)
    fitted = wearer.fit(poses[np.tile(np.arange(len(poses)), len(trials))], positions, iterations=3)
    missed = misses(fitted, wearer.landmarks, positions) / wearer.deviation
    usual = median_of_seen(missed.reshape(len(trials), len(poses), -1), 1)
    return LOSS(np.nan_to_num(usual) ** 2)[0].sum(1)
