"""Gaits whose contacts are known, and measures of jitter and sliding."""

from dataclasses import replace

import numpy as np
from kinesolve.core.body.soles import sole_points
from kinesolve.core.geometry import quaternions, two_bone
from kinesolve.core.geometry.paths import smoothstep
from kinesolve.core.ground.leg_ik import both, place_feet
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from .motions import stroll

STANCE = 0.6  # of each one-second stride


def footsteps(seconds=5.0, fps=30.0, speed=0.8, climb=0.0, hop=0.0, treadmill=False):
    """A flat-footed walk along -Y over a floor at Z = 0, and which feet (F, 2) are down.

    `climb` is the rise of a stride. With `hop`, both feet go together and the body leaps that high.
    """
    motion = stroll(round(seconds * fps), fps, heading=0.0, speed=0.0)
    time, stride = np.arange(len(motion)) / fps, np.array([0.0, -speed, climb])
    cycle = time[:, None] + np.array([0.0, 0.0 if hop else 0.5])
    swing = np.clip((cycle % 1 - STANCE) / (1 - STANCE), 0, 1)
    ankles = (cycle // 1 + smoothstep(swing) + STANCE / 2 - cycle[0])[..., None] * stride
    ankles[..., 2] += (4 * swing * (1 - swing)) * (hop or 0.1 + abs(climb) / 3) - ankles[0, :, 2].min()
    ankles[..., 2] -= sole_points(motion.skeleton).offsets[0, 1]
    ankles[..., 0] = [0.1, -0.1]
    root = motion.root + time[:, None] * stride - [0, 0, 0.07 + abs(climb) / 2]
    root[:, 2] += hop * 4 * swing[:, 0] * (1 - swing[:, 0])
    level = np.tile(quaternions.Z_UP_FROM_Y_UP, (len(motion), 2, 1))
    motion = stepping(replace(motion, root=root), ankles, level, swing == 0)
    assert np.allclose(
        motion.joints()[:, both(motion.skeleton, "ankle")][swing == 0], ankles[swing == 0], atol=5e-3
    )
    if treadmill:
        motion = replace(motion, root=motion.root - time[:, None] * stride)
    return motion, swing == 0


def stepping(motion, ankles, foot_quats, planted):
    """`place_feet`, with the pelvis dipping smoothly where a `planted` (F, 2) foot is out of reach."""
    hip, knee, ankle = (
        motion.joints()[:, both(motion.skeleton, joint)] for joint in ("hip", "knee", "ankle")
    )
    span, spread = hip - ankles, 0.04 * motion.fps
    room = two_bone.exact_range(hip, knee, ankle) ** 2 - np.sum(span[..., :2] ** 2, axis=-1)
    excess = (planted * (span[..., 2] - np.sqrt(np.maximum(room, 0)))).max(1).clip(0)
    dip = gaussian_filter1d(maximum_filter1d(excess, int(3 * spread) | 1), spread)
    return place_feet(replace(motion, root=motion.root - np.outer(dip, (0, 0, 1))), ankles, foot_quats)


def shaken(motion, degrees=1.5, seed=0):
    random = np.random.default_rng(seed)
    turns = quaternions.from_rotvec(random.normal(0, np.radians(degrees), (*motion.rotations.shape[:2], 3)))
    root = motion.root + random.normal(0, 0.005 * degrees, motion.root.shape)
    return replace(motion, rotations=quaternions.multiply(motion.rotations, turns), root=root)


def soles(motion):
    """(F, foot, heel or ball, 3)"""
    return sole_points(motion.skeleton).positions(motion).reshape(-1, 2, 2, 3)


def sliding(motion, down, belt=0.0):
    """The mean speed of the feet that are `down`, over a ground that moves along Y at `belt`."""
    velocities = np.diff(soles(motion), axis=0) * motion.fps - [0, belt, 0]
    return np.linalg.norm(velocities[down[1:] & down[:-1]], axis=-1).mean()


def error(motion, truth, order=0):
    """The mean distance of the joints, or of their `order`th differences."""
    return np.linalg.norm(np.diff(motion.joints() - truth.joints(), order, axis=0), axis=-1).mean()
