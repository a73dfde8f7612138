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
from .rotations import add_joint_blocks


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
        frames, count = len(posed.motion), len(changes)
        if count == 0:
            return
        stencil = np.diff(np.eye(self.order + 1), self.order, axis=0)[0]
        coupling = np.zeros((self.order + 1, frames, changes.shape[1]))
        by_point = np.zeros((frames, *changes.shape[1:]))
        for first, factor in enumerate(stencil):
            by_point[first : first + count] += factor * weights[..., None] * changes
            for gap, other in enumerate(stencil[first:]):
                coupling[gap, first : first + count] += factor * other * weights
        flat = self._mixed(posed.point_jacobian(self.landmarks)).reshape(frames, -1, posed.size)
        equations.gradient += (by_point.reshape(frames, 1, -1) @ flat)[:, 0]
        for gap, factors in enumerate(np.repeat(coupling, 3, axis=-1)):
            weighted = flat[: frames - gap] * factors[: frames - gap, :, None]
            equations.blocks[gap, : frames - gap] += weighted.transpose(0, 2, 1) @ flat[gap:]

    def window(self, frames: slice | np.ndarray) -> SmoothPoints:
        return replace(
            self, inv_sigma=frames_of(self.inv_sigma, frames, 2), expected=frames_of(self.expected, frames, 3)
        )

    def _mixed(self, values: np.ndarray) -> np.ndarray:
        if self.horizontal:
            values = values * np.reshape([1.0, 1.0, 0.0], (3, *[1] * (values.ndim - 3)))
        return values if self.mixture is None else self.mixture @ values.reshape(*values.shape[:2], -1)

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
        count = len(changes)
        weights = inv_sigma**2 * self.loss(np.sum(changes**2, axis=-1) * inv_sigma**2)[1]
        by_end = quaternions.rotvec_jacobian(speeds)
        by_start = -by_end.swapaxes(-1, -2)
        jacobian = (-by_start[:-1], by_start[1:] - by_end[:-1], by_end[1:])
        sums = np.zeros((3, len(posed.motion), len(posed.free_joints), 3, 3))
        for first, block in enumerate(jacobian):
            weighted = np.ascontiguousarray((weights[..., None, None] * block).swapaxes(-1, -2))
            gradient = np.einsum("fjab,fjb->fja", weighted, changes).reshape(
                count, 3 * len(posed.free_joints)
            )
            equations.gradient[first : first + count, : gradient.shape[1]] += gradient
            for gap, other in enumerate(jacobian[first:]):
                sums[gap, first : first + count] += weighted @ other
        for blocks, values in zip(equations.blocks, sums, strict=False):
            add_joint_blocks(blocks, values)

    def window(self, frames: slice | np.ndarray) -> SmoothRotations:
        return replace(self, inv_sigma=frames_of(self.inv_sigma, frames, 2))

    def _speeds(self, posed: Posed) -> tuple[np.ndarray, np.ndarray]:
        rotations = posed.motion.rotations[:, posed.free_joints]
        inv_sigma = np.broadcast_to(self.inv_sigma, posed.motion.rotations.shape[:2])[:-2, posed.free_joints]
        return quaternions.difference(rotations[:-1], rotations[1:]), inv_sigma * posed.motion.fps**2
