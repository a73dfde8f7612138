"""Interpolation between unit vectors of any dimension: latent codes and quaternions alike.

Vectors lie on the last axis, and `t` has the other axes only. Quaternions must have their signs
aligned first.
"""

from __future__ import annotations

import numpy as np

from .quaternions import normalize

Fraction = np.ndarray | float


def _angle(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.clip(np.arccos(np.clip(np.sum(a * b, axis=-1, keepdims=True), -1, 1)), 1e-4, np.pi - 1e-4)


def slerp(a: np.ndarray, b: np.ndarray, t: Fraction) -> np.ndarray:
    """Along the great circle; `t` outside 0..1 extrapolates."""
    angle, t = _angle(a, b), np.asarray(t)[..., None]
    return normalize(np.sin((1 - t) * angle) * a + np.sin(t * angle) * b)


def log(base: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The tangent vector at `base` that leads to `target`."""
    angle = _angle(base, target)
    return angle / np.sin(angle) * (target - np.sum(base * target, axis=-1, keepdims=True) * base)


def exp(base: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(tangent, axis=-1, keepdims=True)
    return np.cos(length) * base + np.sinc(length / np.pi) * tangent


def sider2(start: np.ndarray, middle: np.ndarray, end: np.ndarray, t: Fraction) -> np.ndarray:
    """The quadratic that meets the three points at t = 0, 1/2 and 1 (thesis 6.2.3)."""
    return slerp(slerp(start, slerp(end, middle, 2.0), t), slerp(slerp(start, middle, 2.0), end, t), t)


def squad(
    before: np.ndarray, start: np.ndarray, end: np.ndarray, after: np.ndarray, t: Fraction
) -> np.ndarray:
    """The cubic from `start` to `end` whose velocity carries on into the neighbouring segments."""
    leaving = exp(start, -(log(start, before) + log(start, end)) / 4)
    arriving = exp(end, -(log(end, start) + log(end, after)) / 4)
    t = np.asarray(t)
    return slerp(slerp(start, end, t), slerp(leaving, arriving, t), 2 * t * (1 - t))


def slerp_jacobians(a: np.ndarray, b: np.ndarray, t: Fraction) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobians (..., N, N) of `slerp` by `a` and by `b`, for steps tangent to the sphere."""
    angle, t = _angle(a, b), np.asarray(t)[..., None]
    sine, cosine = np.sin(angle), np.cos(angle)
    share_a, share_b = np.sin((1 - t) * angle) / sine, np.sin(t * angle) / sine
    rate_a = ((1 - t) * np.cos((1 - t) * angle) - share_a * cosine) / sine
    rate_b = (t * np.cos(t * angle) - share_b * cosine) / sine
    opening, eye = ((rate_a * a + rate_b * b) / sine)[..., None], np.eye(a.shape[-1])
    return share_a[..., None] * eye - opening * b[..., None, :], share_b[..., None] * eye - opening * a[
        ..., None, :
    ]


def sider2_jacobians(
    start: np.ndarray, middle: np.ndarray, end: np.ndarray, t: Fraction
) -> tuple[np.ndarray, ...]:
    """The Jacobians (..., N, N) of `sider2` by its three points, for steps tangent to the sphere."""
    early, late = slerp(end, middle, 2.0), slerp(start, middle, 2.0)
    by_inner, by_outer = slerp_jacobians(slerp(start, early, t), slerp(late, end, t), t)
    by_start, by_early = (by_inner @ slope for slope in slerp_jacobians(start, early, t))
    by_late, by_end = (by_outer @ slope for slope in slerp_jacobians(late, end, t))
    early_by_end, early_by_middle = slerp_jacobians(end, middle, 2.0)
    late_by_start, late_by_middle = slerp_jacobians(start, middle, 2.0)
    by_middle = by_early @ early_by_middle + by_late @ late_by_middle
    return by_start + by_late @ late_by_start, by_middle, by_end + by_early @ early_by_end
