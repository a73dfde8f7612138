"""Gauss-Newton normal equations that are block-banded in time, with a border of shared unknowns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded

_ROUNDING = 8  # units in the last place of the diagonal, by which assembling the blocks may be off


class NormalEquations:
    """N rows of D unknowns, where row i is coupled to rows up to i + bandwidth.

    `blocks[k, i]` is the (D, D) block between rows i and i + k; `gradient` is (N, D).
    """

    def __init__(
        self, rows: int, size: int, bandwidth: int = 0, precision: type[np.floating] = np.float64
    ) -> None:
        self.blocks = np.zeros((bandwidth + 1, rows, size, size), precision)
        self.gradient = np.zeros((rows, size))

    def add_residuals(self, jacobian: np.ndarray, residuals: np.ndarray) -> None:
        """Adds half the squares of each row's own `residuals` (N, R), whose `jacobian` is (N, R, D)."""
        jacobian = jacobian.astype(self.blocks.dtype, copy=False)
        self.blocks[0] += jacobian.swapaxes(1, 2) @ jacobian
        self.gradient += (residuals.astype(jacobian.dtype)[:, None] @ jacobian)[:, 0]

    def solve(self, damping: np.ndarray | float) -> np.ndarray:
        """The step (N, D). Rows that are not coupled may each have a damping of their own."""
        return solve_blocks(self.blocks, -self.gradient[..., None], damping)[..., 0]

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """H `vectors` (N, D, columns)."""
        product = self.blocks[0] @ vectors
        for gap, blocks in enumerate(self.blocks[1:], start=1):
            product[:-gap] += blocks[:-gap] @ vectors[gap:]
            product[gap:] += blocks[:-gap].swapaxes(1, 2) @ vectors[:-gap]
        return product


@dataclass(frozen=True, eq=False)
class BorderedEquations:
    """A step is the rows' steps, flattened, and then the shared unknowns'.

    The rows are eliminated first (a Schur complement), so the shared step allows for how they give way.
    Alternating between the two converges many times slower.
    """

    blocks: np.ndarray  # (N, D, D), or banded as in NormalEquations
    border: np.ndarray  # (N, D, S)
    corner: np.ndarray  # (S, S)
    gradient: np.ndarray  # (N * D + S,)

    def reduced(self, damping: np.ndarray | float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The shared unknowns' own Hessian and gradient, and the rows' inverse times border and gradient."""
        rows, size, shared = self.border.shape
        own, rest = np.split(self.gradient, [rows * size])
        right = np.concatenate([self.border, own.reshape(rows, size, 1)], axis=-1)
        blocks = self.blocks.reshape(-1, rows, size, size)
        eliminated = solve_blocks(blocks, right, damping).reshape(rows * size, shared + 1)
        through = self.border.reshape(rows * size, shared).T @ eliminated
        return self.corner + damping * np.eye(shared) - through[:, :-1], rest - through[:, -1], eliminated

    def solve(self, damping: np.ndarray) -> np.ndarray:
        hessian, gradient, eliminated = self.reduced(damping)
        step = np.linalg.solve(hessian, -gradient)
        return np.concatenate([-eliminated[:, -1] - eliminated[:, :-1] @ step, step])


def solve_blocks(blocks: np.ndarray, right: np.ndarray, damping: np.ndarray | float) -> np.ndarray:
    """(H + damping)^-1 `right` (N, D, columns), for `blocks` as in NormalEquations."""
    width, rows, size, _ = blocks.shape
    # Read with one more entry to a line, the matrix's upper part is LAPACK's band.
    band = np.zeros((rows, size * (width * size + 1)), blocks.dtype)
    strips = band[:, :-size].reshape(rows, size, width, size)  # still a view
    strips[:] = blocks.transpose(1, 2, 0, 3)
    diagonal = np.einsum("fii->fi", strips[:, :, 0])
    diagonal += np.reshape(damping, (-1, 1)) + _ROUNDING * np.finfo(blocks.dtype).eps * diagonal
    right = right.astype(blocks.dtype)
    if width == 1 and right.shape[2] > 1:  # the band's solve takes one column at a time
        return (np.linalg.inv(strips[:, :, 0]) @ right).astype(float)
    strips[:, :, 0] *= np.tri(size, dtype=blocks.dtype).T
    band, flat = band.reshape(rows * size, -1).T[: rows * size], right.reshape(rows * size, -1)
    try:
        solved = solveh_banded(band, flat, overwrite_ab=True, lower=True, check_finite=False)
    except LinAlgError:
        return solve_blocks(blocks, right, 10 * damping + 1e-6) if np.max(damping) < 1e15 else 0.0 * right
    return solved.reshape(right.shape).astype(float)
