"""The cost of editing a motion: how far each pose moves from what it was, and how abruptly."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...body.motion import Motion
from ...geometry import quaternions
from ..equations import NormalEquations
from ..posed import Posed
from .rotations import add_joint_blocks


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
        frames, count = change.shape[:2]
        jacobian = quaternions.rotvec_jacobian(change)
        jacobian[:, len(posed.free_joints) :] = np.eye(3)
        transposed = np.ascontiguousarray(jacobian.swapaxes(-1, -2))

        steps = np.pad(stiffness[:, None] * np.diff(change, axis=0), ((1, 1), (0, 0), (0, 0)))
        by_change = self.weights[:, None] * (change.reshape(frames, -1) @ self.information)
        by_change = by_change.reshape(change.shape) - np.diff(steps, axis=0)
        equations.gradient += (transposed @ by_change[..., None]).reshape(frames, -1)

        half = (transposed @ self.information.reshape(count, 3, -1)).reshape(frames, 3 * count, -1)
        whole = transposed @ np.ascontiguousarray(half.swapaxes(1, 2)).reshape(frames, count, 3, -1)
        equations.blocks[0] += self.weights[:, None, None] * whole.reshape(half.shape)
        neighbours = np.minimum(np.arange(frames), 1) + np.minimum(np.arange(frames)[::-1], 1)
        stiff = stiffness[:, None, None] * transposed
        add_joint_blocks(equations.blocks[0], neighbours[:, None, None, None] * stiff @ jacobian)
        if frames > 1:
            add_joint_blocks(equations.blocks[1, :-1], -stiff[:-1] @ jacobian[1:])

    def window(self, frames: slice | np.ndarray) -> PoseChange:
        return replace(self, reference=self.reference[frames], weights=self.weights[frames])

    def _change(self, posed: Posed) -> np.ndarray:
        """(F, size / 3, 3)"""
        free = posed.free_joints
        rotvecs = quaternions.difference(self.reference.rotations[:, free], posed.motion.rotations[:, free])
        shift = (posed.motion.root - self.reference.root)[:, None]
        return np.concatenate([rotvecs, shift], axis=1) if posed.free_root else rotvecs

    def _stiffness(self, posed: Posed) -> np.ndarray:
        return (self.velocity_inv_sigma * posed.motion.fps) ** 2
