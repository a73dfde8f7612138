"""The cost of editing a motion: how far each pose moves from what it was, and how abruptly."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...body.motion import Motion
from ...geometry import quaternions
from ..equations import NormalEquations
from ..posed import Posed


@dataclass(frozen=True, eq=False)
class PoseChange:
    """A Gaussian over the change from `reference`, and one over that change's velocity.

    A change is laid out like a step: a rotation vector for each free joint, then the root's shift. The
    reference itself costs nothing, so its own detail and noise stay.
    """

    reference: Motion
    information: np.ndarray  # (size, size)
    weights: np.ndarray  # (F,) multiplies the information
    velocity_inv_sigma: np.ndarray  # (size / 3,) 1 / (rad / s), and 1 / (m / s) for the root
    bandwidth: ClassVar[int] = 1

    def cost(self, posed: Posed) -> np.ndarray:
        change = self._change(posed)
        flat = change.reshape(len(change), -1)
        steps = np.sum(np.diff(change, axis=0) ** 2, axis=-1) @ self._stiffness(posed)
        return 0.5 * (self.weights * np.sum(flat @ self.information * flat, axis=-1) + np.append(steps, 0.0))

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        change, stiffness = self._change(posed), self._stiffness(posed)
        frames, parameters = len(change), posed.parameters
        jacobian = quaternions.rotvec_jacobian(change)
        jacobian[:, len(posed.free_joints) :] = np.eye(3)
        whole = (jacobian.astype(parameters.precision) @ parameters.basis).reshape(frames, -1, posed.size)

        steps = np.pad(stiffness[:, None] * np.diff(change, axis=0), ((1, 1), (0, 0), (0, 0)))
        by_change = self.weights[:, None] * (change.reshape(frames, -1) @ self.information)
        by_change -= np.diff(steps, axis=0).reshape(frames, -1)
        equations.gradient += (by_change[:, None] @ whole)[:, 0]

        equations.blocks[0] += self.weights[:, None, None] * whole.swapaxes(1, 2) @ (self.information @ whole)
        neighbours = np.minimum(np.arange(frames), 1) + np.minimum(np.arange(frames)[::-1], 1)
        stiff = stiffness[:, None, None] * jacobian.swapaxes(-1, -2)
        parameters.add_joint_blocks(equations.blocks[0], neighbours[:, None, None, None] * stiff @ jacobian)
        if frames > 1:
            parameters.add_joint_blocks(equations.blocks[1, :-1], -stiff[:-1] @ jacobian[1:])

    def window(self, frames: slice | np.ndarray) -> PoseChange:
        return replace(self, reference=self.reference[frames], weights=self.weights[frames])

    def _change(self, posed: Posed) -> np.ndarray:
        """(F, size / 3, 3)"""
        free = posed.free_joints
        rotvecs = quaternions.difference(self.reference.rotations[:, free], posed.motion.rotations[:, free])
        shift = (posed.motion.root - self.reference.root)[:, None]
        return np.concatenate([rotvecs, shift], axis=1) if posed.parameters.free_root else rotvecs

    def _stiffness(self, posed: Posed) -> np.ndarray:
        return (self.velocity_inv_sigma * posed.motion.fps) ** 2
