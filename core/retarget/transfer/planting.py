"""Keeps feet as still on new proportions as they were on the performer.

Copied rotations make a standing foot wander when the hips are wider, or the shin longer against the
thigh. The correction is a shift of each foot over time that is as small as can be, while the foot's stillest
point moves as the performer's did. The slower that point, the more this counts, so no contact has to be
found, a slide stays a slide, and stairs need no floor. It is one tridiagonal system for each foot.
On equal proportions the shift is zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from ...body.motion import Motion
from ...geometry import quaternions
from ...ground.leg_ik import both, place_feet
from ..binding import Binding, sole_depth
from ..settings import PLANTING
from .clearance import body_lift


def keep_feet_planted(source: Motion, target: Motion, binding: Binding) -> Motion:
    """`target` is `source` on the skeleton of `binding`, with its travel scaled by leg length."""
    if len(source) < 2:
        twice = np.zeros(2, dtype=int)
        return keep_feet_planted(source[twice], target[twice], binding)[:1]
    leg, fps = source.skeleton.leg_length, source.fps
    size = binding.leg_span / leg
    theirs, their_height = _feet(source, _foot_quats(source), sole_depth(source.skeleton))
    speeds = _speeds(theirs / leg, fps)
    raised = (their_height - their_height.min(1, keepdims=True))[1:] / leg
    still = _stillness(
        speeds.min(-1) * (1 + np.minimum((raised / PLANTING.raised) ** 2, 1.5)), PLANTING.still_speed
    )

    quats = _calmed(source, target, still * _stillness(speeds[..., :2].max(-1), PLANTING.rocking_speed))
    ours, our_height = _feet(target, quats, binding.sole_depth)
    # A larger character takes longer steps, but its standing foot need not shake more.
    scale = (size + (min(size, 1.0) - size) * still)[..., None, None]
    slips = (scale * np.diff(theirs, axis=0) - np.diff(ours, axis=0))[..., :2]
    shares = (speeds**2 + PLANTING.jitter_speed**2)[..., None] ** -2
    sideways = least_shift((shares * slips).sum(2) / shares.sum(2), still, fps)
    upwards = size * their_height - our_height

    # The hips rise and sink with the standing feet, so that the knees bend much as they did.
    standing = np.concatenate([still[:1], still])
    rise = gaussian_filter1d(
        np.average(upwards, axis=1, weights=standing + 0.01), PLANTING.hip_smoothing * fps
    )
    lifted = replace(target, root=target.root + np.outer(rise, (0, 0, 1)))
    clearing, carried = body_lift(source, lifted, binding.girth, size)
    lifted = replace(lifted, root=lifted.root + np.outer(clearing, (0, 0, 1)))
    return place_feet(
        lifted, ours[:, :, 0] + np.dstack([sideways, upwards + carried]), quats, standing > 1e-3
    )


def _stillness(speeds: np.ndarray, limit: float) -> np.ndarray:
    return np.exp(-((speeds / limit) ** 2))


def _foot_quats(motion: Motion) -> np.ndarray:
    return motion.skeleton.to_world(motion.rotations)[:, both(motion.skeleton, "ankle")]


def _calmed(source: Motion, target: Motion, resting: np.ndarray) -> np.ndarray:
    """The feet's rotations (F, 2, 4). A long or tall foot turns less at rest, or its far end slides."""
    theirs, ours = (np.abs(m.skeleton.offsets[m.skeleton.index("left_foot")]) for m in (source, target))
    excess = np.clip(1 - theirs / np.maximum(ours, 1e-9), 0, 1)[[1, 1, 2]]  # for tilt, tilt and heading
    quats = _foot_quats(target)
    steps = quaternions.to_rotvec(quaternions.multiply(quats[1:], quaternions.conjugate(quats[:-1])))
    lag = least_shift(-excess * steps * np.minimum(3 * resting, 1)[..., None], resting, source.fps)
    return quaternions.multiply(
        quaternions.from_rotvec(PLANTING.most_lag * np.tanh(lag / PLANTING.most_lag)), quats
    )


def _feet(motion: Motion, quats: np.ndarray, depth: float) -> tuple[np.ndarray, np.ndarray]:
    """Ankle, toe joint and heel (F, 2, 3, 3), and the height (F, 2) of the lower end of each sole."""
    ankles = motion.joints()[:, both(motion.skeleton, "ankle")]
    to_toes = motion.skeleton.offsets[both(motion.skeleton, "foot")]
    toes = ankles + quaternions.rotate(quats, to_toes)
    heels = ankles + quaternions.rotate(quats, to_toes * (0, 0, -PLANTING.heel_per_toe) - (0, depth, 0))
    height = np.minimum(heels[..., 2], toes[..., 2] - (depth + to_toes[:, 1]))
    return np.stack([ankles, toes, heels], axis=2), height


def _speeds(points: np.ndarray, fps: float) -> np.ndarray:
    """(F - 1, 2, 3). Smoothing sees through jitter but blurs a runner's brief contact: take the slower."""
    steps = np.diff(points, axis=0) * fps
    calm = gaussian_filter1d(steps, PLANTING.speed_smoothing * fps, axis=0, mode="nearest")
    return np.minimum(np.linalg.norm(steps, axis=-1), np.linalg.norm(calm, axis=-1))


def least_shift(steps: np.ndarray, still: np.ndarray, fps: float) -> np.ndarray:
    """(F, 2, axes) that minimises |shift|² + lasting² |diff(shift) - steps|², for each foot."""
    shifts = []
    for foot in range(2):
        weights = np.pad(((PLANTING.release + PLANTING.hold * still[:, foot]) * fps) ** 2, 1)
        weighted = weights[:, None] * np.pad(steps[:, foot], ((1, 1), (0, 0)))
        shifts.append(
            solveh_banded([-weights[:-1], 1 + weights[:-1] + weights[1:]], -np.diff(weighted, axis=0))
        )
    return np.stack(shifts, axis=1)
