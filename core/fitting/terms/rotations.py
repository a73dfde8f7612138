"""Cost terms on joint rotations: hold them near a reference, or keep them likely."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...geometry import quaternions
from ..equations import NormalEquations
from ..losses import Loss, squared
from ..posed import Posed, frames_of


def add_joint_blocks(blocks: np.ndarray, values: np.ndarray) -> None:
    """Adds (F, N, 3, 3) `values` along the diagonal of (F, D, D) `blocks`, starting at the corner."""
    frames, count = values.shape[:2]
    corner = blocks[:, : 3 * count, : 3 * count].reshape(frames, count, 3, count, 3)  # still a view
    np.einsum("fiaib->fiab", corner)[:] += values


@dataclass(frozen=True, eq=False)
class HoldRotations:
    """Keeps the free joints' local rotations near `reference` (F, J, 4)."""

    reference: np.ndarray
    inv_sigma: np.ndarray | float  # 1 / radians; broadcasts to (F, J, 3), so (J, 1) is by joint
    loss: Loss = squared
    bandwidth: ClassVar[int] = 0

    def cost(self, posed: Posed) -> np.ndarray:
        rotvecs, inv_sigma = self._rotvecs(posed)
        return 0.5 * self.loss(np.sum((rotvecs * inv_sigma) ** 2, axis=-1))[0].sum(-1)

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        rotvecs, inv_sigma = self._rotvecs(posed)
        jacobian = inv_sigma[..., None] * quaternions.rotvec_jacobian(rotvecs)
        weights = self.loss(np.sum((rotvecs * inv_sigma) ** 2, axis=-1))[1]
        weighted = (weights[..., None, None] * jacobian).swapaxes(-1, -2)
        add_joint_blocks(equations.blocks[0], weighted @ jacobian)
        gradient = np.einsum("fjab,fjb->fja", weighted, rotvecs * inv_sigma).reshape(len(rotvecs), -1)
        equations.gradient[:, : gradient.shape[1]] += gradient

    def window(self, frames: slice | np.ndarray) -> HoldRotations:
        return replace(self, reference=self.reference[frames], inv_sigma=frames_of(self.inv_sigma, frames, 3))

    def _rotvecs(self, posed: Posed) -> tuple[np.ndarray, np.ndarray]:
        rotations, free = posed.motion.rotations, posed.free_joints
        inv_sigma = np.broadcast_to(self.inv_sigma, (*rotations.shape[:2], 3))
        return quaternions.difference(self.reference[:, free], rotations[:, free]), inv_sigma[:, free]


@dataclass(frozen=True, eq=False)
class Orientations:
    """Turns `bones` toward measured world rotations (F, N, 4)."""

    bones: np.ndarray
    targets: np.ndarray
    inv_sigma: np.ndarray | float  # 1 / radians; broadcasts to (F, N)
    bandwidth: ClassVar[int] = 0

    def cost(self, posed: Posed) -> np.ndarray:
        return 0.5 * np.sum((self._rotvecs(posed) * np.asarray(self.inv_sigma)[..., None]) ** 2, axis=(1, 2))

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        rotvecs, inv_sigma = self._rotvecs(posed), np.asarray(self.inv_sigma)[..., None]
        # The residual is measured about the world's axes, so the step composes on its left.
        jacobian = (
            inv_sigma[..., None] * quaternions.rotvec_jacobian(-rotvecs) @ posed.rotation_jacobian(self.bones)
        )
        jacobian = jacobian.reshape(len(rotvecs), -1, posed.size)
        equations.blocks[0] += jacobian.transpose(0, 2, 1) @ jacobian
        equations.gradient += ((rotvecs * inv_sigma).reshape(len(rotvecs), 1, -1) @ jacobian)[:, 0]

    def window(self, frames: slice | np.ndarray) -> Orientations:
        return replace(self, targets=self.targets[frames], inv_sigma=frames_of(self.inv_sigma, frames, 2))

    def _rotvecs(self, posed: Posed) -> np.ndarray:
        world = quaternions.from_matrix(posed.kinematics[1][:, self.bones])
        return quaternions.to_rotvec(quaternions.multiply(world, quaternions.conjugate(self.targets)))


@dataclass(frozen=True, eq=False)
class GaussianPose:
    """A Gaussian over the rotation vectors of `joints`. It keeps knees and elbows hinges."""

    joints: np.ndarray
    mean: np.ndarray  # (3 * len(joints),)
    information: np.ndarray  # inverse covariance
    bandwidth: ClassVar[int] = 0

    def cost(self, posed: Posed) -> np.ndarray:
        away = self._rotvecs(posed).reshape(len(posed.motion), -1) - self.mean
        return 0.5 * np.sum(away @ self.information * away, axis=-1)

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        rotvecs = self._rotvecs(posed)
        frames, count = len(rotvecs), len(posed.free_joints)
        # Which of this prior's rotation vectors each unknown turns, if any.
        picks = np.kron(posed.free_joints[:, None] == self.joints, np.eye(3))
        own = (rotvecs.reshape(frames, -1) @ picks.T).reshape(frames, count, 3)
        jacobian = quaternions.rotvec_jacobian(-own)  # the transpose of rotvec_jacobian(own)
        half = (jacobian @ (picks @ self.information @ picks.T).reshape(count, 3, -1)).reshape(
            frames, 3 * count, -1
        )
        whole = jacobian @ np.ascontiguousarray(half.swapaxes(1, 2)).reshape(frames, count, 3, -1)
        equations.blocks[0, :, : 3 * count, : 3 * count] += whole.reshape(half.shape)
        by_rotvec = (rotvecs.reshape(frames, -1) - self.mean) @ self.information @ picks.T
        gradient = np.einsum("fjab,fjb->fja", jacobian, by_rotvec.reshape(own.shape))
        equations.gradient[:, : 3 * count] += gradient.reshape(frames, -1)

    def window(self, frames: slice | np.ndarray) -> GaussianPose:
        return self

    def _rotvecs(self, posed: Posed) -> np.ndarray:
        return quaternions.to_rotvec(posed.motion.rotations[:, self.joints])


@dataclass(frozen=True, eq=False)
class HingeLimits:
    """Keeps the rotation of each of `joints` about its own axis, among `axes` (N, 3), within a range."""

    joints: np.ndarray
    axes: np.ndarray
    least: np.ndarray | float  # radians; one for all, or (N,)
    most: np.ndarray | float
    inv_sigma: float  # 1 / radians beyond the range
    bandwidth: ClassVar[int] = 0

    def bends(self, rotations: np.ndarray) -> np.ndarray:
        """(F, N) radians, from a whole skeleton's local quaternions."""
        return np.sum(quaternions.to_rotvec(rotations[:, self.joints]) * self.axes, axis=-1)

    def cost(self, posed: Posed) -> np.ndarray:
        return 0.5 * np.sum(self._residuals(posed) ** 2, axis=-1)

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        residuals = self._residuals(posed)
        rotvecs = quaternions.to_rotvec(posed.motion.rotations[:, self.joints])
        jacobian = (self.axes[:, None] @ quaternions.rotvec_jacobian(rotvecs))[:, :, 0]
        jacobian *= self.inv_sigma * (residuals != 0)[..., None]
        for hinge, unknown in np.argwhere(self.joints[:, None] == posed.free_joints):
            own, row = slice(3 * unknown, 3 * unknown + 3), jacobian[:, hinge]
            equations.blocks[0, :, own, own] += row[:, :, None] * row[:, None]
            equations.gradient[:, own] += residuals[:, hinge, None] * row

    def window(self, frames: slice | np.ndarray) -> HingeLimits:
        return self

    def _residuals(self, posed: Posed) -> np.ndarray:
        bends = self.bends(posed.motion.rotations)
        return self.inv_sigma * (bends - np.clip(bends, self.least, self.most))
