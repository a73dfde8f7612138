"""A pose autoencoder as a cost term on joint rotations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...priors.autoencoder import PoseAutoencoder
from ..equations import NormalEquations
from ..posed import Posed


@dataclass(frozen=True, eq=False)
class LatentPose:
    """The thesis's |z|^2 with z = E(pose) (Eq. 5.4), and the distance from the pose to D(z).

    The code alone says nothing about the directions that the encoder ignores; solving in the code alone
    would cap the accuracy at the decoder's.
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
        steps = posed.rotvec_jacobian(self.prior.joints).reshape(frames, size, -1)
        equations.add_residuals(jacobian @ steps, residuals)

    def window(self, frames: slice | np.ndarray) -> LatentPose:
        return self

    def _rotvecs(self, posed: Posed) -> np.ndarray:
        return posed.rotvecs[:, self.prior.joints].reshape(len(posed), -1)

    def _residuals(self, rotvecs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        codes = self.prior.encoder(rotvecs)[:, : self.prior.size]
        detail = rotvecs - self.prior.decoder(codes)
        return np.concatenate([self.code_inv_sigma * codes, self.detail_inv_sigma * detail], axis=1), codes
