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
            return self.solve_for(-self.gradient[..., None], float(damping))[..., 0]
        damped = self.blocks[0] + np.reshape(damping, (-1, 1, 1)) * np.eye(self.gradient.shape[1])
        return -np.linalg.solve(damped, self.gradient[..., None])[..., 0]

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """H `vectors` (N, D, columns)."""
        product = self.blocks[0] @ vectors
        for gap, blocks in enumerate(self.blocks[1:], start=1):
            product[:-gap] += blocks[:-gap] @ vectors[gap:]
            product[gap:] += blocks[:-gap].swapaxes(1, 2) @ vectors[:-gap]
        return product

    def solve_for(self, right: np.ndarray, damping: float) -> np.ndarray:
        """(H + damping)^-1 `right` (N, D, columns).

        Block Cholesky, H = U^T U. It works on whole blocks, where matrix products are fastest.
        """
        width, rows, size, _ = self.blocks.shape
        upper = np.empty((rows + width, width, size, size))
        upper[:rows], upper[rows:] = self.blocks.swapaxes(0, 1), 0.0
        np.einsum("fii->fi", upper[:, 0])[:] += damping
        step = np.concatenate([right, np.zeros((width, *right.shape[1:]))])
        for row in range(rows):
            # The block is symmetric, and LAPACK takes its transpose without a copy.
            factor, failed = lapack.dpotrf(upper[row, 0].T, lower=True, overwrite_a=True)
            if failed:
                return self.solve_for(right, 10 * damping + 1e-6) if damping < 1e15 else 0 * step[:rows]
            inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
            coupling = inverse @ upper[row, 1:]
            upper[row, 0], upper[row, 1:] = inverse.T, coupling
            step[row] = inverse @ step[row]
            step[row + 1 : row + width] -= coupling.swapaxes(1, 2) @ step[row]
            for ahead in range(1, width):
                upper[row + ahead, : width - ahead] -= upper[row, ahead].T @ coupling[ahead - 1 :]
        for row in reversed(range(rows)):
            known = (upper[row, 1:] @ step[row + 1 : row + width]).sum(0)
            step[row] = upper[row, 0] @ (step[row] - known)
        return step[:rows]
