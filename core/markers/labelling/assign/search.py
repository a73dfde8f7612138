"""Gets a match out of its local minima.

Markers around a limb fit nearly as well with the limb twisted, and two near markers with their names
exchanged. Matching and fitting in turn never leaves such a state, so the likely ones are simply tried.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from ....body.model import built_in_body
from ....geometry import quaternions
from ...subject.settings import SUBJECT
from ..model import LabellingModel, Matched
from ..tracks.tracklets import NONE
from .assignment import costs_of, pick
from .settings import ASSIGNMENT

# The joint to turn, about which of its axes, and by which angles.
_TWISTS = [("head", 1, (1.5, -1.5)), ("pelvis", 1, (0.8, -0.8)), ("pelvis", 0, (0.8, -0.8))] + [
    (f"{side}_{joint}", axis, angles)
    for side in ("left", "right")
    for joint, axis, angles in (("elbow", 0, (1.7, -1.7)), ("wrist", 0, (3.0,)), ("ankle", 1, (0.9, -0.9)))
]


def searched(
    labeller: LabellingModel, found: Matched, clouds: np.ndarray, together: bool = False, rounds: int = 2
) -> Matched:
    """The best of `found` and its variations. With `together`, a column is one marker in all frames."""
    found, rows = found[np.arange(len(clouds))], np.arange(len(clouds))
    for _ in range(rounds):
        now, share = found[rows], len(rows) if together else 1
        better = np.zeros(len(rows), bool)
        for vary in VARIATIONS:
            tried = vary(labeller, now, clouds[rows], share)
            gains = (now.cost - tried.cost.reshape(-1, len(rows))) * _differs(tried, now)
            if together:
                gains[:] = gains.mean(1, keepdims=True)
            won = np.flatnonzero(gains.max(0) > ASSIGNMENT.least_search_gain)
            now.overwrite(won, tried[gains.argmax(0)[won] * len(rows) + won])
            better[won] = True
        found.overwrite(rows, now)
        if not len(rows := rows[better]):
            break
    return found


def under_hidden_names(
    labeller: LabellingModel, found: Matched, clouds: np.ndarray, worn: np.ndarray
) -> tuple[np.ndarray, Matched]:
    """Some rows of `found`, each with one point under the name of a hidden marker of those `worn` (L,).

    With few markers left on a hand, the pose bends to fit the wrong name, and no misfit gives that away.
    """
    expected, hidden = labeller.landmarks.positions(found.poses), found.matches == NONE
    rows, lost = np.nonzero(hidden & worn)
    apart = np.linalg.norm(pick(clouds, found.matches)[rows] - expected[rows, lost, None], axis=-1)
    pairs, shown = np.nonzero(apart < SUBJECT.misplaced_distance)
    rows, trials = rows[pairs], np.arange(len(pairs))
    if not len(rows):
        return rows, found[rows]
    matches = found.matches[rows]
    matches[trials, lost[pairs]], matches[trials, shown] = matches[trials, shown], NONE
    poses = labeller.fit(found.poses[rows], pick(clouds[rows], matches), ASSIGNMENT.near[0] / 2)
    return rows, labeller.settle(poses, clouds[rows], (0.0,))


def _differs(tried: Matched, found: Matched) -> np.ndarray:
    """(variations, N) bool"""
    return (tried.matches.reshape(-1, *found.matches.shape) != found.matches).any(-1)


def _widened(labeller: LabellingModel, found: Matched, clouds: np.ndarray, share: int) -> Matched:
    """Lets markers without a point search far for points without a marker, shifting those between."""
    return labeller.settle(found.poses, clouds, ASSIGNMENT.slacks, share=share)


def _twisted(labeller: LabellingModel, found: Matched, clouds: np.ndarray, share: int) -> Matched:
    skeleton = found.poses.skeleton
    twists = [(skeleton.index(name), a * np.eye(3)[axis]) for name, axis, angles in _TWISTS for a in angles]
    rows = np.tile(np.arange(len(clouds)), len(twists))
    starts = found.poses[rows]
    for block, (joint, rotvec) in zip(np.split(starts.rotations, len(twists)), twists, strict=True):
        twist = quaternions.from_rotvec(rotvec)
        block[:, joint] = quaternions.multiply(block[:, joint], twist)
        if joint == 0:
            children = np.flatnonzero(np.array(skeleton.parents) == 0)
            block[:, children] = quaternions.multiply(quaternions.conjugate(twist), block[:, children])
    return labeller.settle(starts, clouds[rows], ASSIGNMENT.near, share=share)


def _exchanged(labeller: LabellingModel, found: Matched, clouds: np.ndarray, share: int) -> Matched:
    """The markers that fit worst, each exchanged with its nearest neighbours."""
    count, markers = found.matches.shape
    misfit = costs_of(labeller.costs(found.poses, clouds), found.matches) - 3 * np.log(labeller.sigma)
    misfit = np.where(found.matches == NONE, misfit.min(), misfit).reshape(-1, share, markers).mean(1)
    places = labeller.landmarks.positions(built_in_body().t_pose(1, 1.0, labeller.betas))[0]
    nearest = np.argsort(cdist(places, places), axis=1)[:, 1 : ASSIGNMENT.exchanged_neighbours + 1]
    worst = np.repeat(np.argsort(-misfit, axis=1)[:, : ASSIGNMENT.exchanged_markers], share, axis=0)
    first = np.repeat(worst, nearest.shape[1], axis=1).T.ravel()
    second = nearest[worst].reshape(count, -1).T.ravel()
    rows, trials = np.tile(np.arange(count), len(first) // count), np.arange(len(first))
    matches = found.matches[rows]
    matches[trials, first], matches[trials, second] = matches[trials, second], matches[trials, first]
    poses = labeller.fit(found.poses[rows], pick(clouds[rows], matches), ASSIGNMENT.near[0], iterations=3)
    return labeller.settle(poses, clouds[rows], (0.0,), share=share)


Variation = Callable[[LabellingModel, Matched, np.ndarray, int], Matched]
VARIATIONS: tuple[Variation, ...] = (_widened, _twisted, _exchanged)
