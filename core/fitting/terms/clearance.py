"""A cost term that keeps balls on the body out of other balls."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..losses import Loss, squared


@dataclass(frozen=True, eq=False)
class Clearance:
    """Keeps P points at least `distances` (P, N) from N `obstacles` (F, N, 3), which are NaN when absent."""

    obstacles: np.ndarray
    distances: np.ndarray
    inv_sigma: float  # 1 / metres of overlap
    loss: Loss = squared

    def cost(self, points: np.ndarray) -> np.ndarray:
        return 0.5 * self.loss(self._overlaps(points)[0] ** 2)[0].sum((1, 2))

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        overlaps, outward = self._overlaps(points)
        weighted = (self.inv_sigma * (overlaps > 0) * self.loss(overlaps**2)[1])[..., None] * outward
        hessian = self.inv_sigma * weighted.swapaxes(-1, -2) @ outward
        return hessian, -np.sum(overlaps[..., None] * weighted, axis=2)

    def window(self, frames: slice | np.ndarray) -> Clearance:
        return replace(self, obstacles=self.obstacles[frames])

    def _overlaps(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(F, P, N) in standard deviations, and the unit vectors along which they shrink."""
        apart = points[:, :, None] - self.obstacles[:, None]
        lengths = np.linalg.norm(apart, axis=-1) + 1e-9
        overlaps = np.fmax(self.distances - lengths, 0.0) * self.inv_sigma
        return overlaps, np.nan_to_num(apart / lengths[..., None])
