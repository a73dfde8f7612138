"""Points as cameras see them from afar: exact across each view, and rough or unknown along it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..losses import Loss, squared


@dataclass(frozen=True, eq=False)
class ViewedPoints:
    """A measurement of (F, P, 3) points by C cameras."""

    positions: np.ndarray  # (F, C, P, 3), finite
    directions: np.ndarray  # (F, C, 3) unit vectors along which the cameras look
    confidence: np.ndarray  # (F, C, P), multiplies the loss; 0 where there is no measurement
    across_inv_sigma: np.ndarray  # (F, C) 1 / metres
    along_inv_sigma: np.ndarray  # (F, C); 0 for a view without depth
    loss: Loss = squared

    @property
    def information(self) -> np.ndarray:
        """(F, C, 3, 3)"""
        along = self.directions[..., :, None] * self.directions[..., None, :]
        across, depth = (inv[..., None, None] ** 2 for inv in (self.across_inv_sigma, self.along_inv_sigma))
        return across * (np.eye(3) - along) + depth * along

    def cost(self, points: np.ndarray) -> np.ndarray:
        return 0.5 * (self.confidence * self.loss(self.squared_residuals(points))[0]).sum((1, 2))

    def squared_residuals(self, points: np.ndarray) -> np.ndarray:
        """(F, C, P) in sigmas."""
        residuals = points[:, None] - self.positions
        return np.maximum(np.sum(residuals @ self.information * residuals, axis=-1), 0.0)

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights, information = (
            self.confidence * self.loss(self.squared_residuals(points))[1],
            self.information,
        )
        gradient = (weights[..., None] * ((points[:, None] - self.positions) @ information)).sum(1)
        return np.einsum("fcp,fcab->fpab", weights, information), gradient

    def window(self, frames: slice | np.ndarray) -> ViewedPoints:
        return replace(
            self,
            positions=self.positions[frames],
            directions=self.directions[frames],
            confidence=self.confidence[frames],
            across_inv_sigma=self.across_inv_sigma[frames],
            along_inv_sigma=self.along_inv_sigma[frames],
        )
