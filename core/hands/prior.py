"""What a hand can do and usually does, in the angles of `body.hand`: limits, and coupled joints."""

from __future__ import annotations

import numpy as np

from ..body.hand import FINGERS, FLEXION, SPREAD, THUMB
from .settings import HANDS

_ACROSS = np.array([("index", "middle", "ring", "pinky").index(name) for name in FINGERS[:THUMB]])


def angle_limits() -> tuple[np.ndarray, np.ndarray]:
    """The least and the most (15, 3), in radians."""
    limits = np.tile([-HANDS.play, HANDS.play], (5, 3, 3, 1))
    limits[:THUMB, :, FLEXION], limits[:THUMB, 0, SPREAD] = HANDS.finger_flexions, HANDS.finger_spreads
    limits[THUMB, 0], limits[THUMB, 1:, FLEXION] = HANDS.thumb_base, HANDS.thumb_flexions
    return np.radians(limits[..., 0]).reshape(15, 3), np.radians(limits[..., 1]).reshape(15, 3)


def angle_covariance() -> np.ndarray:
    """(45, 45) in radians squared: a sum of synergies, each of which moves several joints together."""
    index = np.arange(45).reshape(5, 3, 3)
    covariance = HANDS.hinge_sigma**2 * np.eye(45)

    def add(angles: np.ndarray, block: np.ndarray) -> None:
        covariance[np.ix_(angles.ravel(), angles.ravel())] += block

    def together(sigmas: tuple[float, ...]) -> np.ndarray:
        return np.outer(sigmas, sigmas).astype(float)

    finger = together(HANDS.curl_sigmas) + together(HANDS.hook_sigmas) + together((HANDS.knuckle_sigma, 0, 0))
    neighbours = HANDS.neighbour_correlation ** np.abs(_ACROSS[:, None] - _ACROSS)
    add(index[:THUMB, :, FLEXION], np.kron(neighbours, finger) + HANDS.own_sigma**2 * np.eye(12))
    add(index[:THUMB, 0, SPREAD], together(HANDS.fan_sigmas) + HANDS.spread_sigma**2 * np.eye(4))
    add(index[THUMB, 0], together(HANDS.opposition_sigmas) + np.diag(np.square(HANDS.thumb_base_sigmas)))
    add(index[THUMB, 1:, FLEXION], together(HANDS.thumb_curl_sigmas) + HANDS.thumb_own_sigma**2 * np.eye(2))
    return covariance * np.radians(1.0) ** 2
