"""Robust losses. Each maps a squared residual s to its cost and the cost's slope, both near s and 1 at 0."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Loss = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def squared(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return s, np.ones_like(s)


@dataclass(frozen=True)
class GemanMcClure:
    """Levels off: a residual well past `scale` stops pulling."""

    scale: float

    def __call__(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        share = self.scale**2 / (self.scale**2 + s)
        return s * share, share**2


@dataclass(frozen=True)
class Cauchy:
    """Grows with the logarithm: far residuals pull less and less."""

    scale: float

    def __call__(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.scale**2 * np.log1p(s / self.scale**2), 1 / (1 + s / self.scale**2)


@dataclass(frozen=True)
class SoftL1:
    """Convex: past `scale` every residual pulls equally hard."""

    scale: float

    def __call__(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        root = np.sqrt(1 + s / self.scale**2)
        return 2 * self.scale**2 * (root - 1), 1 / root


def signed_root(residuals: np.ndarray, loss: Loss) -> np.ndarray:
    """Residuals whose squares are the loss's costs, for a fit that knows plain squares only."""
    return np.sign(residuals) * np.sqrt(loss(residuals**2)[0])
