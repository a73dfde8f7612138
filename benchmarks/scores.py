"""The thesis's metrics (6.3.4), on joint positions (F, J, 3) in metres."""

from __future__ import annotations

import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.body.soles import sole_points
from kinesolve.core.geometry.alignment import align_points

_SKATE_HEIGHT = 0.025


def position_errors(joints: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(F, J) millimetres"""
    return 1000 * np.linalg.norm(joints - truth, axis=-1)


def aligned_error(joints: np.ndarray, truth: np.ndarray) -> float:
    """Mean millimetres after one rigid move of the whole take, which no picture can tell."""
    placed = align_points(joints.reshape(-1, 3), truth.reshape(-1, 3))
    return float(position_errors(placed.apply(joints), truth).mean())


def acceleration_errors(joints: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """(F - 2, J) millimetres per frame squared"""
    return 1000 * np.linalg.norm(np.diff(joints - truth, 2, axis=0), axis=-1)


def foot_skating(motion: Motion, floor: float = 0.0) -> np.ndarray:
    """(F - 1, 2) centimetres a frame that the balls of the feet slide, weighted by nearness to the floor."""
    balls = sole_points(motion.skeleton).select(["left_ball", "right_ball"]).positions(motion)
    height = np.clip(balls[1:, :, 2] - floor, 0, _SKATE_HEIGHT)
    return (
        100 * np.linalg.norm(np.diff(balls[..., :2], axis=0), axis=-1) * (2 - 2 ** (height / _SKATE_HEIGHT))
    )
