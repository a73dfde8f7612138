"""Gauss-Newton normal equations that are block-banded in time."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack


class NormalEquations:
    """N rows of D unknowns, where row i is coupled to rows up to i + bandwidth.

    `blocks[k, i]` is the (D, D) block between rows i and i + k; `gradient` is (N, D).
    """

    def __init__(self, rows: int, size: int, bandwidth: int = 0) -> None:
        self.blocks = np.zeros((bandwidth + 1, rows, size, size))
        self.gradient = np.zeros((rows, size))

    def solve(self, damping: np.ndarray | float) -> np.ndarray:
        """The step (N, D). Rows that are not coupled may each have a damping of their own."""
        if len(self.blocks) > 1:
            return self._solve_banded(float(damping))
        damped = self.blocks[0] + np.reshape(damping, (-1, 1, 1)) * np.eye(self.gradient.shape[1])
        return -np.linalg.solve(damped, self.gradient[..., None])[..., 0]

    def _solve_banded(self, damping: float) -> np.ndarray:
        """Block Cholesky, H = U^T U. It works on whole blocks, where matrix products are fastest."""
        width, rows, size, _ = self.blocks.shape
        upper = np.empty((rows + width, width, size, size))
        upper[:rows], upper[rows:] = self.blocks.swapaxes(0, 1), 0.0
        np.einsum("fii->fi", upper[:, 0])[:] += damping
        step = np.concatenate([-self.gradient, np.zeros((width, size))])
        for row in range(rows):
            # The block is symmetric, and LAPACK takes its transpose without a copy.
            factor, failed = lapack.dpotrf(upper[row, 0].T, lower=True, overwrite_a=True)
            if failed:
                return self._solve_banded(10 * damping + 1e-6) if damping < 1e15 else 0 * step[:rows]
            inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
            coupling = inverse @ upper[row, 1:]
            upper[row, 0], upper[row, 1:] = inverse.T, coupling
            step[row] = inverse @ step[row]
            step[row + 1 : row + width] -= step[row] @ coupling
            for ahead in range(1, width):
                upper[row + ahead, : width - ahead] -= upper[row, ahead].T @ coupling[ahead - 1 :]
        for row in reversed(range(rows)):
            known = (upper[row, 1:] @ step[row + 1 : row + width, :, None]).sum(0)[:, 0]
            step[row] = upper[row, 0] @ (step[row] - known)
        return step[:rows]
