"""Adds fingers to a Motion, and takes them off.

A Motion with fingers has 30 more joints, after the body's. One without says nothing about them, and
gets relaxed hands where it is written or shown. The body solvers work without.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry import quaternions
from .hand import FINGER_NAMES, HAND_POSES, SIDES, THUMB, Hand
from .model import BodyModel, built_in_body
from .motion import Motion
from .skeleton import Skeleton

_SAME_ANGLE = 1e-4  # radians; Blender keeps keys in single precision


def has_fingers(skeleton: Skeleton) -> bool:
    return set(FINGER_NAMES) <= set(skeleton.names)


def finger_mask(skeleton: Skeleton) -> np.ndarray:
    """(J,) bool"""
    return np.isin(skeleton.names, FINGER_NAMES)


def fingered_skeleton(skeleton: Skeleton, model: BodyModel, betas: np.ndarray | None = None) -> Skeleton:
    """`skeleton` with the model's fingers at its wrists. A model without any borrows the built-in ones."""
    if has_fingers(skeleton):
        return skeleton
    if model.fingers is None:
        model, betas = built_in_body(), None
    assert model.fingers is not None
    own, joints = model.skeleton(betas), model.fingers.joints(model.shape(betas))
    parents, rest = list(skeleton.parents), [skeleton.rest]
    for side, hand in zip(SIDES, np.split(joints, 2), strict=True):
        wrist, palm = f"{side}_wrist", f"{side}_hand"
        ours, theirs = (np.linalg.norm(each.offsets[each.index(palm)]) for each in (skeleton, own))
        rest.append(
            skeleton.rest[skeleton.index(wrist)] + (hand - own.rest[own.index(wrist)]) * ours / theirs
        )
        for joint in range(len(hand)):
            parents.append(len(parents) - 1 if joint % 3 else skeleton.index(wrist))
    return Skeleton(skeleton.names + FINGER_NAMES, tuple(parents), np.concatenate(rest))


def with_fingers(motion: Motion, model: BodyModel | None = None) -> Motion:
    """The motion as it is if it has fingers, else with relaxed ones. `model` is the built-in by default."""
    if has_fingers(motion.skeleton):
        return motion
    skeleton = fingered_skeleton(motion.skeleton, model or built_in_body(), motion.betas)
    return _relaxed(motion.on_skeleton(skeleton))


def without_fingers(motion: Motion) -> Motion:
    skeleton = motion.skeleton
    kept = np.flatnonzero(~finger_mask(skeleton)).tolist()
    if len(kept) == len(skeleton):
        return motion
    parents = (-1, *(kept.index(skeleton.parents[joint]) for joint in kept[1:]))
    return motion.on_skeleton(Skeleton(tuple(skeleton.names[j] for j in kept), parents, skeleton.rest[kept]))


def with_fingers_of(body: Motion, source: Motion) -> Motion:
    """`body` with the fingers, if any, of `source`, which has the same frames and proportions."""
    if not has_fingers(source.skeleton):
        return body
    motion, fingers = body.on_skeleton(source.skeleton), finger_mask(source.skeleton)
    return replace(motion, rotations=np.where(fingers[:, None], source.rotations, motion.rotations))


def with_hand(motion: Motion, side: str, angles: np.ndarray) -> Motion:
    """A motion that has fingers, with one hand's set to (F, 15, 3) or (15, 3) `angles`."""
    hand, rotations = Hand(motion.skeleton, side), motion.rotations.copy()
    rotations[:, hand.joints] = hand.rotations(angles)
    return replace(motion, rotations=rotations)


def with_hand_pose(motion: Motion, model: BodyModel, name: str) -> Motion:
    """With both hands in one of HAND_POSES throughout."""
    motion = with_fingers(motion, model)
    for side in SIDES:
        motion = with_hand(motion, side, HAND_POSES[name])
    return motion


def fingers_are_known(motion: Motion) -> bool:
    """False without fingers, and if they are only what `with_fingers` makes up."""
    if not has_fingers(motion.skeleton):
        return False
    return bool((quaternions.angle_between(motion.rotations, _relaxed(motion).rotations) > _SAME_ANGLE).any())


def _relaxed(motion: Motion) -> Motion:
    """SMPL's one joint for all fingers still counts: bent back, as on a floor, it flattens the hand."""
    for side in SIDES:
        hand = Hand(motion.skeleton, side)
        rotvecs = quaternions.to_rotvec(motion.rotations[:, motion.skeleton.index(f"{side}_hand")])
        bent_back = np.maximum(hand.sign * rotvecs[:, 2], 0.0)[:, None, None]
        flatness = np.minimum(bent_back / HAND_POSES["relaxed"][0, 0], 1.0)
        angles = HAND_POSES["relaxed"] + flatness * (HAND_POSES["flat"] - HAND_POSES["relaxed"])
        angles[:, : 3 * THUMB : 3, :1] -= flatness * bent_back
        motion = with_hand(motion, side, angles)
    return motion
