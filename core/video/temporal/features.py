"""What the temporal network sees and says. Training and the solve share this module.

The body is seen by a virtual camera that follows it smoothly and scales it to one size. So the input is
the same whatever the lens, and whether the camera stands, pans or walks along.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.supports import SUPPORT_NAMES
from ...geometry import quaternions

RATE = 24.0  # frames a second
WINDOW = 64  # frames
_PAIRS = ("ear", "shoulder", "elbow", "wrist", "hip", "knee", "ankle", "heel", "toe")
POINTS = ("nose", *(f"{side}_{part}" for part in _PAIRS for side in ("left", "right")))
HIPS = [POINTS.index("left_hip"), POINTS.index("right_hip")]
FEATURES = 6 * len(POINTS) + 4
DILATIONS, TAPS = (1, 2, 4, 6, 1, 2, 4, 1), 5

# The output's columns. Vectors are in the virtual camera's axes, and lengths are those of the mean body.
_ENDS = np.cumsum([0, 3, 1, 3, 1, len(SUPPORT_NAMES), 3 * len(POINTS), len(POINTS), len(POINTS)])
UP, UP_LOG_SIGMA, VELOCITY, AIRBORNE, PLANTED, POSITIONS, DEPTH_LOG_SIGMA, ACROSS_LOG_SIGMA = map(
    slice, _ENDS[:-1], _ENDS[1:]
)
OUTPUTS = int(_ENDS[-1])
# They bring the last layer's values near 1, where it learns fastest.
OUTPUT_SCALE, VELOCITY_SCALE, LOGIT_SCALE = 0.2, 3.0, 10.0

# Metres on the mean body. Their lengths in the picture give the body's size there.
_SEGMENTS = {
    ("shoulder", "elbow"): 0.28, ("elbow", "wrist"): 0.255, ("hip", "knee"): 0.405, ("knee", "ankle"): 0.42,
    ("shoulder", "hip"): 0.49, ("ear", "shoulder"): 0.25,
}  # fmt: skip
_STARTS, _STOPS = np.array(
    [[POINTS.index(f"{side}_{part}") for part in pair] for pair in _SEGMENTS for side in ("left", "right")]
).T
_LENGTHS = np.repeat([*_SEGMENTS.values()], 2)
_CENTRE_WEIGHTS = np.array([1.0 if name.endswith(("shoulder", "hip")) else 0.15 for name in POINTS])
_CENTRE_FRAMES, _SIZE_FRAMES = 6.0, 10.0


def log_sigma(outputs: Any) -> Any:
    """The logarithm of the mean error that the network expects of itself, for an array or a tensor."""
    return 5.0 * outputs - 3.0


def encode(
    directions: np.ndarray, seen: np.ndarray, depths: np.ndarray, up: np.ndarray, up_known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The features (B, F, FEATURES) of B windows, and the virtual camera's axes (B, F, 3, 3) as rows.

    `directions` (B, F, P, 3) are unit rays, in axes that do not rotate with the camera, and count where
    `seen`. `depths` (B, F, P, 3) is the detector's own 3D guess in those axes, or zero. `up` (B, 3) is
    gravity's opposite where `up_known` (B,), and else the picture's upward axis.
    """
    directions = np.where(seen[..., None], directions, 0.0)
    sight = quaternions.normalize(
        _blurred(np.einsum("bfpa,p->bfa", directions, _CENTRE_WEIGHTS), _CENTRE_FRAMES)
    )
    right = quaternions.normalize(np.cross(sight, up[:, None]))
    axes = np.stack([right, np.cross(sight, right), sight], axis=-2)
    local = directions @ axes.swapaxes(-1, -2)
    flat = local[..., :2] / np.maximum(local[..., 2:], 0.2)

    whole = seen[..., _STARTS] & seen[..., _STOPS]
    lengths = np.sum(np.linalg.norm(flat[:, :, _STARTS] - flat[:, :, _STOPS], axis=-1) * whole, axis=-1)
    size = (_blurred(lengths, _SIZE_FRAMES) + 3e-9) / (_blurred(whole @ _LENGTHS, _SIZE_FRAMES) + 1e-8)
    flat = np.clip(flat / size[..., None, None], -2.0, 2.0)
    steps = np.zeros_like(flat)
    steps[:, 1:] = np.diff(flat, axis=1) * (seen[:, 1:] & seen[:, :-1])[..., None]

    along = np.einsum("bfpa,bfa->bfp", depths, sight)
    along = np.clip(along - along[..., HIPS].mean(-1, keepdims=True), -1.5, 1.5) * seen
    known = np.broadcast_to(up_known[:, None], size.shape)
    elevation = known * np.einsum("bfa,ba->bf", sight, up)
    extras = np.stack([along.any(-1), known, 4 * elevation, 2 * np.minimum(size, 1.5)], axis=-1)
    parts = 3 * flat, 4 * np.tanh(5 * steps), seen, 3 * along, extras
    return np.concatenate([part.reshape(*size.shape, -1) for part in parts], -1).astype(np.float32), axes


def _blurred(values: np.ndarray, frames: float) -> np.ndarray:
    """Along the frame axis. A trace of the mean carries it across long gaps."""
    smooth = gaussian_filter1d(values, frames, axis=1, mode="nearest")
    return smooth + 1e-4 * values.mean(1, keepdims=True)
