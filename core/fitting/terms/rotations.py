"""Cost terms on joint rotations: hold them near a reference, or keep them likely."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...body.freedoms import Freedom
from ...body.skeleton import Skeleton
from ...geometry import quaternions
from ..equations import NormalEquations
from ..losses import Loss, squared
from ..posed import Posed, frames_of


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
        posed.parameters.add_joint_blocks(equations.blocks[0], weighted @ jacobian)
        gradient = np.einsum("fjab,fjb->fja", weighted, rotvecs * inv_sigma)
        equations.gradient += posed.parameters.from_joints(gradient)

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
        residuals = (rotvecs * inv_sigma).reshape(len(rotvecs), -1)
        equations.add_residuals(jacobian.reshape(len(rotvecs), -1, posed.size), residuals)

    def window(self, frames: slice | np.ndarray) -> Orientations:
        return replace(self, targets=self.targets[frames], inv_sigma=frames_of(self.inv_sigma, frames, 2))

    def _rotvecs(self, posed: Posed) -> np.ndarray:
        world = quaternions.from_matrix(posed.kinematics[1][:, self.bones])
        return quaternions.to_rotvec(quaternions.multiply(world, quaternions.conjugate(self.targets)))


@dataclass(frozen=True, eq=False)
class GaussianPose:
    """A Gaussian over the rotation vectors of `joints`. It keeps knees and elbows hinges."""

    joints: np.ndarray
    mean: np.ndarray  # (3 * len(joints),), or one for each frame
    information: np.ndarray  # inverse covariance
    bandwidth: ClassVar[int] = 0

    def cost(self, posed: Posed) -> np.ndarray:
        away = posed.rotvecs[:, self.joints].reshape(len(posed), -1) - self.mean
        return 0.5 * np.sum(away @ self.information * away, axis=-1)

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        jacobian = posed.rotvec_jacobian(self.joints).reshape(len(posed), -1, posed.size)
        away = posed.rotvecs[:, self.joints].reshape(len(posed), -1) - self.mean
        equations.blocks[0] += jacobian.swapaxes(1, 2) @ (self.information.astype(jacobian.dtype) @ jacobian)
        equations.gradient += ((away @ self.information).astype(jacobian.dtype)[:, None] @ jacobian)[:, 0]

    def window(self, frames: slice | np.ndarray) -> GaussianPose:
        return replace(self, mean=frames_of(self.mean, frames, 2))


@dataclass(frozen=True, eq=False)
class JointLimits:
    """Keeps the rotation of each of `joints` about its own axis, among `axes` (N, 3), within a range."""

    joints: np.ndarray
    axes: np.ndarray
    least: np.ndarray  # (N,) radians
    most: np.ndarray
    inv_sigma: float  # 1 / radians beyond the range
    bandwidth: ClassVar[int] = 0

    @classmethod
    def of(cls, skeleton: Skeleton, freedoms: Iterable[Freedom], inv_sigma: float) -> JointLimits:
        names, each = zip(*((name, freedom) for freedom in freedoms for name in freedom.shares), strict=True)
        least, most = np.transpose([freedom.limits for freedom in each])
        return cls(skeleton.indices(*names), np.array([one.axis for one in each]), least, most, inv_sigma)

    def angles(self, rotations: np.ndarray) -> np.ndarray:
        """(F, N) radians, from a whole skeleton's local quaternions."""
        return np.sum(quaternions.to_rotvec(rotations[:, self.joints]) * self.axes, axis=-1)

    def cost(self, posed: Posed) -> np.ndarray:
        return 0.5 * np.sum(self._residuals(posed) ** 2, axis=-1)

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        residuals = self._residuals(posed)
        if (beyond := residuals.any(0)).any():
            by_rotvec = self.inv_sigma * (residuals != 0)[:, beyond, None] * self.axes[beyond]
            jacobian = np.einsum("fna,fnad->fnd", by_rotvec, posed.rotvec_jacobian(self.joints[beyond]))
            equations.add_residuals(jacobian, residuals[:, beyond])

    def window(self, frames: slice | np.ndarray) -> JointLimits:
        return self

    def _residuals(self, posed: Posed) -> np.ndarray:
        angles = np.einsum("fna,na->fn", posed.rotvecs[:, self.joints], self.axes)
        return self.inv_sigma * (angles - np.clip(angles, self.least, self.most))
