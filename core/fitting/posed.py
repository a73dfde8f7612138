"""A Motion as the solver's state: its kinematics, and the Jacobians of points on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from ..body.landmarks import Landmarks
from ..body.motion import Motion
from ..geometry import quaternions
from .equations import NormalEquations
from .parameters import ParameterMap


@dataclass(frozen=True, eq=False)
class Posed:
    motion: Motion
    parameters: ParameterMap

    @classmethod
    def of(cls, motion: Motion, free_joints: np.ndarray, free_root: bool = True) -> Posed:
        """With each free joint as a ball."""
        return cls(motion, ParameterMap.of(motion.skeleton, free_joints, free_root))

    def __len__(self) -> int:
        return len(self.motion)

    @property
    def size(self) -> int:
        return self.parameters.size

    @property
    def free_joints(self) -> np.ndarray:
        return self.parameters.joints

    def equations(self, bandwidth: int = 0) -> NormalEquations:
        return NormalEquations(len(self.motion), self.size, bandwidth, self.parameters.precision)

    @cached_property
    def kinematics(self) -> tuple[np.ndarray, np.ndarray]:
        return self.motion.forward()

    @cached_property
    def rotvecs(self) -> np.ndarray:
        """(F, J, 3) local."""
        return quaternions.to_rotvec(self.motion.rotations)

    def points(self, landmarks: Landmarks) -> np.ndarray:
        if landmarks not in self._points:
            self._points[landmarks] = landmarks.place(*self.kinematics)
        return self._points[landmarks]

    def point_jacobian(self, landmarks: Landmarks, along: np.ndarray | None = None) -> np.ndarray:
        """(F, P, 3, size); or (F, P, 1, size) for each frame's direction `along` (F, 3)."""
        arms = self._arms(landmarks)
        levers = np.empty((*arms.shape, 6), arms.dtype)
        levers[..., :3], levers[..., 3:] = quaternions.cross_matrix(-arms), np.eye(3)
        if along is not None:
            levers = np.einsum("fa,fpas->fps", along.astype(arms.dtype), levers)[:, :, None]
        jacobian = (levers.reshape(len(levers), -1, 6) @ self._screws).reshape(*levers.shape[:3], -1)
        jacobian *= self._moves(landmarks.bones)[:, None]
        return self.parameters.from_axes(jacobian)

    def rotation_jacobian(self, bones: np.ndarray) -> np.ndarray:
        """(F, len(bones), 3, size): how those bones rotate about the world's axes."""
        return self.parameters.from_axes(self._screws[:, None, :3] * self._moves(bones)[:, None])

    def rotvec_jacobian(self, joints: np.ndarray) -> np.ndarray:
        """(F, len(joints), 3, size): how those joints' `rotvecs` change."""
        basis = self.parameters.basis[: len(self.free_joints)]
        steps = np.tensordot(joints[:, None] == self.free_joints, basis, 1)
        return quaternions.rotvec_jacobian(self.rotvecs[:, joints]).astype(basis.dtype) @ steps

    def add_points(
        self,
        equations: NormalEquations,
        groups: Sequence[Landmarks],
        hessian: np.ndarray,
        gradient: np.ndarray,
    ) -> None:
        """Adds a cost on landmarks, given its Hessian (F, P, 3, 3) and gradient (F, P, 3) in the world.

        The points beyond a joint act on it as one stiff body, as in the composite rigid body algorithm, so
        the time hardly grows with their number. Components come first, which makes the arithmetic fast.
        """
        arms = np.concatenate([np.moveaxis(self._arms(landmarks), -1, 0) for landmarks in groups], axis=-1)
        bones, parameters = np.concatenate([landmarks.bones for landmarks in groups]), self.parameters
        each = np.empty((6, 7, *arms.shape[1:]), arms.dtype)
        each[3:, 3:6], each[3:, 6] = hessian.transpose(2, 3, 0, 1), gradient.transpose(2, 0, 1)
        each[3:, :3] = _cross(arms, each[3:, 3:6].swapaxes(0, 1)).swapaxes(0, 1)
        each[:3] = _cross(arms, each[3:])
        beyond = (each.reshape(-1, len(bones)) @ self._moves(bones)).reshape(6, 7, len(hessian), -1)
        loads = np.einsum("fia,ikfa->kfa", self._screws, beyond)
        equations.gradient += parameters.from_axes(loads[6])
        # Two unknowns interact through the points beyond the further one.
        half = loads[:6].transpose(1, 2, 0) @ self._screws
        half *= parameters.nearer
        half = parameters.from_axes(parameters.from_axes(half).swapaxes(1, 2))
        equations.blocks[0] += half
        equations.blocks[0] += half.swapaxes(1, 2)

    def stepped(self, step: np.ndarray) -> Posed:
        basis, joints = self.parameters.basis, self.free_joints
        step = (step @ basis.reshape(-1, self.size).T).reshape(len(step), -1, 3)
        rotations = self.motion.rotations.copy()
        quats = quaternions.from_rotvec(step[:, : len(joints)])
        rotations[:, joints] = quaternions.multiply(rotations[:, joints], quats)
        root = self.motion.root + step[:, -1] if self.parameters.free_root else self.motion.root
        return replace(self, motion=replace(self.motion, rotations=rotations, root=root))

    def _moves(self, bones: np.ndarray) -> np.ndarray:
        """(len(bones), A): 1 where one of the parameters' axes moves a bone."""
        parameters = self.parameters
        return parameters.moves.T[np.ix_(bones, parameters.axes[0])].astype(parameters.precision)

    def _arms(self, landmarks: Landmarks) -> np.ndarray:
        """(F, P, 3) from the root, so that no digits are lost far from the world's origin."""
        return (self.points(landmarks) - self.motion.root[:, None]).astype(self.parameters.precision)

    @cached_property
    def _points(self) -> dict[Landmarks, np.ndarray]:
        return {}

    @cached_property
    def _screws(self) -> np.ndarray:
        """(F, 6, A): the spin that each of the parameters' axes gives, and the velocity at the root."""
        (joints, world), (rows, axes) = self.kinematics, self.parameters.axes
        turning = rows < len(self.free_joints)
        bones, count = self.free_joints[rows[turning]], np.count_nonzero(turning)
        spins = world[:, bones, :, axes[turning]].transpose(2, 1, 0)
        arms = (joints[:, bones] - self.motion.root[:, None]).transpose(2, 0, 1)
        screws = np.zeros((6, len(joints), len(rows)), self.parameters.precision)
        screws[:3, :, :count], screws[3:, :, :count] = spins, _cross(arms, spins)
        screws[3 + axes[count:], :, np.arange(count, len(rows))] = 1.0
        return np.ascontiguousarray(screws.swapaxes(0, 1))


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """With the components on the first axis."""
    return np.stack([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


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
