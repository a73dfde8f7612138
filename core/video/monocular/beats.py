"""The quick movements that one camera shows, such as claps and hits.

One camera's errors last, so its detections count for little, and a fit would smooth a small, quick movement
away. But errors that last do not accelerate. So where the detections accelerate by much more than their
jitter, the fit is told to expect just that.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...geometry.paths import blur, smoothstep
from ...geometry.triangulation import world_rays
from ...observations.gaps import interpolate_gaps
from ..fit.refinement import SMOOTHED_JOINTS
from ..fit.settings import FIT
from ..fit.state import Fit
from .initialise import sight_of, sure_confidence
from .settings import MONOCULAR


def seen_accelerations(fit: Fit) -> np.ndarray:
    """(F, J, 3) m/s² of SMOOTHED_JOINTS. They are zero where the detections show no more than jitter."""
    seen, fps = fit.observations, fit.motion.fps
    shown = [row for row, name in enumerate(SMOOTHED_JOINTS) if name in seen.names]
    columns = [seen.names.index(SMOOTHED_JOINTS[row]) for row in shown]
    points = fit.points[:, columns]
    origins, rays = (each[0] for each in world_rays(seen.cameras, seen.pixels[:, :, columns]))
    misses = np.nan_to_num(interpolate_gaps(_across(origins - points, rays)))
    path = blur(points + misses, MONOCULAR.beat_samples * fps / seen.sample_rate)
    accelerations = np.diff(path, 2, axis=0, prepend=path[:1], append=path[-1:]) * fps**2
    accelerations[[0, -1]] = 0.0
    accelerations = _across(accelerations, sight_of(fit.motion, seen.cameras[0])[:, None])

    def nearby(values: np.ndarray) -> np.ndarray:
        return gaussian_filter1d(values, FIT.acceleration_seconds * fps, axis=0, mode="nearest")

    energy = np.sum(accelerations**2, axis=-1)
    jitter = MONOCULAR.beat_ratio**2 * np.median(energy) + MONOCULAR.least_beat**2
    real = np.maximum(1 - jitter / (nearby(energy) + 1e-9), 0.0)
    # A detector that loses a limb accelerates too, but it is then unsure, or leaves the body behind.
    sure = smoothstep(5 * nearby(seen.filled().confidence[0][:, columns]) / sure_confidence(seen) - 4)
    near = smoothstep(2 - np.sqrt(nearby(np.sum(misses**2, axis=-1))) / MONOCULAR.beat_miss)
    found = np.zeros((len(points), len(SMOOTHED_JOINTS), 3))
    found[:, shown] = (real * sure * near)[..., None] * accelerations
    return found


def _across(vectors: np.ndarray, directions: np.ndarray) -> np.ndarray:
    return vectors - directions * np.sum(vectors * directions, axis=-1, keepdims=True)
