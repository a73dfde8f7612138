"""Two costs of a point being a given marker: from its neighbours' distances, and from the body."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...observations.gaps import median_of_seen
from ...observations.settings import SAMPLES
from .settings import SLIPS, SWAPS


@dataclass(frozen=True, eq=False)
class Neighbours:
    """For each marker, the others that keep their distance from it best through the take."""

    columns: np.ndarray  # (M, K)
    distances: np.ndarray  # (M, K)
    sigmas: np.ndarray  # (M, K) how much each distance varies; infinite if it was never seen

    @classmethod
    def of(cls, positions: np.ndarray) -> Neighbours:
        count = positions.shape[1]
        columns = np.zeros((count, min(SWAPS.neighbours, count)), dtype=int)
        distances, sigmas = np.zeros(columns.shape), np.full(columns.shape, np.inf)
        for marker in range(count):
            frames = np.flatnonzero(np.isfinite(positions[:, marker, 0]))
            sample = positions[frames[:: len(frames) // SAMPLES.frames + 1]]
            apart = np.linalg.norm(sample - sample[:, marker, None], axis=-1)
            apart[:, marker] = np.nan
            others = np.flatnonzero(np.isfinite(apart).sum(0) > len(sample) / 4)
            if len(others):
                usual = median_of_seen(apart[:, others], 0)
                # In a still take everything is rigid, and only what is near will stay so.
                sigma = (
                    2 * median_of_seen(np.abs(apart[:, others] - usual), 0)
                    + SWAPS.distance_share * usual
                    + SWAPS.least_distance_sigma
                )
                best = np.argsort(sigma)[: columns.shape[1]]
                row = (marker, slice(len(best)))
                columns[row], distances[row], sigmas[row] = others[best], usual[best], sigma[best]
        return cls(columns, distances, sigmas)

    def cost(
        self, positions: np.ndarray, frames: np.ndarray, column: int, points: np.ndarray, excluded: int = -1
    ) -> np.ndarray:
        """(N,) near 0 where `points` (N, 3) fit `column` in `frames`; NaN if nothing can be said.

        The marker `excluded` may be mislabelled too, so its distance does not count.
        """
        others, sigmas = self.columns[column], self.sigmas[column]
        apart = np.linalg.norm(positions[frames[:, None], others] - points[:, None], axis=-1)
        costs = np.log1p(((apart - self.distances[column]) / sigmas) ** 2)
        counted = (np.isfinite(costs) & (others != excluded) & np.isfinite(sigmas)).sum(1)
        total = np.nansum(costs[:, others != excluded], axis=1)
        return np.where(counted >= 2, total / np.maximum(counted, 1), np.nan)


@dataclass(frozen=True, eq=False)
class OnBody:
    expected: np.ndarray  # (F, M, 3)

    def cost(
        self, positions: np.ndarray, frames: np.ndarray, column: int, points: np.ndarray, excluded: int = -1
    ) -> np.ndarray:
        return np.log1p(np.sum((points - self.expected[frames, column]) ** 2, axis=-1) / SLIPS.least_slip**2)


MarkerEvidence = Neighbours | OnBody
