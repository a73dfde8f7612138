"""Statistics and interpolation of points that are NaN where they were not seen."""

from __future__ import annotations

import numpy as np

from ..geometry.alignment import Similarity, align_points

SPREAD = 0.5  # metres in a body spread, the unit in which `spread` measures a whole person


def spread(points: np.ndarray) -> np.ndarray:
    """(...) root-mean-square distance of (..., K, N) points from their centre; NaN points do not count."""
    seen = np.isfinite(points[..., :1])
    count = np.maximum(seen.sum(-2, keepdims=True), 1)
    points = np.where(seen, points, 0.0)
    centred = (points - points.sum(-2, keepdims=True) / count) * seen
    return np.sqrt((centred**2).sum((-1, -2)) / count[..., 0, 0])


def median_of_seen(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """The lower median, ignoring NaN. Far quicker than numpy.nanmedian on short axes, and silent."""
    ordered = np.sort(values if axis == -1 else np.moveaxis(values, axis, -1))
    rows = ordered.reshape(-1, ordered.shape[-1])
    middle = np.maximum(np.isfinite(rows).sum(1) - 1, 0) // 2
    return rows[np.arange(len(rows)), middle].reshape(ordered.shape[:-1])


def typical(values: np.ndarray) -> float:
    """The median of all finite values; NaN if there are none."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else np.nan


def inlier_weights(errors: np.ndarray, medians: float) -> np.ndarray:
    """Geman and McClure's, for errors of unknown size: an error of so many `medians` counts a quarter."""
    return 1 / (1 + (errors / (medians * typical(np.abs(errors)) + 1e-12)) ** 2) ** 2


def align_inliers(source: np.ndarray, target: np.ndarray) -> Similarity:
    """`align_points` for (N, 3) points, with outliers weighted down."""
    weights = None
    for _ in range(4):
        pose = align_points(source, target, weights)
        weights = np.nan_to_num(inlier_weights(np.linalg.norm(pose.apply(source) - target, axis=-1), 2))
    return pose


def resampled(times: np.ndarray, points: np.ndarray, wanted: np.ndarray, longest_gap: float) -> np.ndarray:
    """(F, K, N) `points` at the `wanted` times, linearly; NaN beyond the ends and inside longer gaps."""
    result = np.full((len(wanted), *points.shape[1:]), np.nan)
    for point in range(points.shape[1]):
        rows = np.flatnonzero(np.isfinite(points[:, point, 0]))
        if len(rows) == 0:
            continue
        known = times[rows]
        after = np.minimum(np.searchsorted(known, wanted - 1e-7), len(rows) - 1)
        before = np.where(known[after] <= wanted + 1e-7, after, np.maximum(after - 1, 0))
        span = known[after] - known[before]
        share = ((wanted - known[before]) / np.maximum(span, 1e-9) * (span > 0))[:, None]
        usable = (span <= longest_gap) & (wanted > known[0] - 1e-7) & (wanted < known[-1] + 1e-7)
        values = (1 - share) * points[rows[before], point] + share * points[rows[after], point]
        result[usable, point] = values[usable]
    return result


def interpolate_gaps(points: np.ndarray) -> np.ndarray:
    """(F, K, N) points with every gap filled linearly. A point that is never seen stays NaN."""
    frames, filled = np.arange(len(points)), points.copy()
    for point, axis in np.ndindex(points.shape[1:]):
        if (seen := np.isfinite(points[:, point, axis])).any():
            filled[:, point, axis] = np.interp(frames, frames[seen], points[seen, point, axis])
    return filled
