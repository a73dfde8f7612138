"""The best rigid or similarity transform between two point sets (Umeyama's method)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from . import quaternions


@dataclass(frozen=True)
class Similarity:
    """x -> scale * rotation @ x + translation, with any leading batch axes."""

    rotation: np.ndarray  # (..., 3, 3)
    translation: np.ndarray  # (..., 3)
    scale: np.ndarray | float = 1.0

    @classmethod
    def turning(cls, quat: np.ndarray) -> Similarity:
        """A rotation about the origin."""
        return cls(quaternions.to_matrix(quat), np.zeros(3))

    def apply(self, points: np.ndarray) -> np.ndarray:
        """Moves (..., N, 3) points."""
        turned = points @ np.swapaxes(self.rotation, -1, -2)
        return np.asarray(self.scale)[..., None, None] * turned + self.translation[..., None, :]

    def after(self, first: Similarity | None) -> Similarity:
        """`first` and then this one. Neither has batch axes."""
        if first is None:
            return self
        return Similarity(
            self.rotation @ first.rotation, self.apply(first.translation[None])[0], self.scale * first.scale
        )


def align_points(
    source: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    scaled: bool = False,
) -> Similarity:
    """Takes (..., N, 3) `source` onto `target`. Points that are NaN in either set do not count."""
    source, target = np.broadcast_arrays(source, target)
    share = np.isfinite(source + target).all(-1) * (1.0 if weights is None else weights)
    share = (share / np.maximum(share.sum(-1, keepdims=True), 1e-12))[..., None]
    source, target = np.nan_to_num(source), np.nan_to_num(target)
    source_centre, target_centre = (share * source).sum(-2), (share * target).sum(-2)
    source, target = source - source_centre[..., None, :], target - target_centre[..., None, :]
    left, spread, right = np.linalg.svd(np.swapaxes(share * target, -1, -2) @ source)
    handedness = np.sign(np.linalg.det(left @ right))
    left[..., 2] *= handedness[..., None]
    spread[..., 2] *= handedness
    rotation = left @ right
    variance = np.maximum((share * source**2).sum((-1, -2)), 1e-18)
    scale = spread.sum(-1) / variance if scaled else np.ones_like(variance)
    moved_centre = scale[..., None] * (rotation @ source_centre[..., None])[..., 0]
    return Similarity(rotation, target_centre - moved_centre, scale)
