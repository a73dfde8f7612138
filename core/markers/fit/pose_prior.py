"""RVPoser as a cost term on joint rotations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from ...fitting.equations import NormalEquations
from ...fitting.posed import Posed
from ...fitting.rotations import GaussianPose
from ...geometry import quaternions
from ...priors.autoencoder import PoseAutoencoder
from ...priors.rvposer import load_rvposer
from ...priors.sposer import load_sposer


@dataclass(frozen=True, eq=False)
class LatentPose:
    """The thesis's |z|^2 with z = E(pose) (Eq. 5.4), and the distance from the pose to D(z).

    The code alone says nothing about the directions that the encoder ignores; solving in the code alone
    would cap the accuracy at the decoder's. The prior's joints must follow the root among the free ones.
    """

    prior: PoseAutoencoder
    code_precision: float = 0.5
    detail_precision: float = 4.0  # 1 / radians
    reach: ClassVar[int] = 0

    def cost(self, posed: Posed) -> np.ndarray:
        return 0.5 * np.sum(self._residuals(self._rotvecs(posed))[0] ** 2, axis=-1)

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        rotvecs = self._rotvecs(posed)
        frames, size = rotvecs.shape
        residuals, codes = self._residuals(rotvecs)
        encoding = self.prior.encoder.jacobian(rotvecs)[:, : self.prior.size]
        leftover = np.eye(size, dtype=np.float32) - self.prior.decoder.jacobian(codes) @ encoding
        slopes = np.concatenate([self.code_precision * encoding, self.detail_precision * leftover], axis=1)
        by_joint = slopes.reshape(frames, -1, size // 3, 3).swapaxes(1, 2)
        by_turn = by_joint @ quaternions.rotvec_jacobian(rotvecs.reshape(frames, -1, 3))
        slopes = by_turn.swapaxes(1, 2).reshape(frames, -1, size)
        own = slice(3, 3 + size)
        equations.blocks[0, :, own, own] += slopes.transpose(0, 2, 1) @ slopes
        equations.gradient[:, own] += (residuals[:, None] @ slopes)[:, 0]

    def window(self, frames: slice | np.ndarray) -> LatentPose:
        return self

    def _rotvecs(self, posed: Posed) -> np.ndarray:
        return quaternions.to_rotvec(posed.motion.rotations[:, self.prior.joints]).reshape(
            len(posed.motion), -1
        )

    def _residuals(self, rotvecs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        codes = self.prior.encoder(rotvecs)[:, : self.prior.size]
        detail = rotvecs - self.prior.decoder(codes)
        return np.concatenate([self.code_precision * codes, self.detail_precision * detail], axis=1), codes


@cache
def gaussian_prior(weight: float = 1.0) -> GaussianPose:
    """Convex and cheap: for getting near, where a network's landscape would mislead."""
    statistics = load_sposer()
    return GaussianPose(statistics.joints, statistics.pose_mean, weight * statistics.pose_precision)


def pose_priors() -> list[LatentPose | GaussianPose]:
    """RVPoser, and enough of the Gaussian to keep the hinges where the network has seen nothing."""
    return [LatentPose(load_rvposer()), gaussian_prior(0.5)]
