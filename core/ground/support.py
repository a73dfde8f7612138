"""How the ground moves under the feet: stairs, a solve's drift, or a treadmill's belt."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening, median_filter, uniform_filter1d

from ..body.motion import Motion
from ..geometry.paths import interpolated, level_axes, smoothstep
from ..observations.settings import SAMPLES
from .settings import SUPPORT

_SIXTH_DIFFERENCE = 46.8  # its median length for white noise of unit spread; real motion has hardly any


def steadying_seconds(points: np.ndarray) -> float:
    """The sigma of the filter that `points` (F, P, 3), in leg lengths, need against their jitter."""
    if len(points) < 8:
        return 0.0
    jitter = np.median(np.linalg.norm(np.diff(points, 6, axis=0), axis=-1)) / _SIXTH_DIFFERENCE
    return SUPPORT.steadying * float(np.tanh(jitter / SUPPORT.jitter))


def velocity(points: np.ndarray, fps: float) -> np.ndarray:
    return np.gradient(points, axis=0) * fps if len(points) > 1 else np.zeros_like(points)


def support_velocity(velocities: np.ndarray, supporting: np.ndarray, fps: float) -> np.ndarray:
    """(F, 3): the running median of the `supporting` (F, P) points' horizontal `velocities` (F, P, 3)."""
    known = supporting.any(1)
    if not known.any():
        return np.zeros((len(known), 3))
    each = np.einsum("fp,fpa->fa", supporting, velocities)[known] / supporting.sum(1)[known, None]
    axes = level_axes(each)[:, :2]
    stride = max(int(fps / SAMPLES.rate), 1)
    size = int(SUPPORT.window * fps * known.mean() / stride) | 1
    typical = median_filter(each[::stride] @ axes, (size, 1), mode="reflect").repeat(stride, 0)[: len(each)]
    typical = interpolated(np.arange(len(known)), np.flatnonzero(known), typical)
    return gaussian_filter1d(typical, SUPPORT.smoothing * fps, axis=0) @ axes.T


def belt_velocity(motion: Motion, support: np.ndarray) -> np.ndarray:
    """(F, 3): `support` where the feet travel under a body that stays, and zero on solid ground."""
    travel = uniform_filter1d(
        velocity(motion.root[:, :2], motion.fps), int(SUPPORT.window * motion.fps) | 1, 0
    )
    speed = np.linalg.norm(support, axis=-1)
    running = smoothstep(2 * speed / (SUPPORT.slowest_belt * motion.skeleton.leg_length) - 1.5)
    staying = smoothstep(3 - 4 * np.linalg.norm(travel, axis=-1) / np.maximum(speed, 1e-9))
    return support * (running * staying)[:, None]


def belt_under(motion: Motion, soles: np.ndarray, planted: np.ndarray) -> np.ndarray:
    """(F, 3) the velocity of a belt that carries the `soles` (F, P, 3) while they are `planted` (F, P)."""
    # Only a move between two planted frames is the ground's.
    staying = np.vstack([planted[1:] & planted[:-1], np.zeros_like(planted[:1])])
    moves = np.diff(soles, axis=0, append=soles[-1:]) * motion.fps
    return belt_velocity(motion, support_velocity(moves, staying, motion.fps))


def local_floor(lowest: np.ndarray, fps: float) -> np.ndarray:
    """(F,) the level under the `lowest` (F,) point. It follows stairs and drift, but not a jump.

    This is a height for each frame, before any contact is known; `find_floor` gives one for the take.
    """
    return grey_opening(lowest, int(SUPPORT.longest_flight * fps) | 1)
