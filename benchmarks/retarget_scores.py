"""How closely a character follows its source, from the positions of their joints alone."""

from __future__ import annotations

import numpy as np
from kinesolve.core.body.hand import SIDES, Hand
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry.paths import runs

_PARTS = ("hip", "knee", "ankle", "foot", "shoulder", "elbow", "wrist")
JOINTS = tuple(f"{side}_{part}" for side in ("left", "right") for part in _PARTS)
_LIMBS = np.array([(start + 7 * side, start + 1 + 7 * side) for side in (0, 1) for start in (0, 1, 4, 5)])
_FEET = (2, 3, 9, 10)
_PLANTED_SPEED, _PLANTED_HEIGHT, _PLANTED_SECONDS = 0.2, 0.05, 0.15


def source_joints(motion: Motion) -> np.ndarray:
    return motion.joints()[:, motion.skeleton.indices(*JOINTS)]


def limb_errors(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """(F, 8) degrees between the thighs, shins, upper arms and forearms of two sets of JOINTS."""
    a, b = (joints[:, _LIMBS[:, 1]] - joints[:, _LIMBS[:, 0]] for joints in (source, target))
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def extra_drift(source: np.ndarray, target: np.ndarray, fps: float) -> np.ndarray:
    """For each time that an ankle or toe joint of the source stands: how much further the target's strays."""
    extra = []
    for joint in _FEET:
        speed = np.linalg.norm(np.gradient(source[:, joint], axis=0), axis=-1) * fps
        low = source[:, joint, 2] < np.percentile(source[:, joint, 2], 5) + _PLANTED_HEIGHT
        for run in runs(low & (speed < _PLANTED_SPEED)):
            if run.stop - run.start >= _PLANTED_SECONDS * fps:
                paths = (points[run, joint, :2] for points in (source, target))
                theirs, ours = (np.linalg.norm(path - path[0], axis=-1).max() for path in paths)
                extra.append(ours - theirs)
    return np.array(extra)


def source_fingers(motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """The wrists (F, 2, 3), and each finger's joints and tip (F, 2, 5, 4, 3)."""
    joints, matrices = motion.forward()
    hands = [Hand(motion.skeleton, side) for side in SIDES]
    points = [
        np.concatenate([joints[:, hand.joints.reshape(5, 3)], hand.tips(joints, matrices)[:, :, None]], 2)
        for hand in hands
    ]
    return joints[:, [hand.wrist for hand in hands]], np.stack(points, 1)


def finger_bends(wrists: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(F, 2, 5, 3) degrees between neighbouring phalanges; for the first, against the palm's long axis."""
    palms = points[:, :, :4, 0].mean(2) - wrists
    bones = np.diff(points, axis=3)
    before = np.concatenate(
        [np.broadcast_to(palms[:, :, None, None], bones[..., :1, :].shape), bones[..., :2, :]], 3
    )
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(before, bones), axis=-1), (before * bones).sum(-1)))
