"""The path that a body takes over the ground, without the sway of its steps."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..body.motion import Motion
from ..geometry import quaternions
from .alignment import LEFT

_SWAY_SECONDS = 0.3


def ground_path(motion: Motion) -> np.ndarray:
    """(F, 3) under the pelvis, at Z = 0."""
    return _smoothed(motion.root * (1, 1, 0), motion.fps)


def headings(motion: Motion) -> np.ndarray:
    """(F,) the angle of the body's left about Z, which a bow or a somersault does not change."""
    left = quaternions.rotate(motion.rotations[:, 0], LEFT)
    return _smoothed(np.unwrap(np.arctan2(left[:, 1:2], left[:, :1]), axis=0), motion.fps)[:, 0]


def _smoothed(values: np.ndarray, fps: float) -> np.ndarray:
    # Odd reflection carries a steady walk on beyond both ends, so its speed holds up to them.
    spread = _SWAY_SECONDS * fps
    margin = int(4 * spread) + 1
    padded = np.pad(values, ((margin, margin), (0, 0)), mode="reflect", reflect_type="odd")
    return gaussian_filter1d(padded, spread, axis=0)[margin:-margin]
