"""The body's shape, and where the landmarks sit on it, as a block that all frames share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..body.landmarks import Landmarks
from ..body.model import BodyModel
from ..body.motion import Motion
from .blocks import BlockEquations, BlockProblem
from .equations import NormalEquations
from .pose import PoseProblem
from .posed import Posed, Term
from .solver import Solution, minimize
from .terms.points import PointTerm


@dataclass(frozen=True, eq=False)
class Shape:
    """The unknowns are the betas and then the offsets of the landmarks of `points`, under one Gaussian."""

    model: BodyModel
    points: PointTerm
    mean: np.ndarray
    information: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    def cost(self, lead: Posed) -> float:
        away = self._away(lead)
        return float(self.points.cost(lead).sum() + 0.5 * away @ self.information @ away)

    def linearize(self, lead: Posed, equations: NormalEquations) -> BlockEquations:
        landmarks, count = self.points.landmarks, self.model.shape_count
        hessian, by_point = self.points.measurement.derivatives(lead.points(landmarks))
        lead.add_points(equations, [landmarks], hessian, by_point)
        # An offset moves its own point alone, so its columns are built point by point.
        by_betas, axes = self._by_betas(lead), lead.kinematics[1][:, landmarks.bones]
        weighted = hessian @ np.concatenate([by_betas, axes, lead.point_jacobian(landmarks)], axis=-1)
        weighted = np.concatenate([by_point[..., None], weighted], axis=-1)
        of_betas = by_betas.reshape(len(lead), -1, count).swapaxes(1, 2) @ weighted.reshape(
            len(lead), 3 * len(landmarks), -1
        )
        of_offsets = axes.swapaxes(2, 3) @ weighted
        rows = np.concatenate([of_betas, of_offsets.reshape(len(lead), 3 * len(landmarks), -1)], axis=1)
        sums, corner = rows[..., : count + 4].sum(0), self.information.copy()
        corner[:, :count] += sums[:, 1 : count + 1]
        corner[:count, count:] += sums[count:, 1 : count + 1].T
        own = np.arange(count, len(corner)).reshape(-1, 3)
        corner[own[..., None], own[:, None]] += sums[own, count + 1 :]
        gradient = sums[:, 0] + self.information @ self._away(lead)
        return BlockEquations(gradient, corner, rows[..., count + 4 :].swapaxes(1, 2))

    def stepped(self, step: np.ndarray, lead: Posed) -> tuple[Shape, Posed]:
        shape, offsets = np.split(step, [self.model.shape_count])
        betas, landmarks = lead.motion.betas + shape, self.points.landmarks
        moved = replace(landmarks, offsets=landmarks.offsets + offsets.reshape(-1, 3))
        reshaped = replace(lead.motion, betas=betas, skeleton=self.model.skeleton(betas))
        return replace(self, points=replace(self.points, landmarks=moved)), replace(lead, motion=reshaped)

    def _away(self, posed: Posed) -> np.ndarray:
        return np.append(posed.motion.betas, self.points.landmarks.offsets) - self.mean

    def _by_betas(self, posed: Posed) -> np.ndarray:
        """(F, P, 3, betas)"""
        world, directions = posed.kinematics[1], self.model.joint_directions
        joints = np.zeros((len(world), *directions.shape))
        for joint, parent in enumerate(self.model.parents[1:], start=1):
            joints[:, joint] = joints[:, parent] + world[:, parent] @ (directions[joint] - directions[parent])
        return joints[:, self.points.landmarks.bones]


def fit_shape(
    start: Posed, shape: Shape, priors: Sequence[Term], iterations: int, tolerance: float = 1e-3
) -> Solution[tuple[Motion, Landmarks]]:
    """The poses on the fitted shape, and the landmarks with fitted offsets. `priors` are terms on poses."""
    solution = minimize(BlockProblem(PoseProblem(priors)), (start, shape), iterations, tolerance)
    posed, shape = solution.state
    return solution.with_state((posed.motion, shape.points.landmarks))
