"""Cost terms between the body and the floor."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..losses import Loss, squared


@dataclass(frozen=True, eq=False)
class FloorHeight:
    """Keeps points above `heights` (F, P), and draws them down to there."""

    heights: np.ndarray
    above_inv_sigma: np.ndarray  # (F, P), 1 / metres; 0 leaves a point free to rise
    below_inv_sigma: float
    loss: Loss = squared

    def cost(self, points: np.ndarray) -> np.ndarray:
        gaps, information = self._gaps(points)
        return 0.5 * self.loss(information * gaps**2)[0].sum(-1)

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps, information = self._gaps(points)
        weights, up = information * self.loss(information * gaps**2)[1], np.array([0.0, 0.0, 1.0])
        return weights[..., None, None] * np.diag(up), (weights * gaps)[..., None] * up

    def window(self, frames: slice | np.ndarray) -> FloorHeight:
        return replace(self, heights=self.heights[frames], above_inv_sigma=self.above_inv_sigma[frames])

    def _gaps(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps = points[..., 2] - self.heights
        return gaps, np.where(gaps < 0, self.below_inv_sigma**2, self.above_inv_sigma**2)
