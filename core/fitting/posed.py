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
    """A frame's step is a turn of each free joint about its own axes, then a shift of the root."""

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
        points = self.points(landmarks)
        frames, count, _ = points.shape
        levers = np.empty((frames, count, 3, 6))
        levers[..., :3], levers[..., 3:] = quaternions.cross_matrix(-points), np.eye(3)
        jacobian = (levers.reshape(frames, -1, 6) @ self._screws).reshape(frames, count, 3, -1)
        moved = np.ones((count, self.size))
        moves = self.motion.skeleton.moves[self.free_joints][:, landmarks.bones]
        moved[:, : 3 * len(self.free_joints)] = np.repeat(moves.T, 3, axis=1)
        jacobian *= moved[:, None]
        return jacobian

    def turn_jacobian(self, bones: np.ndarray) -> np.ndarray:
        """(F, len(bones), 3, size): how those bones turn about the world's axes."""
        moved = np.zeros((len(bones), self.size))
        moves = self.motion.skeleton.moves[self.free_joints][:, bones]
        moved[:, : 3 * len(self.free_joints)] = np.repeat(moves.T, 3, axis=1)
        return self._screws[:, None, :3] * moved[:, None]

    def stepped(self, step: np.ndarray) -> Posed:
        step = step.reshape(len(step), -1, 3)
        rotations = self.motion.rotations.copy()
        turns = quaternions.from_rotvec(step[:, : len(self.free_joints)])
        rotations[:, self.free_joints] = quaternions.multiply(rotations[:, self.free_joints], turns)
        root = self.motion.root + step[:, -1] if self.free_root else self.motion.root
        return replace(self, motion=replace(self.motion, rotations=rotations, root=root))

    @cached_property
    def _screws(self) -> np.ndarray:
        """(F, 6, size): for each unknown, the spin it gives and the velocity it gives at the origin."""
        joints, world = self.kinematics
        axes = world[:, self.free_joints]
        turns = np.concatenate([axes, quaternions.cross_matrix(joints[:, self.free_joints]) @ axes], axis=2)
        screws = np.zeros((len(joints), 6, self.size))
        screws[..., : 3 * len(self.free_joints)] = turns.transpose(0, 2, 1, 3).reshape(len(joints), 6, -1)
        if self.free_root:
            screws[:, 3:, -3:] = np.eye(3)
        return screws


class Term(Protocol):
    """One part of a fit's cost: half the sum of its squared, or robustified, residuals."""

    @property
    def reach(self) -> int:
        """How many following frames a frame is coupled to."""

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
