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


# A point on the sphere (..., N) with its Jacobian (..., N, M) by some M unknowns.
Traced = tuple[np.ndarray, np.ndarray]


def traced_slerp(first: Traced, second: Traced, t: Fraction) -> Traced:
    """`slerp` with the chain rule. The Jacobians' columns must be tangent to the sphere."""
    (a, by_a), (b, by_b) = first, second
    angle, t = _angle(a, b), np.asarray(t)[..., None]
    sine, cosine = np.sin(angle), np.cos(angle)
    share_a, share_b = np.sin((1 - t) * angle) / sine, np.sin(t * angle) / sine
    rate_a = ((1 - t) * np.cos((1 - t) * angle) - share_a * cosine) / sine
    rate_b = (t * np.cos(t * angle) - share_b * cosine) / sine
    by_cosine = b[..., None, :] @ by_a + a[..., None, :] @ by_b
    opening = ((rate_a * a + rate_b * b) / sine)[..., None] * by_cosine
    return normalize(share_a * a + share_b * b), share_a[..., None] * by_a + share_b[
        ..., None
    ] * by_b - opening


def traced_sider2(start: Traced, middle: Traced, end: Traced, t: Fraction) -> Traced:
    inner = traced_slerp(start, traced_slerp(end, middle, 2.0), t)
    return traced_slerp(inner, traced_slerp(traced_slerp(start, middle, 2.0), end, t), t)
