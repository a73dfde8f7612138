"""A Motion as the solver's state: its kinematics, its unknowns, and the Jacobians of points on it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..geometry import quaternions
from .equations import NormalEquations


@dataclass(frozen=True, eq=False)
class Posed:
    """A frame's step is a rotation of each free joint about its own axes, then a shift of the root."""

    motion: Motion
    free_joints: np.ndarray
    free_root: bool = True

    @property
    def size(self) -> int:
        return 3 * (len(self.free_joints) + self.free_root)

    @cached_property
    def kinematics(self) -> tuple[np.ndarray, np.ndarray]:
        return self.motion.forward()

    def points(self, landmarks: Landmarks) -> np.ndarray:
        return landmarks.place(*self.kinematics)

    def point_jacobian(self, landmarks: Landmarks) -> np.ndarray:
        """(F, P, 3, size)"""
        levers = self._levers(landmarks)
        jacobian = (levers.reshape(len(levers), -1, 6) @ self._screws).reshape(*levers.shape[:3], -1)
        jacobian *= np.repeat(self._moves(landmarks.bones).T, 3, axis=1)[:, None]
        return jacobian

    def rotation_jacobian(self, bones: np.ndarray) -> np.ndarray:
        """(F, len(bones), 3, size): how those bones rotate about the world's axes."""
        return self._screws[:, None, :3] * np.repeat(self._moves(bones).T, 3, axis=1)[:, None]

    def add_points(
        self, equations: NormalEquations, landmarks: Landmarks, hessian: np.ndarray, gradient: np.ndarray
    ) -> None:
        """Adds a cost on the landmarks, given its Hessian (F, P, 3, 3) and gradient (F, P, 3) in the world.

        The points beyond a joint act on it as one stiff body, as in the composite rigid body algorithm, so
        the time hardly grows with their number.
        """
        levers, moves = self._levers(landmarks), self._moves(landmarks.bones).astype(float)
        frames, count = levers.shape[:2]
        each = levers.swapaxes(2, 3) @ np.concatenate([hessian @ levers, gradient[..., None]], axis=-1)
        beyond = (moves @ each.reshape(frames, count, -1)).reshape(frames, -1, 6, 7)
        screws = np.ascontiguousarray(self._screws.swapaxes(1, 2))
        loads = (screws.reshape(frames, -1, 3, 6) @ beyond).reshape(frames, -1, 7)
        equations.gradient += loads[..., 6]
        # Two unknowns interact through the points beyond the further one.
        nearer = np.zeros((len(moves), len(moves)))
        nearer[: len(self.free_joints)] = self._moves(self.free_joints).T
        np.fill_diagonal(nearer, 0.5)
        half = loads[..., :6] @ self._screws
        half *= np.kron(nearer, np.ones((3, 3)))
        equations.blocks[0] += half
        equations.blocks[0] += half.swapaxes(1, 2)

    def stepped(self, step: np.ndarray) -> Posed:
        step = step.reshape(len(step), -1, 3)
        rotations = self.motion.rotations.copy()
        quats = quaternions.from_rotvec(step[:, : len(self.free_joints)])
        rotations[:, self.free_joints] = quaternions.multiply(rotations[:, self.free_joints], quats)
        root = self.motion.root + step[:, -1] if self.free_root else self.motion.root
        return replace(self, motion=replace(self.motion, rotations=rotations, root=root))

    def _moves(self, bones: np.ndarray) -> np.ndarray:
        """(size / 3, len(bones)) bool: whether each free joint, and the root's shift, moves each bone."""
        moves = self.motion.skeleton.moves[self.free_joints][:, bones]
        return np.vstack([moves, np.ones((int(self.free_root), len(bones)), dtype=bool)])

    def _levers(self, landmarks: Landmarks) -> np.ndarray:
        """(F, P, 3, 6): each point's velocity from a screw."""
        points = self.points(landmarks)
        levers = np.empty((*points.shape, 6))
        levers[..., :3], levers[..., 3:] = quaternions.cross_matrix(-points), np.eye(3)
        return levers

    @cached_property
    def _screws(self) -> np.ndarray:
        """(F, 6, size): for each unknown, the spin it gives and the velocity it gives at the origin."""
        joints, world = self.kinematics
        axes = world[:, self.free_joints]
        by_joint = np.concatenate(
            [axes, quaternions.cross_matrix(joints[:, self.free_joints]) @ axes], axis=2
        )
        screws = np.zeros((len(joints), 6, self.size))
        screws[..., : 3 * len(self.free_joints)] = by_joint.transpose(0, 2, 1, 3).reshape(len(joints), 6, -1)
        if self.free_root:
            screws[:, 3:, -3:] = np.eye(3)
        return screws


class Term(Protocol):
    """One part of a fit's cost: half the sum of its squared, or robustified, residuals."""

    @property
    def bandwidth(self) -> int:
        """The normal equations' bandwidth: how many following frames a frame is coupled to."""

    def cost(self, posed: Posed) -> np.ndarray:
        """(F,)"""

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        """Adds the gradient and the Gauss-Newton blocks."""

    def window(self, frames: slice | np.ndarray) -> Self:
        """The term for some of the frames."""


def frames_of(values: np.ndarray | float, frames: slice | np.ndarray, rank: int) -> np.ndarray:
    """Some frames of `values`, which has a frame axis only when it has `rank` axes."""
    values = np.asarray(values)
    return values[frames] if values.ndim == rank and len(values) > 1 else values
