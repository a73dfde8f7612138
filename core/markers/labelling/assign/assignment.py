"""Which point is which marker, given where the body has its markers.

A cost is a negative log-likelihood against "this point is a ghost and that marker is hidden", so a
match is worth making exactly when its cost is negative, and the costs of whole frames can be compared.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ....fitting.losses import Cauchy
from ..tracks.tracklets import NONE
from .settings import ASSIGNMENT

LOSS = Cauchy(np.sqrt(ASSIGNMENT.loss_variance))


def match_costs(
    clouds: np.ndarray, expected: np.ndarray, sigma: np.ndarray, slack: np.ndarray | float = 0.0
) -> np.ndarray:
    """(N, P, L) for (N, P, 3) `clouds` and (N, L, 3) `expected` markers. No point costs 0.

    `slack` metres of further deviation widen the gate without making a match worth less.
    """
    centre = expected[:, :1]
    points, markers = (clouds - centre).astype(np.float32), (expected - centre).astype(np.float32)
    squared = np.sum(points**2, -1)[..., None] + np.sum(markers**2, -1)[:, None]
    squared -= 2 * points @ markers.transpose(0, 2, 1)
    sigma = sigma.astype(np.float32)
    scale = np.float32(LOSS.scale**2)
    costs = (
        scale / 2 * np.log1p(squared / (scale * (sigma**2 + slack**2)))
        + 3 * np.log(sigma / ASSIGNMENT.reference_sigma)
        - ASSIGNMENT.match_reward
    )
    costs[np.isnan(clouds[..., 0])] = 0.0
    return costs


def best_matches(costs: np.ndarray) -> np.ndarray:
    """(N, L): each marker's point, or NONE."""
    matches = np.full((len(costs), costs.shape[2]), NONE)
    for row, gains in zip(matches, np.minimum(costs, 0.0), strict=True):
        points, markers = linear_sum_assignment(gains)
        row[markers] = np.where(gains[points, markers] < 0, points, NONE)
    return matches


def pick(values: np.ndarray, matches: np.ndarray, missing: float = np.nan) -> np.ndarray:
    """The (N, L, ...) entries of (N, P, ...) `values` that belong to the markers."""
    picked = values[np.arange(len(values))[:, None], matches]
    picked[matches == NONE] = missing
    return picked


def taken_points(matches: np.ndarray, points: int) -> np.ndarray:
    """(F, P) bool: the points that some marker has."""
    taken = np.zeros((len(matches), points + 1), bool)
    taken[np.arange(len(matches))[:, None], matches] = True
    return taken[:, :-1]


def costs_of(costs: np.ndarray, matches: np.ndarray) -> np.ndarray:
    """(N, L): what each marker's match costs."""
    return np.where(matches == NONE, 0.0, np.take_along_axis(costs, matches[:, None], axis=1)[:, 0])


def along_tracklets(costs: np.ndarray, ids: np.ndarray, seconds: float) -> np.ndarray:
    """`costs` (F, P, L) of frames `seconds` apart, with the evidence of each point's past and future added.

    Viterbi's recursion runs both ways along each tracklet, over all names and none. A tracklet so keeps
    one name unless it is clearly two markers, and is then split at the very frame where it jumps.
    """
    frames, points, markers = costs.shape
    own = np.zeros((frames * points, markers + 1), np.float32)
    own[:, :-1] = np.minimum(costs, ASSIGNMENT.most_cost).reshape(-1, markers) * seconds
    order = np.argsort(ids, axis=None, kind="stable")
    linked = (np.diff(ids.ravel()[order]) == 0) & (ids.ravel()[order[1:]] != NONE)
    earlier, later = order[:-1][linked], order[1:][linked]
    # A tracklet that soon ended has proved less.
    _, members, lengths = np.unique(ids.ravel(), return_inverse=True, return_counts=True)
    switch = (ASSIGNMENT.switch_cost * np.minimum(lengths * seconds, 1.0)).astype(np.float32)[members, None]
    total = own.copy()
    for sources, targets, way in ((earlier, later, 1), (later, earlier, -1)):
        source = np.full(len(own), NONE)
        source[targets] = sources
        messages = np.zeros((len(own) + 1, markers + 1), np.float32)
        for start in range(0, len(own), points)[::way]:
            rows = slice(start, start + points)
            heard = messages[source[rows]]
            total[rows] += heard
            heard += own[rows]
            np.minimum(heard - heard.min(1, keepdims=True), switch[rows], out=messages[rows])
    return (total[:, :-1] - total[:, -1:]).reshape(costs.shape) / seconds
