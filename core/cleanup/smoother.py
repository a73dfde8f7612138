"""The whole-clip smoother: our own filter, and the default. It is not in the QuaMo paper.

QuaMo's PD controller is the optimal way to trade tracking error against effort when the future
is unknown. When it is known, the optimum of the same trade is one banded least-squares problem an axis,
which has no lag and no loop that could go unstable. A network sets its weights frame by frame, as
QuaMo's sets its gains: it distrusts outliers, and lets go where the motion is really abrupt.
Each pass sees the result of the one before.

Rotations are unrolled along a rough path on the sphere, smoothed as plain numbers, and rolled back, so
any number of turns is fine. That is exact to first order in the distance from the rough path.
A wrong pose that lasts longer than a few frames looks like motion, and stays.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..geometry import quaternions
from .quamo import NOISE_FLOOR, channel_context, stack_features

SIZES = (27, 4)  # the network's inputs and outputs
PASSES = 3
MIN_FRAMES = 4
# The log weights of tracking error, velocity, acceleration and jerk: their middles and half ranges.
LOG_MIDDLE = np.array([-1.0, -4.0, 0.0, 1.0], np.float32)
LOG_RANGE = np.array([7.0, 10.0, 12.0, 14.0], np.float32)
_MEDOID_RADIUS = 4
_NOISE_WINDOW = 61
_LONGEST_HOLD = 0.5  # seconds


@dataclass(frozen=True, eq=False)
class Unrolled:
    """Motion as channels (F, ..., J + 1, 3): the joints' summed rotation vectors, then the root."""

    path: np.ndarray  # (F, ..., J, 4)
    travelled: np.ndarray  # (F, ..., J, 3): the channels of `path`
    values: np.ndarray

    @classmethod
    def of(cls, rotations: np.ndarray, root: np.ndarray) -> Unrolled:
        medoids = quaternions.make_continuous(_medoids(rotations))
        path = quaternions.normalize(gaussian_filter1d(medoids, 1.0, axis=0, mode="nearest"))
        steps = quaternions.difference(np.concatenate([path[:1], path[:-1]]), path)
        travelled = np.cumsum(steps, axis=0)
        angles = travelled + quaternions.difference(path, rotations)
        return cls(path, travelled, np.concatenate([angles, root[..., None, :]], -2))

    def rolled(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rotations and root positions that `values` stand for."""
        steps = quaternions.from_rotvec(values[..., :-1, :] - self.travelled)
        return quaternions.multiply(self.path, steps), values[..., -1, :]


def _medoids(rotations: np.ndarray) -> np.ndarray:
    """For each frame the most central rotation near it in time: a median that ignores signs."""
    count, width = len(rotations), 2 * _MEDOID_RADIUS + 1
    padded = rotations[np.clip(np.arange(count + width - 1) - _MEDOID_RADIUS, 0, count - 1)]
    totals = np.zeros((width, *rotations.shape[:-1]))
    for lag in range(1, width):
        cosines = np.einsum("...i,...i->...", padded[lag:], padded[:-lag])
        distances = np.arccos(np.minimum(np.abs(cosines), 1.0))
        for first in range(width - lag):
            totals[first] += distances[first : first + count]
            totals[first + lag] += distances[first : first + count]
    chosen = totals.argmin(0) + np.arange(count).reshape(-1, *[1] * (rotations.ndim - 2))
    return np.take_along_axis(padded, chosen[..., None], axis=0)


def _derivative(values: np.ndarray, order: int) -> np.ndarray:
    """Finite differences, repeated at the ends to keep the length."""
    rows = np.clip(np.arange(len(values)) - order // 2, 0, len(values) - order - 1)
    return np.diff(values, order, axis=0)[rows].astype(np.float32)


def _mean(values: np.ndarray, frames: int) -> np.ndarray:
    return uniform_filter1d(values, frames, axis=0, mode="reflect")


class SmootherInputs:
    """The network's inputs for the channels `values`, given an estimate of them."""

    def __init__(self, values: np.ndarray, fps: np.ndarray | float) -> None:
        self._values = values
        jerks, bends = (np.sqrt(np.abs(_derivative(values, order))) for order in (3, 2))
        noise = _mean(jerks, _NOISE_WINDOW) ** 2 / 3 + NOISE_FLOOR
        self._scale = 3 / noise
        frames = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
        self._context = [
            *channel_context(noise, fps),
            2 / (1 + np.minimum(frames, frames[::-1])),
            self._size(_mean(jerks, 9) ** 2),
            2 * self._size(_mean(bends, _NOISE_WINDOW) ** 2) - 3,
        ]
        self.first_estimate = gaussian_filter1d(values, 1.5, axis=0, mode="nearest")

    def _size(self, values: np.ndarray) -> np.ndarray:
        return np.log1p(np.abs(values) * self._scale)

    def features(self, estimate: np.ndarray, passes_done: int) -> np.ndarray:
        residual = (self._values - estimate).astype(np.float32)
        error = self._size(residual)
        joint_error = error.mean(-1, keepdims=True)
        features = [*self._context, np.array(passes_done == 0), error, joint_error, _mean(error, 5)]
        features += [error.mean((-1, -2), keepdims=True), _mean(error, _NOISE_WINDOW)]
        features += [self._size(3 * _mean(residual, 5)), self._size(_derivative(self._values, 2))]
        speed, bend, jerk = (self._size(4**order * _derivative(estimate, order)) / 2 for order in (1, 2, 3))
        local = _mean(bend, 9)
        features += [speed, _mean(speed, 9), _mean(speed, _NOISE_WINDOW), jerk, _mean(jerk, 9)]
        features += [bend, local, _mean(bend, _NOISE_WINDOW), local.mean(-1, keepdims=True)]
        features += [local.mean((-1, -2), keepdims=True), local[..., :1, :].mean(-1, keepdims=True)]
        return stack_features(features)


class Tracking:
    """The normal equations for weights (F, ..., 4) on the error and on the first three differences."""

    def __init__(self, weights: np.ndarray) -> None:
        rows = np.moveaxis(weights, 0, -1).astype(float)
        count = rows.shape[-1]
        # The channels follow each other along one band, with zeros where they meet.
        bands = np.zeros((4, *rows.shape[:-2], count))
        for order in range(4):
            stencil = np.diff(np.eye(order + 1), order, axis=0)[0]
            weight = rows[..., order, order // 2 :][..., : count - order]
            for first in range(order + 1):
                for second in range(first, order + 1):
                    band = bands[second - first, ..., first : first + count - order]
                    band += stencil[first] * stencil[second] * weight
        self._factor = cholesky_banded(bands.reshape(4, -1), lower=True, check_finite=False)

    def solve(self, right: np.ndarray) -> np.ndarray:
        rows = np.moveaxis(right, 0, -1)
        solution = cho_solve_banded((self._factor, True), rows.ravel(), check_finite=False)
        return np.moveaxis(solution.reshape(rows.shape), -1, 0)


def track(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # Solving for the offset from the first frame keeps a far-away root from costing digits.
    return values[0] + Tracking(weights).solve(weights[..., 0] * (values - values[0]))


def learnt_weights(network: Callable[[np.ndarray], np.ndarray], values: np.ndarray, fps: float) -> np.ndarray:
    """The weights (F, ..., 4) of the last pass, for `track`."""
    inputs = SmootherInputs(values, fps)
    estimate = inputs.first_estimate
    for done in range(PASSES):
        features = inputs.features(estimate, done)
        outputs = network(features.reshape(-1, SIZES[0])).reshape(*values.shape, -1)
        weights = np.exp(LOG_MIDDLE + LOG_RANGE * np.tanh(outputs / 4))
        # However noisy the root is, it has travelled: its speed may not be held down for long.
        root = weights[..., -1, :, :]
        root[..., 1] = np.minimum(root[..., 1], _mean(root[..., 0], 9) * (_LONGEST_HOLD * fps) ** 2)
        if done < PASSES - 1:
            estimate = track(values, weights)
    return weights
