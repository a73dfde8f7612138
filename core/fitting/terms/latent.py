"""A pose autoencoder as a cost term on joint rotations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...geometry import quaternions
from ...priors.autoencoder import PoseAutoencoder
from ..equations import NormalEquations
from ..posed import Posed


@dataclass(frozen=True, eq=False)
class LatentPose:
    """The thesis's |z|^2 with z = E(pose) (Eq. 5.4), and the distance from the pose to D(z).

    The code alone says nothing about the directions that the encoder ignores; solving in the code alone
    would cap the accuracy at the decoder's. The prior's joints must follow the root among the free ones.
    """

    prior: PoseAutoencoder
    code_inv_sigma: float
    detail_inv_sigma: float  # 1 / radians
    bandwidth: ClassVar[int] = 0

    def cost(self, posed: Posed) -> np.ndarray:
        return 0.5 * np.sum(self._residuals(self._rotvecs(posed))[0] ** 2, axis=-1)

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        rotvecs = self._rotvecs(posed)
        frames, size = rotvecs.shape
        residuals, codes = self._residuals(rotvecs)
        encoding = self.prior.encoder.jacobian(rotvecs)[:, : self.prior.size]
        leftover = np.eye(size, dtype=np.float32) - self.prior.decoder.jacobian(codes) @ encoding
        jacobian = np.concatenate([self.code_inv_sigma * encoding, self.detail_inv_sigma * leftover], axis=1)
        by_joint = jacobian.reshape(frames, -1, size // 3, 3).swapaxes(1, 2)
        by_step = by_joint @ quaternions.rotvec_jacobian(rotvecs.reshape(frames, -1, 3))
        jacobian = by_step.swapaxes(1, 2).reshape(frames, -1, size)
        own = slice(3, 3 + size)
        equations.blocks[0, :, own, own] += jacobian.transpose(0, 2, 1) @ jacobian
        equations.gradient[:, own] += (residuals[:, None] @ jacobian)[:, 0]

    def window(self, frames: slice | np.ndarray) -> LatentPose:
        return self

    def _rotvecs(self, posed: Posed) -> np.ndarray:
        return quaternions.to_rotvec(posed.motion.rotations[:, self.prior.joints]).reshape(
            len(posed.motion), -1
        )

    def _residuals(self, rotvecs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        codes = self.prior.encoder(rotvecs)[:, : self.prior.size]
        detail = rotvecs - self.prior.decoder(codes)
        return np.concatenate([self.code_inv_sigma * codes, self.detail_inv_sigma * detail], axis=1), codes
