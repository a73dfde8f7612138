"""Cost terms across frames. Their weights are per second, so they mean the same at any frame rate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...body.landmarks import Landmarks
from ...geometry import quaternions
from ..equations import NormalEquations
from ..losses import Loss, squared
from ..posed import Posed, frames_of


@dataclass(frozen=True, eq=False)
class SmoothPoints:
    """Penalises the landmarks' place (order 0), velocity (1), acceleration (2) or jerk (3) in the world."""

    landmarks: Landmarks
    inv_sigma: (
        np.ndarray | float
    )  # 1 / (m / s^order); broadcasts to (F, P). Row f is for frames f to f + order
    order: int = 2
    loss: Loss = squared
    expected: np.ndarray | float = 0.0  # m / s^order that cost nothing; broadcasts to (F, P, 3)
    mixture: np.ndarray | None = None  # (P, landmarks): the points are these weighted sums
    horizontal: bool = False  # Z does not count

    @property
    def bandwidth(self) -> int:
        return self.order

    def cost(self, posed: Posed) -> np.ndarray:
        changes, inv_sigma = self._changes(posed)
        cost = 0.5 * self.loss(np.sum(changes**2, axis=-1) * inv_sigma**2)[0].sum(-1)
        return np.pad(cost, (0, len(posed.motion) - len(cost)))

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        changes, inv_sigma = self._changes(posed)
        weights = inv_sigma**2 * self.loss(np.sum(changes**2, axis=-1) * inv_sigma**2)[1]
        if len(changes) == 0:
            return
        frames, stencil = len(posed), _stencil(self.order)
        by_point = np.zeros((frames, *changes.shape[1:]))
        for first, factor in enumerate(stencil):
            by_point[first : first + len(changes)] += factor * weights[..., None] * changes
        flat = self._mixed(posed.point_jacobian(self.landmarks)).reshape(frames, -1, posed.size)
        equations.gradient += (by_point.reshape(frames, 1, -1).astype(flat.dtype) @ flat)[:, 0]
        for gap, factors in enumerate(np.repeat(_coupling(weights, stencil), 3, axis=-1).astype(flat.dtype)):
            weighted = flat[: frames - gap] * factors[: frames - gap, :, None]
            equations.blocks[gap, : frames - gap] += weighted.transpose(0, 2, 1) @ flat[gap:]

    def window(self, frames: slice | np.ndarray) -> SmoothPoints:
        return replace(
            self, inv_sigma=frames_of(self.inv_sigma, frames, 2), expected=frames_of(self.expected, frames, 3)
        )

    def _mixed(self, values: np.ndarray) -> np.ndarray:
        if self.mixture is not None:
            mixed = self.mixture.astype(values.dtype) @ values.reshape(*values.shape[:2], -1)
            values = mixed.reshape(len(values), -1, *values.shape[2:])
        kept = np.array([1, 1, 0], values.dtype).reshape(3, *[1] * (values.ndim - 3))
        return values * kept if self.horizontal else values

    def _changes(self, posed: Posed) -> tuple[np.ndarray, np.ndarray]:
        points = self._mixed(posed.points(self.landmarks))
        changes = np.diff(points, self.order, axis=0)
        changes -= np.broadcast_to(self.expected, points.shape)[: len(changes)] / posed.motion.fps**self.order
        inv_sigma = np.broadcast_to(self.inv_sigma, points.shape[:2])[: len(changes)]
        return changes, inv_sigma * posed.motion.fps**self.order


@dataclass(frozen=True, eq=False)
class SmoothRotations:
    """Penalises the free joints' angular acceleration, which also steadies twists that no point shows."""

    inv_sigma: np.ndarray | float  # 1 / (rad / s^2); broadcasts to (F, J). Row f is for frames f to f + 2
    loss: Loss = squared
    bandwidth: ClassVar[int] = 2

    def cost(self, posed: Posed) -> np.ndarray:
        speeds, inv_sigma = self._speeds(posed)
        cost = 0.5 * self.loss(np.sum(np.diff(speeds, axis=0) ** 2, axis=-1) * inv_sigma**2)[0].sum(-1)
        return np.pad(cost, (0, len(posed.motion) - len(cost)))

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        speeds, inv_sigma = self._speeds(posed)
        changes = np.diff(speeds, axis=0)
        if len(changes) == 0:
            return
        weights = inv_sigma**2 * self.loss(np.sum(changes**2, axis=-1) * inv_sigma**2)[1]
        by_speed = -np.diff(weights[..., None] * changes, axis=0, prepend=0, append=0)
        jacobian, gradient = quaternions.rotvec_jacobian(speeds), np.zeros((len(posed), *speeds.shape[1:]))
        gradient[1:] = np.einsum("fjba,fjb->fja", jacobian, by_speed)
        gradient[:-1] -= np.einsum("fjab,fjb->fja", jacobian, by_speed)
        equations.gradient += posed.parameters.from_joints(gradient)
        # A joint turns little from frame to frame, so the curvature is taken to be that of a still one.
        for blocks, factors in zip(equations.blocks, _coupling(weights, _stencil(2)), strict=False):
            posed.parameters.add_joint_weights(blocks, factors)

    def window(self, frames: slice | np.ndarray) -> SmoothRotations:
        return replace(self, inv_sigma=frames_of(self.inv_sigma, frames, 2))

    def _speeds(self, posed: Posed) -> tuple[np.ndarray, np.ndarray]:
        rotations = posed.motion.rotations[:, posed.free_joints]
        inv_sigma = np.broadcast_to(self.inv_sigma, posed.motion.rotations.shape[:2])[:-2, posed.free_joints]
        return quaternions.difference(rotations[:-1], rotations[1:]), inv_sigma * posed.motion.fps**2


def _stencil(order: int) -> np.ndarray:
    return np.diff(np.eye(order + 1), order, axis=0)[0]


def _coupling(weights: np.ndarray, stencil: np.ndarray) -> np.ndarray:
    """(gaps, F, N) between each frame and those after it, for differences with (F - order, N) `weights`."""
    coupling = np.zeros((len(stencil), len(weights) + len(stencil) - 1, weights.shape[1]))
    for first, factor in enumerate(stencil):
        for gap, other in enumerate(stencil[first:]):
            coupling[gap, first : first + len(weights)] += factor * other * weights
    return coupling
