"""Keeps feet as still on new proportions as they were on the performer.

Copied rotations make a standing foot wander when the hips are wider, or the shin longer against the
thigh. The cure is a shift of each foot over time that is as small as can be, while the foot's stillest
point moves as the performer's did. The slower that point, the more this counts, so no contact has to be
found, a slide stays a slide, and stairs need no floor. It is one tridiagonal system for each foot.
On equal proportions the shift is zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from ..body.motion import Motion
from ..cleanup.legs import both, place_feet
from .binding import sole_depth

# Lengths in leg lengths, times in seconds.
_STILL_SPEED = 0.17
_RAISED = 0.06  # a foot this far above the other must be stiller to count as standing
_HOLD, _RELEASE = 1000.0, 0.1  # how long a shift lasts under a still foot, and under a moving one
_JITTER, _SETTLE = 0.04, 0.08
_HEEL_PER_TOE = 0.3  # behind the ankle, against in front of it


def keep_feet_planted(source: Motion, target: Motion, target_sole_depth: float) -> Motion:
    """`target` is `source` on another skeleton, with its travel scaled by leg length."""
    size = target.skeleton.leg_length / source.skeleton.leg_length
    theirs, their_height = _feet(source, sole_depth(source.skeleton))
    ours, our_height = _feet(target, target_sole_depth)
    shift = np.zeros((len(source), 2, 3))
    shift[..., 2] = size * their_height - our_height
    standing = np.ones((len(source), 2))
    if len(source) > 1:
        speeds = _speeds(theirs / source.skeleton.leg_length, source.fps)
        raised = (their_height - their_height.min(1, keepdims=True))[1:] / source.skeleton.leg_length
        slowest = speeds.min(-1) * (1 + np.minimum((raised / _RAISED) ** 2, 1.5))
        still = np.exp(-((slowest / _STILL_SPEED) ** 2))
        # A larger character takes longer steps, but its standing foot need not shake more.
        scale = (size + (min(size, 1.0) - size) * still)[..., None, None]
        slips = (scale * np.diff(theirs, axis=0) - np.diff(ours, axis=0))[..., :2]
        shares = (speeds**2 + 0.01**2)[..., None] ** -2
        slip = (shares * slips).sum(2) / shares.sum(2)
        for foot in range(2):
            lasting = (_RELEASE + _HOLD * still[:, foot]) * source.fps
            shift[:, foot, :2] = _least_shift(slip[:, foot], lasting**2)
        standing = np.concatenate([still[:1], still])

    # The hips rise and sink with the standing feet, so that the knees bend much as they did.
    weights = standing + 0.01
    rise = gaussian_filter1d((weights * shift[..., 2]).sum(1) / weights.sum(1), _SETTLE * source.fps)
    lifted = replace(target, root=target.root + np.outer(rise, (0, 0, 1)))
    turns = target.skeleton.to_world(target.rotations)[:, both(target.skeleton, "ankle")]
    return place_feet(lifted, ours[:, :, 0] + shift, turns, standing > 1e-3)


def _feet(motion: Motion, depth: float) -> tuple[np.ndarray, np.ndarray]:
    """Ankle, toe joint and heel (F, 2, 3, 3), and the height (F, 2) of the lower end of each sole."""
    joints, world = motion.forward()
    ankles, toes = both(motion.skeleton, "ankle"), both(motion.skeleton, "foot")
    reach = motion.skeleton.offsets[toes]
    to_heel = reach * (0, 0, -_HEEL_PER_TOE) - (0, depth, 0)
    heels = joints[:, ankles] + np.einsum("fsab,sb->fsa", world[:, ankles], to_heel)
    height = np.minimum(heels[..., 2], joints[:, toes, 2] - (depth + reach[:, 1]))
    return np.stack([joints[:, ankles], joints[:, toes], heels], axis=2), height


def _speeds(points: np.ndarray, fps: float) -> np.ndarray:
    """(F - 1, 2, 3). Smoothing sees through jitter but blurs a runner's brief contact: take the slower."""
    steps = np.diff(points, axis=0) * fps
    calm = gaussian_filter1d(steps, _JITTER * fps, axis=0, mode="nearest")
    return np.minimum(np.linalg.norm(steps, axis=-1), np.linalg.norm(calm, axis=-1))


def _least_shift(steps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Minimises |shift|² + weights |diff(shift) - steps|² over (F, 2) shifts."""
    padded = np.pad(weights, 1)
    pulls = np.pad(weights[:, None] * steps, ((1, 1), (0, 0)))
    return solveh_banded([-padded[:-1], 1 + padded[:-1] + padded[1:]], -np.diff(pulls, axis=0))
