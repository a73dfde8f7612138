"""Fits one shape, and where the landmarks sit on it, to a few frames together with their poses.

The poses are eliminated frame by frame (a Schur complement), so each step of the shape allows for
how every pose will give way. Alternating between the two converges many times slower.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from ..body.landmarks import Landmarks
from ..body.model import BodyModel
from ..body.motion import Motion
from .pose import PoseProblem, body_joints
from .posed import Posed, Term
from .solver import minimize
from .terms.points import PointTerm

ShapeState = tuple[Posed, Landmarks]


@dataclass(frozen=True, eq=False)
class BorderedEquations:
    """A step is the frames' pose steps, flattened, and then the shared unknowns."""

    blocks: np.ndarray  # (F, D, D)
    border: np.ndarray  # (F, D, S)
    corner: np.ndarray  # (S, S)
    gradient: np.ndarray  # (F * D + S,)

    def solve(self, damping: np.ndarray) -> np.ndarray:
        frames, size, shared = self.border.shape
        right = np.concatenate([self.border, self.gradient[:-shared].reshape(frames, size, 1)], axis=-1)
        eliminated = np.linalg.solve(self.blocks + damping * np.eye(size), right)
        reduced = self.border.reshape(-1, shared).T @ eliminated.reshape(-1, shared + 1)
        hessian = self.corner + damping * np.eye(shared) - reduced[:, :-1]
        step = np.linalg.solve(hessian, reduced[:, -1] - self.gradient[-shared:])
        return np.concatenate([-(eliminated[..., -1] + eliminated[..., :-1] @ step).ravel(), step])


@dataclass(frozen=True, eq=False)
class ShapeProblem:
    """The shared unknowns are the betas and then the landmarks' offsets, under one Gaussian prior."""

    model: BodyModel
    points: PointTerm
    priors: Sequence[Term]
    mean: np.ndarray
    information: np.ndarray

    def cost(self, state: ShapeState) -> float:
        away = self._away(state)
        return float(self._poses(state).cost(state[0]).sum() + 0.5 * away @ self.information @ away)

    def linearize(self, state: ShapeState) -> BorderedEquations:
        posed, landmarks = state
        frames, shared = len(posed.motion), len(self.mean)
        poses = self._poses(state).linearize(posed)
        hessian, by_point = self.points.measurement.derivatives(posed.points(landmarks))
        jacobian = self._shape_jacobian(posed, landmarks)
        weighted = (hessian @ jacobian).reshape(frames, -1, shared)
        border = posed.point_jacobian(landmarks).reshape(frames, -1, posed.size).transpose(0, 2, 1) @ weighted
        corner = jacobian.reshape(-1, shared).T @ weighted.reshape(-1, shared) + self.information
        gradient = by_point.ravel() @ jacobian.reshape(-1, shared) + self.information @ self._away(state)
        return BorderedEquations(poses.blocks[0], border, corner, np.append(poses.gradient, gradient))

    def retract(self, state: ShapeState, step: np.ndarray) -> ShapeState:
        posed, landmarks = state
        poses, shape, offsets = np.split(
            step, np.cumsum([len(posed.motion) * posed.size, self.model.shape_count])
        )
        betas = posed.motion.betas + shape
        reshaped = replace(posed.motion, betas=betas, skeleton=self.model.skeleton(betas))
        return (
            replace(posed, motion=reshaped).stepped(poses.reshape(-1, posed.size)),
            replace(landmarks, offsets=landmarks.offsets + offsets.reshape(-1, 3)),
        )

    def _poses(self, state: ShapeState) -> PoseProblem:
        return PoseProblem([replace(self.points, landmarks=state[1]), *self.priors])

    def _away(self, state: ShapeState) -> np.ndarray:
        return np.append(state[0].motion.betas, state[1].offsets) - self.mean

    def _shape_jacobian(self, posed: Posed, landmarks: Landmarks) -> np.ndarray:
        """(F, P, 3, S)"""
        world, directions = posed.kinematics[1], self.model.joint_directions
        frames, count = len(world), len(landmarks)
        by_shape = np.zeros((frames, *directions.shape))
        for joint, parent in enumerate(self.model.parents[1:], start=1):
            by_shape[:, joint] = by_shape[:, parent] + world[:, parent] @ (
                directions[joint] - directions[parent]
            )
        by_offset = np.zeros((frames, count, 3, count, 3))
        by_offset[:, np.arange(count), :, np.arange(count)] = world[:, landmarks.bones].swapaxes(0, 1)
        return np.concatenate(
            [by_shape[:, landmarks.bones], by_offset.reshape(frames, count, 3, -1)], axis=-1
        )


def fit_shape(
    model: BodyModel,
    motion: Motion,
    points: PointTerm,
    priors: Sequence[Term],
    *,
    offset_information: np.ndarray,
    expected_offsets: np.ndarray | None = None,
    shape_information: np.ndarray | float = 1.0,
    expected_shape: np.ndarray | None = None,
    iterations: int = 15,
) -> tuple[Motion, Landmarks]:
    """The frames of `motion` on the fitted shape, and the landmarks of `points` with fitted offsets.

    `offset_information` (3P, 3P) and `shape_information` (B, B, or a number) are inverse covariances about
    the expected values, which default to the given offsets and the mean body. `priors` are terms on
    single frames' poses.
    """
    offsets = points.landmarks.offsets if expected_offsets is None else expected_offsets
    if np.ndim(shape_information) == 0:
        shape_information = shape_information * np.eye(model.shape_count)
    mean = np.append(model.shape(expected_shape), offsets)
    problem = ShapeProblem(model, points, priors, mean, block_diag(shape_information, offset_information))
    start = replace(motion, betas=model.shape(motion.betas), skeleton=model.skeleton(motion.betas))
    posed, landmarks = minimize(
        problem, (Posed(start, body_joints(start)), points.landmarks), iterations
    ).state
    return posed.motion, landmarks
