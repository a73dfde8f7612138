"""Points in space from their rays in several cameras.

The point nearest to a set of rays solves a 3x3 system, which batches well. It is poorly fixed along
the rays when the cameras stand close together or face each other.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .cameras import Camera


def world_rays(cameras: Sequence[Camera], pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Origins and unit directions (C, ..., N, 3) for pixels (C, ..., N, 2); NaN stays NaN."""
    origins, directions = [], []
    for camera, seen in zip(cameras, pixels, strict=True):
        rays = camera.rays(seen) @ camera.rotation
        directions.append(rays / np.linalg.norm(rays, axis=-1, keepdims=True))
        origins.append(np.broadcast_to(camera.position[..., None, :], rays.shape))
    return np.stack(origins), np.stack(directions)


def intersect(origins: np.ndarray, directions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(..., 3) nearest to the rays (C, ..., 3). NaN where fewer than two have weight."""
    seen = np.isfinite(directions[..., 0])
    weights, directions = np.where(seen, weights, 0.0), np.where(seen[..., None], directions, 0.0)
    weighted, middle = weights[..., None] * directions, range(1, directions.ndim - 1)
    hessian = -weighted.transpose(*middle, -1, 0) @ directions.transpose(*middle, 0, -1)
    hessian += (weights.sum(0) * (1 + 1e-9) + 1e-12)[..., None, None] * np.eye(3)
    along = np.einsum("...i,...i->...", origins, directions)[..., None]
    right_side = (weights[..., None] * origins - along * weighted).sum(0)
    points = np.linalg.solve(hessian, right_side[..., None])[..., 0]
    return np.where(((weights > 0).sum(0) >= 2)[..., None], points, np.nan)


def ray_errors(origins: np.ndarray, directions: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(C, ...) by how much each ray misses its point: about the angle, and up to 2 behind the camera."""
    toward = points - origins
    offset = toward / np.sqrt(np.einsum("...i,...i->...", toward, toward) + 1e-18)[..., None] - directions
    return np.sqrt(np.einsum("...i,...i->...", offset, offset))


def triangulate(
    cameras: Sequence[Camera],
    pixels: np.ndarray,
    confidence: np.ndarray | None = None,
    tolerance: float = np.inf,
) -> np.ndarray:
    """(..., N, 3) from pixels (C, ..., N, 2), where NaN or zero confidence means unseen.

    While a point misses some camera by over `tolerance` pixels, cameras are dropped, down to two.
    """
    origins, directions = world_rays(cameras, pixels)
    weights = np.isfinite(directions[..., 0]) * (1.0 if confidence is None else confidence)
    points = intersect(origins, directions, weights)
    focal_lengths = np.array([camera.focal_length for camera in cameras])[:, None]

    def worst_error(start: np.ndarray, along: np.ndarray, kept: np.ndarray, point: np.ndarray) -> np.ndarray:
        return np.where(kept > 0, ray_errors(start, along, point) * focal_lengths, 0.0).max(0)

    doubtful = np.full(points.shape[:-1], np.isfinite(tolerance))
    while (doubtful := doubtful & ((weights > 0).sum(0) > 2)).any():
        start, along, kept = origins[:, doubtful], directions[:, doubtful], weights[:, doubtful]
        too_far = worst_error(start, along, kept, points[doubtful]) > tolerance
        doubtful[doubtful.copy()] = too_far
        start, along, kept = start[:, too_far], along[:, too_far], kept[:, too_far]
        # The camera that is furthest off is often not the wrong one, so each is left out in turn.
        choices = kept * ~np.eye(len(cameras), dtype=bool)[..., None]
        found = np.stack([intersect(start, along, choice) for choice in choices])
        errors = np.stack([worst_error(start, along, *option) for option in zip(choices, found, strict=True)])
        best, columns = np.where(kept > 0, errors, np.inf).argmin(0), np.arange(kept.shape[1])
        weights[:, doubtful], points[doubtful] = choices[best, :, columns].T, found[best, columns]
    return points
