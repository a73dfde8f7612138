"""Which markers move together: the sticks between them, and where a missing one should be."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from ...geometry.paths import interpolated, spaced
from ...geometry.quaternions import normalize
from ...observations.settings import SAMPLES
from ..settings import MARKERS
from .settings import GAPS, SWAPS


def find_sticks(samples: np.ndarray) -> np.ndarray:
    """(N, 2) pairs of the markers in (F, M, 3) `samples`: a tree that joins them, and its rigid braces."""
    lengths, variation = _distances(samples)
    costs = np.where(lengths < MARKERS.link_distance, variation + SWAPS.distance_share * lengths, np.inf)
    linked = minimum_spanning_tree(np.where(np.isfinite(costs), costs, 0)).toarray() > 0
    best = np.argsort(np.argsort(costs, axis=1), axis=1) < SWAPS.sticks
    linked |= best & np.isfinite(costs) & (variation < MARKERS.skin_sigma)
    return np.argwhere(np.triu(linked | linked.T))


def ghost_paths(positions: np.ndarray, columns: Sequence[int]) -> dict[int, np.ndarray]:
    """For each of `columns` with gaps, its (F, 3) path with the gaps carried by three neighbours.

    This is quick and always answers, which suits a display. `fill_gaps` is the careful one.
    """
    seen, paths = np.isfinite(positions[..., 0]), {}
    columns = [column for column in columns if seen[:, column].any() and not seen[:, column].all()]
    if not columns:
        return {}
    samples = positions[spaced(np.arange(len(positions)), SAMPLES.frames)]
    lengths, variation = _distances(samples)
    for column in columns:
        missing = np.flatnonzero(~seen[:, column])
        edges = np.setdiff1d(np.clip(np.concatenate([missing - 1, missing + 1]), 0, len(seen) - 1), missing)
        costs = variation[column] + SWAPS.distance_share * lengths[column]
        costs += GAPS.unseen_cost * (~seen[spaced(missing, SAMPLES.frames)]).mean(0)
        carriers = _triangle(costs, lengths)
        (origin, axes), (edge_origin, edge_axes) = (
            _axes(positions, seen, carriers, at) for at in (missing, edges)
        )
        local = np.einsum("fab,fb->fa", edge_axes, positions[edges, column] - edge_origin)
        paths[column] = positions[:, column].copy()
        paths[column][missing] = origin + np.einsum("fab,fa->fb", axes, interpolated(missing, edges, local))
    return paths


def _distances(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(M, M) each pair's median distance, and its interquartile range. Infinite if never seen together."""
    lengths, variation = np.full((2, samples.shape[1], samples.shape[1]), np.inf)
    for marker in range(samples.shape[1]):
        ordered = np.sort(np.linalg.norm(samples - samples[:, marker, None], axis=-1), axis=0)  # NaN last
        counts = np.isfinite(ordered).sum(0)
        low, middle, high = np.take_along_axis(
            ordered, (np.outer([0.25, 0.5, 0.75], counts)).astype(int), axis=0
        )
        known = (counts > 0) & (np.arange(len(counts)) != marker)
        lengths[marker, known], variation[marker, known] = middle[known], (high - low)[known]
    return lengths, variation


def _triangle(costs: np.ndarray, lengths: np.ndarray) -> list[int]:
    """The cheapest two neighbours, and the cheapest third that is off their line. Fewer if there is none."""
    order = [int(at) for at in np.argsort(costs) if np.isfinite(costs[at])]
    for third in order[2:]:
        a, b, c = lengths[order[0], order[1]], lengths[order[0], third], lengths[order[1], third]
        if (
            np.isfinite(a + b + c)
            and a > 0
            and b**2 - ((a**2 + b**2 - c**2) / (2 * a)) ** 2 > GAPS.least_height**2
        ):
            return [*order[:2], third]
    return order[:1]


def _axes(
    positions: np.ndarray, seen: np.ndarray, carriers: list[int], frames: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The carriers' origin (N, 3) and axes (N, 3, 3), as rows. Their own gaps are interpolated."""
    paths = [interpolated(frames, np.flatnonzero(seen[:, at]), positions[seen[:, at], at]) for at in carriers]
    if len(paths) < 3:
        return paths[0] if paths else np.zeros((len(frames), 3)), np.tile(np.eye(3), (len(frames), 1, 1))
    along = normalize(paths[1] - paths[0])
    normal = normalize(np.cross(along, paths[2] - paths[0]))
    return paths[0], np.stack([along, normal, np.cross(along, normal)], axis=1)
