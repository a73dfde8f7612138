"""Finds pairs of names that are exchanged for a whole take, and so show no jump.

Far pairs, such as the knees, each lie at the other's place. Near pairs, such as the two sides
of a wrist, are hidden by a limb that twists half a turn to meet them. Either way the body explains the
markers far more cheaply, prior included, once the two are put back, so each suspect is simply tried.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...fitting.losses import SoftL1
from ...fitting.pose import PoseProblem, body_joints
from ...fitting.posed import Posed
from ...geometry.paths import spaced
from ..fit.initialise import first_poses
from ..fit.pose_prior import gaussian_prior
from ..fit.poses import fit_poses, marker_term
from ..layouts.names import SOMEWHERE
from .attachment import mirror_twins
from .settings import MISLABELS, SUBJECT

_LOSS = SoftL1(SUBJECT.loss_scale)


def find_exchanged_names(
    poses: Motion, landmarks: Landmarks, positions: np.ndarray, spread: np.ndarray, noise: np.ndarray
) -> list[tuple[int, int]]:
    """Rows of `landmarks` to exchange, in order. `poses` are fitted to the (F, P, 3) `positions`."""
    frames = spaced(np.arange(len(poses)), MISLABELS.frames)
    poses, positions = poses[frames], positions[frames]
    exchanged: list[tuple[int, int]] = []
    for _ in range(MISLABELS.rounds):
        suspects = _suspects(poses, landmarks, positions, spread)
        orders = np.tile(np.arange(len(landmarks)), (len(suspects) + 1, 1))
        for order, pair in zip(orders[1:], suspects, strict=True):
            order[list(pair)] = pair[::-1]
        trials = np.concatenate([positions[:, order] for order in orders])
        start = replace(first_poses(poses.skeleton, landmarks, trials, noise, poses.fps), betas=poses.betas)
        fitted = fit_poses(start, landmarks, trials, noise, loss=_LOSS, iterations=4)
        problem = PoseProblem([marker_term(landmarks, trials, noise, _LOSS), gaussian_prior()])
        costs = problem.cost(Posed.of(fitted, body_joints(fitted))).reshape(len(orders), -1)
        gains = np.median(costs[0] - costs[1:], axis=1) if suspects else np.zeros(0)
        taken: list[int] = []
        for index in np.argsort(-gains):
            pair = suspects[index]
            if gains[index] > max(MISLABELS.least_gain, gains.max() / 2) and not set(pair) & set(taken):
                taken += pair
                exchanged.append(pair)
                positions[:, list(pair)] = positions[:, pair[::-1]]
        if not taken:
            break
        start = first_poses(poses.skeleton, landmarks, positions, noise, poses.fps)
        poses = fit_poses(start, landmarks, positions, noise, loss=_LOSS)
    return exchanged


def _suspects(
    poses: Motion, landmarks: Landmarks, positions: np.ndarray, spread: np.ndarray
) -> list[tuple[int, int]]:
    """The pairs that lie nearer to each other's places than to their own, then the near pairs on limbs."""
    distances = np.linalg.norm(positions[:, :, None] - landmarks.positions(poses)[:, None], axis=-1)
    distances = np.nan_to_num(distances).sum(0) / np.maximum(np.isfinite(distances).sum(0), 1)
    own = np.diag(distances)
    gain = own[:, None] + own - distances - distances.T
    # A limb that reaches for its twin's marker is far from both.
    skeleton = poses.skeleton
    twins = mirror_twins(skeleton, landmarks)
    gain = np.where(twins & (own[:, None] + own > MISLABELS.twin_residual), np.maximum(gain, 0.01), gain)
    apart = np.linalg.norm(landmarks.offsets[:, None] - landmarks.offsets, axis=-1)
    twists = np.array(
        [skeleton.names[bone].endswith(("wrist", "elbow", "shoulder")) for bone in landmarks.bones]
    )
    near = (landmarks.bones[:, None] == landmarks.bones) & twists & (apart < MISLABELS.near_distance)
    along = np.abs(landmarks.offsets[:, None, 0] - landmarks.offsets[:, 0])
    gain = np.where(near & (along < MISLABELS.level_distance), np.maximum(gain, 0.001), gain)
    exact = spread < SOMEWHERE / 2
    gain = np.triu(np.where(exact[:, None] & exact, gain, 0.0), 1)
    best = np.argsort(-gain, axis=None)[: min(MISLABELS.most_pairs, np.count_nonzero(gain > 0))]
    return [(int(index // len(gain)), int(index % len(gain))) for index in best]
