"""Cost terms on where the body's landmarks are: in space, or in the cameras' pictures."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Protocol, Self

import numpy as np

from ...body.landmarks import Landmarks
from ..equations import NormalEquations
from ..losses import Loss, squared
from ..posed import Posed, frames_of


class Measurement(Protocol):
    """What was observed of (F, P, 3) world points."""

    def cost(self, points: np.ndarray) -> np.ndarray:
        """(F,)"""

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost's Gauss-Newton Hessian (F, P, 3, 3) and its gradient (F, P, 3)."""

    def window(self, frames: slice | np.ndarray) -> Self: ...


@dataclass(frozen=True, eq=False)
class PointTerm:
    landmarks: Landmarks
    measurement: Measurement
    bandwidth: ClassVar[int] = 0

    def cost(self, posed: Posed) -> np.ndarray:
        return self.measurement.cost(posed.points(self.landmarks))

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        derivatives = self.measurement.derivatives(posed.points(self.landmarks))
        posed.add_points(equations, [self.landmarks], *derivatives)

    def window(self, frames: slice | np.ndarray) -> PointTerm:
        return replace(self, measurement=self.measurement.window(frames))


@dataclass(frozen=True, eq=False)
class Targets:
    """Measured positions (F, P, 3), NaN where there is none."""

    positions: np.ndarray
    inv_sigma: np.ndarray | float  # 1 / standard deviation; broadcasts to (F, P, 3), so (P, 1) is by point
    loss: Loss = squared

    def cost(self, points: np.ndarray) -> np.ndarray:
        residuals, _ = self._residuals(points)
        return 0.5 * self.loss(np.sum(residuals**2, axis=-1))[0].sum(-1)

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residuals, inv_sigma = self._residuals(points)
        weights = self.loss(np.sum(residuals**2, axis=-1))[1][..., None] * inv_sigma
        return (weights * inv_sigma)[..., None] * np.eye(3), weights * residuals

    def window(self, frames: slice | np.ndarray) -> Targets:
        return replace(self, positions=self.positions[frames], inv_sigma=frames_of(self.inv_sigma, frames, 3))

    def _residuals(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        seen = np.isfinite(self.positions)
        inv_sigma = np.where(seen, self.inv_sigma, 0.0)
        return np.where(seen, points - self.positions, 0.0) * inv_sigma, inv_sigma


@dataclass(frozen=True, eq=False)
class Reprojection:
    """Undistorted detections from C cameras (thesis Eq. 6.8)."""

    camera_from_world: np.ndarray  # (F or 1, C, 3, 4)
    rays: np.ndarray  # (F, C, P, 2) x/z and y/z; finite
    confidence: np.ndarray  # (F, C, P), multiplies the loss; 0 where there is no detection
    inv_sigma: np.ndarray  # 1 / standard deviation of a ray; broadcasts to (F, C, P)
    loss: Loss = squared
    trusted_weight: np.ndarray | None = None  # (F, C, P): above 0, the loss is this times the square

    NEAREST: ClassVar[float] = 0.05  # metres; a point behind a camera counts as just in front of it

    def cost(self, points: np.ndarray) -> np.ndarray:
        return 0.5 * (self.confidence * self._loss((self.errors(points) * self.inv_sigma) ** 2)[0]).sum(
            (1, 2)
        )

    def errors(self, points: np.ndarray) -> np.ndarray:
        """(F, C, P) distances between the points' rays and the detected ones."""
        x, y, _ = self._project(points)
        return np.sqrt((x - self.rays[..., 0]) ** 2 + (y - self.rays[..., 1]) ** 2)

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In a camera's axes both are linear in a few numbers, which one product turns to the world's."""
        x, y, depth = self._project(points)
        dx, dy = x - self.rays[..., 0], y - self.rays[..., 1]
        weights = self.inv_sigma**2
        weights = self.confidence * weights * self._loss((dx * dx + dy * dy) * weights)[1] / depth
        second_order = weights / depth
        rotation = self.camera_from_world[..., :3]
        outer = rotation[..., :, None, :, None] * rotation[..., None, :, None, :]
        across, tilts = outer[:, :, 0, 0] + outer[:, :, 1, 1], outer[:, :, :2, 2] + outer[:, :, 2, :2]
        shapes = np.concatenate([across[:, :, None], -tilts, outer[:, :, 2:, 2]], axis=2)
        amounts = second_order, second_order * x, second_order * y, second_order * (x * x + y * y)
        hessian = _summed_over_cameras(amounts, shapes).reshape(*points.shape, 3)
        return hessian, _summed_over_cameras(
            (weights * dx, weights * dy, -weights * (x * dx + y * dy)), rotation
        )

    def window(self, frames: slice | np.ndarray) -> Reprojection:
        return replace(
            self,
            camera_from_world=frames_of(self.camera_from_world, frames, 4),
            rays=self.rays[frames],
            confidence=self.confidence[frames],
            trusted_weight=None if self.trusted_weight is None else self.trusted_weight[frames],
            inv_sigma=frames_of(self.inv_sigma, frames, 3),
        )

    def _loss(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cost, derivative = self.loss(squares)
        if (weight := self.trusted_weight) is None:
            return cost, derivative
        return np.where(weight > 0, weight * squares, cost), np.where(weight > 0, weight, derivative)

    def _project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        local = (
            self.camera_from_world[..., :3] @ points.transpose(0, 2, 1)[:, None]
            + self.camera_from_world[..., 3:]
        )
        depth = np.maximum(local[:, :, 2], self.NEAREST)
        return local[:, :, 0] / depth, local[:, :, 1] / depth, depth


def _summed_over_cameras(amounts: tuple[np.ndarray, ...], shapes: np.ndarray) -> np.ndarray:
    """(F, P, size): N `amounts` (F, C, P) times their `shapes` (F or 1, C, N, ...)."""
    frames, cameras, points = amounts[0].shape
    rows = np.stack(amounts, axis=2).reshape(frames, -1, points)
    return rows.swapaxes(1, 2) @ shapes.reshape(len(shapes), cameras * len(amounts), -1)
