"""How well two cameras' moving points agree, for every shift in time at once.

Two rays x and y to one point satisfy y' E x = 0. The sum of its squares over a take is a quadratic
form in E, whose matrix is a sum of products of one camera's moments with the other's: a
cross-correlation, which the FFT gives for all shifts. With E unknown, the best E at each shift is an
eigenvector of that matrix. Comparing with the same points shuffled in time cancels what a still pose
explains by itself, so a bystander or a resting performer is evidence for no shift at all.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...observations.gaps import inlier_weights
from ..settings import SYNC

_FIRST, _SECOND = np.triu_indices(3)
_PRODUCT = np.zeros((3, 3), dtype=int)  # where each entry of x x' is among its six distinct ones
_PRODUCT[_FIRST, _SECOND] = _PRODUCT[_SECOND, _FIRST] = np.arange(6)
_IN_PICTURE = np.diag([1.0, 1.0, 0.0])


def essential_matrix(first: Camera, second: Camera) -> np.ndarray:
    """E with y' E x = 0, for a ray x of `first` and y of `second`."""
    baseline = quaternions.normalize(second.position - first.position)
    return second.rotation @ quaternions.cross_matrix(baseline) @ first.rotation.T


def evidence(first: np.ndarray, second: np.ndarray, matrix: np.ndarray | None) -> np.ndarray:
    """For (F, K, 3) homogeneous points with NaN gaps: a log ratio, about 0 where a shift explains nothing.

    Entry i is for `second` starting i - (len(second) - 1) frames after `first`.
    """
    count = len(first) + len(second) - 1
    length = fft.next_fast_len(count, real=True)
    x, y = (fft.rfft(_products(points), length, axis=0) for points in (first, second[::-1]))

    def correlated(spectrum: np.ndarray) -> np.ndarray:
        return fft.irfft(spectrum, length, axis=0)[:count]

    # The last product is 1 where a point is seen, so these are sums over the frames that both see.
    sums_x, sums_y = correlated(x * y[..., 5:]), correlated(y * x[..., 5:])
    shared = np.rint(sums_x[..., 5])
    overlap = shared.sum(1)
    usable = overlap >= max(SYNC.least_overlap * overlap.max(), 30)
    result = np.zeros(count)
    if usable.any():
        together = correlated(y.swapaxes(1, 2) @ x)[usable]
        shuffled = (sums_y[usable] / np.maximum(shared[usable, :, None], 1)).swapaxes(1, 2) @ sums_x[usable]
        errors = [_mean_error(moments, matrix) + SYNC.least_error for moments in (shuffled, together)]
        result[usable] = np.log(errors[0] / errors[1]) * (overlap[usable] / overlap.max()) ** 0.25
    return result


def _products(points: np.ndarray) -> np.ndarray:
    return np.nan_to_num(points[..., _FIRST] * points[..., _SECOND])


def _forms(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(..., 9, 9) twice: the squared algebraic error, and the squared gradient that makes it a distance."""
    full = moments[..., _PRODUCT[:, None, :, None], _PRODUCT[None, :, None, :]]
    of_x, of_y = full[..., 2, :, 2, :], full[..., :, 2, :, 2]
    gradient = np.einsum("ac,...bd->...abcd", _IN_PICTURE, of_x) + np.einsum(
        "...ac,bd->...abcd", of_y, _IN_PICTURE
    )
    return full.reshape(*moments.shape[:-2], 9, 9), gradient.reshape(*moments.shape[:-2], 9, 9)


def _best_matrices(moments: np.ndarray) -> np.ndarray:
    """(..., 9) by Taubin's method. The last entry has no gradient, and is eliminated first."""
    error, gradient = _forms(moments)
    mean = error[..., :8, 8] / error[..., 8:, 8]
    centred = error[..., :8, :8] - mean[..., None] * error[..., None, 8, :8]
    whiten = np.linalg.inv(np.linalg.cholesky(gradient[..., :8, :8] + 1e-6 * error[..., 8:, 8:] * np.eye(8)))
    best = (np.linalg.eigh(whiten @ centred @ whiten.swapaxes(-1, -2))[1][..., None, :, 0] @ whiten)[
        ..., 0, :
    ]
    return np.concatenate([best, -(best * mean).sum(-1, keepdims=True)], axis=-1)


def _mean_error(moments: np.ndarray, matrix: np.ndarray | None) -> np.ndarray:
    e = _best_matrices(moments) if matrix is None else matrix.ravel()
    error, gradient = (np.einsum("...i,...ij,...j->...", e, form, e) for form in _forms(moments))
    return np.maximum(error, 0) / np.maximum(gradient, 1e-30)


def distances(first: np.ndarray, second: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """(...) signed Sampson distances of (..., 3) homogeneous points."""
    in_second, in_first = first @ matrix.T, second @ matrix
    gradient = (in_second[..., :2] ** 2).sum(-1) + (in_first[..., :2] ** 2).sum(-1)
    return (in_second * second).sum(-1) / np.sqrt(gradient + 1e-30)


def fit_matrix(
    first: np.ndarray, second: np.ndarray, start: np.ndarray | None = None, rounds: int = 6
) -> np.ndarray:
    """The fundamental matrix of (..., 3) homogeneous points, with outliers weighted down."""
    seen = np.isfinite(first[..., 0] + second[..., 0])
    x, y = first[seen], second[seen]
    of_x, of_y, matrix = _products(x), _products(y), start
    for _ in range(rounds):
        weights = np.ones(len(x)) if matrix is None else inlier_weights(distances(x, y, matrix), 4)
        matrix = _best_matrices((of_y.T * weights) @ of_x).reshape(3, 3)
    assert matrix is not None
    return matrix
