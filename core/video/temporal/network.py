"""Runs the temporal network over a take of any length and frame rate, in NumPy.

Overlapping windows are averaged under weights that fade at their ends. Each is also run as its mirror
image, so that mirrored footage gives the mirrored result.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import expit

from ...assets import load_arrays
from ...body.supports import SUPPORT_NAMES
from ...geometry import quaternions
from ...log import logged_stage
from ...observations.gaps import resampled
from ..fit.keypoint_model import twins
from . import features as layout

_LONGEST_GAP = 0.2  # seconds between samples that are interpolated
_WINDOWS_AT_ONCE = 32
_MIRROR = np.array([-1.0, 1.0, 1.0])
_POINT_TWINS, _SUPPORT_TWINS = twins(layout.POINTS), twins(SUPPORT_NAMES)


@dataclass(frozen=True, eq=False)
class MotionCues:
    """What the network makes of each frame. Vectors are in the rays' axes, lengths on the mean body."""

    up: np.ndarray  # (F, 3)
    up_sigma: np.ndarray  # (F,) radians
    velocity: np.ndarray  # (F, 3) of the hips over the ground
    airborne: np.ndarray  # (F,) a chance
    planted: np.ndarray  # (F, S) the chance that each of SUPPORT_NAMES rests on something
    positions: np.ndarray  # (F, P, 3) of POINTS, from the hips
    depth_sigma: np.ndarray  # (F, P) metres by which it expects to be off along the view
    across_sigma: np.ndarray  # (F, P) and across it


def run_network(weights: Mapping[str, np.ndarray], features: np.ndarray) -> np.ndarray:
    """(B, F, FEATURES) -> (B, F, OUTPUTS)"""

    def dense(name: str, values: np.ndarray) -> np.ndarray:
        flat = values.reshape(-1, values.shape[-1]) @ weights[f"{name}.weight"].T + weights[f"{name}.bias"]
        return flat.reshape(*values.shape[:-1], -1)

    values, frames = dense("first", features), features.shape[1]
    for block, dilation in enumerate(layout.DILATIONS):
        plain = values - values.mean(-1, keepdims=True)
        plain /= np.sqrt(np.mean(plain**2, axis=-1, keepdims=True) + 1e-5)
        padded = np.pad(plain, ((0, 0), (dilation * (layout.TAPS // 2),) * 2, (0, 0)))
        for tap, factors in enumerate(weights[f"blocks.{block}.taps"]):
            plain += factors * padded[:, tap * dilation : tap * dilation + frames]
        hidden = dense(f"blocks.{block}.expand", plain)
        values = values + dense(f"blocks.{block}.project", hidden * expit(hidden))
    return layout.OUTPUT_SCALE * dense("last", values)


@logged_stage("Running the temporal network")
def motion_cues(
    times: np.ndarray, directions: np.ndarray, guesses: np.ndarray | None, up: np.ndarray, up_known: bool
) -> MotionCues:
    """At `times` (F,), from rays (F, P, 3) to POINTS, which are NaN where unseen.

    `guesses` (F, P, 3) are the detector's own 3D points. `up` (F, 3) is the picture's upward axis, or
    gravity's opposite if `up_known`.
    """
    count = max(int(np.ceil((times[-1] - times[0]) * layout.RATE)) + 1, 2)
    grid = times[0] + np.arange(count) / layout.RATE
    samples = np.concatenate([directions, 0 * directions if guesses is None else guesses], axis=-1)
    sampled = times[np.isfinite(directions).any((1, 2))]
    gap = max(_LONGEST_GAP, 1.5 * np.median(np.diff(sampled)) if len(sampled) > 1 else 0.0)
    samples = resampled(times, samples, np.minimum(grid, times[-1]), gap)
    ups = up[np.minimum(np.searchsorted(times, grid), len(times) - 1)]

    overhang = layout.WINDOW // 4
    last = max(count - layout.WINDOW + overhang, -overhang)
    starts = np.linspace(-overhang, last, -(-(last + overhang) // (layout.WINDOW // 3)) + 1).astype(int)
    sums, totals = dict[str, np.ndarray](), np.zeros(count)
    for part in np.array_split(starts, len(starts) // _WINDOWS_AT_ONCE + 1):
        rows = part[:, None] + np.arange(layout.WINDOW)
        inside, rows = (rows >= 0) & (rows < count), rows.clip(0, count - 1)
        windows = np.where(inside[..., None, None], samples[rows], np.nan)
        fade = (
            inside
            * np.hanning(layout.WINDOW + 2)[1:-1]
            * (np.isfinite(windows).mean((1, 2, 3))[:, None] + 1e-6)
        )
        np.add.at(totals, rows, 2 * fade)
        for mirrored in (False, True):
            for name, values in _window_cues(windows, ups[rows].mean(1), up_known, mirrored).items():
                total = sums.setdefault(name, np.zeros((count, *values.shape[2:])))
                np.add.at(total, rows, np.einsum("bf,bf...->bf...", fade, values))
    means = ((sums[field.name].T / totals).T for field in fields(MotionCues))
    return MotionCues(*(make_interp_spline(grid, mean, k=1)(times) for mean in means))


def latest_cues(directions: np.ndarray, guesses: np.ndarray, count: int) -> MotionCues:
    """For the last `count` frames of a window at the network's rate, in a level world, with no future."""
    unseen = np.full((layout.WINDOW // 8, len(layout.POINTS), 6), np.nan)
    window = np.concatenate([np.concatenate([directions, guesses], axis=-1), unseen])
    cues = _window_cues(window[None], np.array([[0.0, 0.0, 1.0]]), True, False)
    return MotionCues(
        **{name: values[0, len(directions) - count : len(directions)] for name, values in cues.items()}
    )


def _window_cues(windows: np.ndarray, up: np.ndarray, known: bool, mirrored: bool) -> dict[str, np.ndarray]:
    flip = _MIRROR if mirrored else np.ones(3)
    points, supports = (_POINT_TWINS, _SUPPORT_TWINS) if mirrored else (slice(None), slice(None))
    windows = windows[:, :, points] * np.tile(flip, 2)
    seen, windows = np.isfinite(windows[..., 0]), np.nan_to_num(windows)
    up = quaternions.normalize(up * flip)
    features, axes = layout.encode(windows[..., :3], seen, windows[..., 3:], up, np.full(len(up), known))
    outputs, axes = run_network(_weights(), features), axes * flip
    chances = expit(layout.LOGIT_SCALE * outputs)
    return {
        "up": quaternions.normalize((outputs[..., None, layout.UP] @ axes)[..., 0, :]),
        "up_sigma": np.exp(layout.log_sigma(outputs[..., layout.UP_LOG_SIGMA.start])),
        "velocity": layout.VELOCITY_SCALE * (outputs[..., None, layout.VELOCITY] @ axes)[..., 0, :],
        "airborne": chances[..., layout.AIRBORNE.start],
        "planted": chances[..., layout.PLANTED][..., supports],
        "positions": (outputs[..., layout.POSITIONS].reshape(*seen.shape, 3) @ axes)[:, :, points],
        "depth_sigma": np.exp(layout.log_sigma(outputs[..., layout.DEPTH_LOG_SIGMA]))[..., points],
        "across_sigma": np.exp(layout.log_sigma(outputs[..., layout.ACROSS_LOG_SIGMA]))[..., points],
    }


@cache
def _weights() -> dict[str, np.ndarray]:
    return {name: array.astype(np.float32) for name, array in load_arrays("temporal").items()}
