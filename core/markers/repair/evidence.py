"""Two ways to judge whether a point is the marker of some column: by its neighbours, or by the body."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...observations.gaps import median_of_seen

_NEIGHBOURS = 6
_SAMPLED_FRAMES = 200
_LEAST_SWAY = 0.004  # metres
_BODY_SWAY = 0.02


class MarkerEvidence(Protocol):
    def cost(
        self, positions: np.ndarray, frames: np.ndarray, column: int, points: np.ndarray, rival: int = -1
    ) -> np.ndarray:
        """(N,) near 0 where `points` (N, 3) fit `column` in `frames`; NaN if nothing can be said.

        The marker `rival` is in doubt too, and is no witness.
        """


@dataclass(frozen=True, eq=False)
class Neighbours:
    """For each marker, the others that keep their distance from it best through the take."""

    columns: np.ndarray  # (M, K)
    distances: np.ndarray  # (M, K)
    sways: np.ndarray  # (M, K) how much each distance varies; infinite if it was never seen

    @classmethod
    def of(cls, positions: np.ndarray) -> Neighbours:
        count = positions.shape[1]
        columns = np.zeros((count, min(_NEIGHBOURS, count)), dtype=int)
        distances, sways = np.zeros(columns.shape), np.full(columns.shape, np.inf)
        for marker in range(count):
            frames = np.flatnonzero(np.isfinite(positions[:, marker, 0]))
            sample = positions[frames[:: len(frames) // _SAMPLED_FRAMES + 1]]
            apart = np.linalg.norm(sample - sample[:, marker, None], axis=-1)
            apart[:, marker] = np.nan
            others = np.flatnonzero(np.isfinite(apart).sum(0) > len(sample) / 4)
            if len(others):
                usual = median_of_seen(apart[:, others], 0)
                # In a still take everything is rigid, and only what is near will stay so.
                sway = 2 * median_of_seen(np.abs(apart[:, others] - usual), 0) + 0.02 * usual + _LEAST_SWAY
                best = np.argsort(sway)[: columns.shape[1]]
                row = (marker, slice(len(best)))
                columns[row], distances[row], sways[row] = others[best], usual[best], sway[best]
        return cls(columns, distances, sways)

    def cost(
        self, positions: np.ndarray, frames: np.ndarray, column: int, points: np.ndarray, rival: int = -1
    ) -> np.ndarray:
        others, sways = self.columns[column], self.sways[column]
        apart = np.linalg.norm(positions[frames[:, None], others] - points[:, None], axis=-1)
        costs = np.log1p(((apart - self.distances[column]) / sways) ** 2)
        witnesses = (np.isfinite(costs) & (others != rival) & np.isfinite(sways)).sum(1)
        total = np.nansum(costs[:, others != rival], axis=1)
        return np.where(witnesses >= 2, total / np.maximum(witnesses, 1), np.nan)


@dataclass(frozen=True, eq=False)
class OnBody:
    expected: np.ndarray  # (F, M, 3)

    def cost(
        self, positions: np.ndarray, frames: np.ndarray, column: int, points: np.ndarray, rival: int = -1
    ) -> np.ndarray:
        return np.log1p(np.sum((points - self.expected[frames, column]) ** 2, axis=-1) / _BODY_SWAY**2)
