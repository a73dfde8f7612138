"""A learnt log-variance for each marker and frame (thesis Eq. 5.8), carried through time.

The log-variance has two parts. The fast one belongs to a single sample and has the thesis's Gaussian
prior. Its optimum has a closed form, so it is eliminated, and what is left of Eq. 5.8 is a robust
loss whose minimum is the joint minimum over pose and variance. The slow one is the mean of that
prior. It follows the marker's recent residuals, so a marker that has been wrong for a while is not
believed in the frame where it happens to look right, and one spike does not discredit its neighbours.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import wrightomega

from .settings import FIT

MEDIAN_RESIDUAL = 1.54  # the median length of a standard normal vector in three dimensions


@dataclass(frozen=True)
class LearntVariance:
    """min over s of  exp(-s) r^2 + stiffness s^2.  Eq. 5.8's linear term only moves the prior's mean."""

    stiffness: float = 2.0

    def log_variance(self, squared: np.ndarray) -> np.ndarray:
        """s exp(s) = r^2 / (2 stiffness), which Lambert's W solves."""
        return wrightomega(np.log(np.maximum(squared, 1e-30) / (2 * self.stiffness)))

    def __call__(self, squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        s = self.log_variance(squared)
        return self.stiffness * s * (2 + s), np.exp(-s)


@dataclass(frozen=True)
class Barron:
    """Barron's general loss, the thesis's robust baseline. `shape` is below 2 and not 0."""

    shape: float = -4.5
    scale: float = 1.0

    def __call__(self, squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bend = abs(self.shape - 2)
        base = squared / (self.scale**2 * bend) + 1
        return 2 * self.scale**2 * bend / self.shape * (base ** (self.shape / 2) - 1), base ** (
            self.shape / 2 - 1
        )


def slow_sigmas(residuals: np.ndarray, noise: np.ndarray, fps: float) -> np.ndarray:
    """(F, P) standard deviations from (F, P) distances to the body, NaN in gaps, and the usual noise (P,)."""
    half_window = max(round(FIT.variance_seconds * fps / 2), 1)
    recent = np.zeros_like(residuals)
    for marker, column in enumerate(residuals.T):
        seen = np.isfinite(column)
        if seen.any():
            width = 2 * min(half_window, (int(seen.sum()) - 1) // 2) + 1
            recent[seen, marker] = median_filter(column[seen], width, mode="mirror")
    return sigmas_of(recent, noise)


def sigmas_of(recent: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The slow part, from the median of each marker's `recent` residuals."""
    return np.maximum(recent / (MEDIAN_RESIDUAL * FIT.tolerated_residual), noise)
