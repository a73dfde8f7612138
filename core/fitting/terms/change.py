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
    information: np.ndarray  # (size, size); or (size / 3,) where no joint is tied to another
    weights: np.ndarray  # (F,) multiplies the information
    velocity_inv_sigma: np.ndarray  # (size / 3,) 1 / (rad / s), and 1 / (m / s) for the root
    bandwidth: ClassVar[int] = 1

    def cost(self, posed: Posed) -> np.ndarray:
        change = self._change(posed)
        steps = np.sum(np.diff(change, axis=0) ** 2, axis=-1) @ self._stiffness(posed)
        return 0.5 * (np.einsum("fja,fja->f", self._pull(change), change) + np.append(steps, 0.0))

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        change, stiffness = self._change(posed), self._stiffness(posed)
        frames, parameters = len(change), posed.parameters
        jacobian = quaternions.rotvec_jacobian(change)
        jacobian[:, len(posed.free_joints) :] = np.eye(3)
        steps = np.diff(change, axis=0, prepend=change[:1], append=change[-1:])
        by_change = self._pull(change) - stiffness[:, None] * np.diff(steps, axis=0)
        equations.gradient += parameters.from_joints(np.einsum("fjba,fjb->fja", jacobian, by_change))
        own = np.outer(np.minimum(np.arange(frames), 1) + np.minimum(np.arange(frames)[::-1], 1), stiffness)
        if self.information.ndim == 1:
            own += np.outer(self.weights, self.information)
        else:
            whole = (jacobian.astype(parameters.precision) @ parameters.basis).reshape(frames, -1, posed.size)
            equations.blocks[0] += (
                self.weights[:, None, None] * whole.swapaxes(1, 2) @ (self.information @ whole)
            )
        # A change is small, so the curvature is taken to be that of none.
        parameters.add_joint_weights(equations.blocks[0], own)
        parameters.add_joint_weights(equations.blocks[1, :-1], np.tile(-stiffness, (frames - 1, 1)))

    def _pull(self, change: np.ndarray) -> np.ndarray:
        """The gradient of the cost of the `change` itself."""
        flat, tied = change.reshape(len(change), -1), self.information.ndim == 2
        pull = flat @ self.information if tied else flat * self.information.repeat(3)
        return (self.weights[:, None] * pull).reshape(change.shape)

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
