"""The scenery's upright edges as evidence of which way is up.

An edge and the camera span a plane. If the edge is upright, that plane holds the vertical.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...fitting.losses import GemanMcClure, signed_root
from ...geometry import quaternions
from ...log import LOG
from .settings import BACKGROUND

_LOSS = GemanMcClure(2.0)


@dataclass(frozen=True, eq=False)
class UprightEdges:
    normals: np.ndarray  # (N, 3) of the edges' planes
    weights: np.ndarray  # (N,)

    @classmethod
    def among(
        cls,
        pictures: list[np.ndarray],
        up: np.ndarray,
        within: float,
        prior: Callable[[np.ndarray], np.ndarray],
    ) -> UprightEdges | None:
        """From each picture's (N, 2, 3) rays to the ends of lines, if enough of them agree.

        The vertical lies `within` radians of `up`, and `prior` gives the cost of (M, 3) other directions.
        """
        ends = np.concatenate([np.zeros((0, 2, 3)), *pictures])
        normals = np.cross(ends[:, 0], ends[:, 1])
        lengths, normals = np.linalg.norm(normals, axis=-1), quaternions.normalize(normals)
        near = (np.abs(normals @ up) < within) & (lengths > 0)
        if not near.any():
            return None
        weights = np.minimum(lengths[near] / BACKGROUND.full_line, 2.0) / len(pictures)
        # A ladder has many edges in one place, and a room has them everywhere.
        across = quaternions.normalize(np.cross(ends.mean((0, 1)), up))
        _, place = np.unique(
            np.floor(ends[near].mean(1) @ across / BACKGROUND.full_line), return_inverse=True
        )
        weights /= np.maximum(np.bincount(place, weights)[place] / BACKGROUND.lines_in_one_place, 1.0)
        edges = cls(normals[near], weights)
        best = search_directions(
            lambda ups: prior(ups) + np.sum(edges.residuals(ups) ** 2, axis=-1), up, within
        )
        agreeing = weights[np.abs(edges.normals @ best) < 2 * BACKGROUND.line_sigma].sum()
        LOG.debug("Upright edges: %.1f of %.1f agree", agreeing, weights.sum())
        if agreeing < max(BACKGROUND.fewest_lines, BACKGROUND.agreeing_share * weights.sum()):
            return None
        return replace(edges, weights=weights * min(BACKGROUND.most_lines / agreeing, 1.0))

    def residuals(self, up: np.ndarray, zoom: float = 1.0) -> np.ndarray:
        """(..., N) for unit vectors `up`. A `zoom` needs the edges to be in the camera's axes."""
        tilts = up @ quaternions.normalize(self.normals * (zoom, zoom, 1.0)).T
        return np.sqrt(self.weights) * signed_root(tilts / BACKGROUND.line_sigma, _LOSS)


def search_directions(
    cost: Callable[[np.ndarray], np.ndarray], around: np.ndarray, radius: float
) -> np.ndarray:
    """The unit vector of least `cost`, on ever finer grids: the cost of edges has many minima."""
    across = np.linalg.svd(around[None])[2][1:]
    for span, steps in ((radius, 61), (radius / 20, 13), (radius / 100, 9)):
        grid = np.stack(np.meshgrid(*[np.linspace(-span, span, steps)] * 2), -1).reshape(-1, 2)
        directions = quaternions.normalize(around + grid @ across)
        around = directions[cost(directions).argmin()]
    return around
