"""What the feet stand on: the floor's height, the level of each step, and a treadmill's belt.

Lengths are in metres. Limits are in leg lengths, so they hold for a child and for a giant.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from ..body.motion import Motion
from ..geometry.paths import level_axes, runs, smoothstep

# A step this near the floor is on it. From twice as far, a low stair, it keeps its own height.
LEVEL_TOLERANCE = 0.07
_BELT_SECONDS = 2.0
_SLOWEST_BELT = 0.15  # a second


def velocity(points: np.ndarray, fps: float) -> np.ndarray:
    return np.gradient(points, axis=0) * fps if len(points) > 1 else np.zeros_like(points)


def bridge(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(F, N) from the rows `values` of the frames `known`: straight between them, held beyond."""
    frames = np.arange(len(known))
    return np.stack([np.interp(frames, frames[known], column) for column in values.T], -1)


def support_velocity(velocities: np.ndarray, supporting: np.ndarray, fps: float) -> np.ndarray:
    """(F, 3): how the (F, P) `supporting` points of `velocities` (F, P, 3) lastingly move sideways."""
    known = supporting.any(1)
    if not known.any():
        return np.zeros((len(known), 3))
    each = np.einsum("fp,fpa->fa", supporting, velocities)[known] / supporting.sum(1)[known, None]
    axes = level_axes(each)[:, :2]
    stride = max(int(fps / 30), 1)
    size = int(_BELT_SECONDS * fps * known.mean() / stride) | 1
    typical = median_filter(each[::stride] @ axes, (size, 1), mode="reflect").repeat(stride, 0)[: len(each)]
    return gaussian_filter1d(bridge(typical, known), 0.4 * fps, axis=0) @ axes.T


def belt_velocity(motion: Motion, support: np.ndarray) -> np.ndarray:
    """(F, 3): `support` where the feet travel under a body that stays, and zero on solid ground."""
    travel = uniform_filter1d(
        velocity(motion.root[:, :2], motion.fps), int(_BELT_SECONDS * motion.fps) | 1, 0
    )
    speed = np.linalg.norm(support, axis=-1)
    running = smoothstep(2 * speed / (_SLOWEST_BELT * motion.skeleton.leg_length) - 1.5)
    staying = smoothstep(3 - 4 * np.linalg.norm(travel, axis=-1) / np.maximum(speed, 1e-9))
    return support * (running * staying)[:, None]


def floor_height(soles: np.ndarray, touching: np.ndarray, leg_length: float) -> float:
    """The lowest level that is stood on for long, from sole points (F, 4, 3) and their contacts (F, 4)."""
    lowest = soles[..., 2].reshape(-1, 2, 2).min(-1)
    standing = touching.reshape(-1, 2, 2).any(-1)
    if not standing.any():
        return float(lowest.min())
    heights = lowest[standing]
    floor = np.sort(heights)[len(heights) // 10]
    for _ in range(3):
        near = np.sort(heights[np.abs(heights - floor) <= LEVEL_TOLERANCE * leg_length])
        floor = near[len(near) // 2]
    return float(floor)


def ground_under(lowest: np.ndarray, standing: np.ndarray, floor: float, leg_length: float) -> np.ndarray:
    """(F,) the ground's height for one foot: that of its step, and between steps the lower of the two."""
    ground = np.full(len(lowest), min(floor, float(np.median(lowest))))
    previous, end = floor, 0
    for step in runs(standing):
        height = float(np.median(lowest[step])) - floor
        level = floor + height * float(smoothstep(np.abs(height) / (LEVEL_TOLERANCE * leg_length) - 1))
        ground[end : step.start], ground[step] = min(previous, level), level
        previous, end = level, step.stop
        ground[end:] = min(level, floor)
    # A foot that comes from or goes to a stair outside the clip, or falls, is far below: let it.
    for swing in runs(~standing):
        if lowest[swing].min() < ground[swing.start] - 2.5 * LEVEL_TOLERANCE * leg_length:
            ground[swing] = -np.inf
    return ground
