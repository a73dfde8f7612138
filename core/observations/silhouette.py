"""A person's outline in one picture."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Silhouette:
    bits: np.ndarray  # (N, N / 8): a square mask, packed along its rows
    picture_from_mask: np.ndarray  # (2, 3) affine map between their pixels

    @property
    def mask(self) -> np.ndarray:
        return np.unpackbits(self.bits, axis=1).astype(bool)

    def to_mask(self, pixels: np.ndarray) -> np.ndarray:
        """(..., 2) pixels of the picture, in the mask's."""
        return (pixels - self.picture_from_mask[:, 2]) @ np.linalg.inv(self.picture_from_mask[:, :2]).T
