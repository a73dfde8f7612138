"""A cost term on the landmarks' depths along a line of sight."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...body.landmarks import Landmarks
from ..equations import NormalEquations
from ..losses import SoftL1
from ..posed import Posed


@dataclass(frozen=True, eq=False)
class RelativeDepth:
    """Holds the landmarks' depths, measured from their common mean, near a guess."""

    landmarks: Landmarks
    direction: np.ndarray  # (F, 3) of the view
    depths: np.ndarray  # (F, P)
    inv_sigma: np.ndarray  # (F, P), 1 / metres; 0 where there is no guess
    outlier_scale: float  # standard deviations
    bandwidth: ClassVar[int] = 0

    def cost(self, posed: Posed) -> np.ndarray:
        return 0.5 * self._loss(self._residuals(posed) ** 2)[0].sum(-1)

    def accumulate(self, posed: Posed, equations: NormalEquations) -> None:
        residuals = self._residuals(posed)
        jacobian = self._centred(posed.point_jacobian(self.landmarks, self.direction)[:, :, 0])
        roots = np.sqrt(self._loss(residuals**2)[1]).astype(jacobian.dtype)
        equations.add_residuals(jacobian * roots[..., None], residuals * roots)

    def window(self, frames: slice | np.ndarray) -> RelativeDepth:
        return RelativeDepth(
            self.landmarks,
            self.direction[frames],
            self.depths[frames],
            self.inv_sigma[frames],
            self.outlier_scale,
        )

    @property
    def _loss(self) -> SoftL1:
        return SoftL1(self.outlier_scale)

    def _residuals(self, posed: Posed) -> np.ndarray:
        residuals = posed.points(self.landmarks) @ self.direction[..., None] - self.depths[..., None]
        return self._centred(residuals)[..., 0]

    def _centred(self, values: np.ndarray) -> np.ndarray:
        inv_sigma = self.inv_sigma.astype(values.dtype)
        shares = inv_sigma**2 / np.maximum(np.sum(inv_sigma**2, axis=1, keepdims=True), 1e-12)
        return (values - shares[:, None] @ values) * inv_sigma[..., None]
