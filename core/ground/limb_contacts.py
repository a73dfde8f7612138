"""Finds when each hand and knee rests on the floor, as in crawling, kneeling or a push-up."""

from __future__ import annotations

import numpy as np

from ..body.contacts import Contacts
from ..body.motion import Motion
from ..body.skeleton import Skeleton
from ..geometry.paths import blur, runs
from .contacts import debounce, find_contacts
from .floor import find_floor
from .settings import CONTACTS, FLOOR
from .support import steadying_seconds, velocity

LIMB_JOINTS = ("left_wrist", "right_wrist", "left_knee", "right_knee")


def find_limb_contacts(
    motion: Motion, sensitivity: float = 1.0, feet_touching: np.ndarray | None = None
) -> np.ndarray:
    """(F, 4) bool, as LIMB_JOINTS. A `sensitivity` above 1 also takes those that slide faster."""
    touching = np.zeros((len(motion), len(LIMB_JOINTS)), bool)
    if len(motion) < 4:
        return touching
    size, fps = motion.skeleton.leg_length, motion.fps
    points = motion.joints()[:, motion.skeleton.indices(*LIMB_JOINTS)]
    points = blur(points, fps * max(CONTACTS.smoothing, steadying_seconds(points / size)))
    depths = [dict(FLOOR.joint_depths)[name.partition("_")[2]] for name in LIMB_JOINTS]
    clearance = (points[..., 2] - find_floor(motion, feet_touching)) / size - depths
    resting = clearance < FLOOR.level_tolerance
    resting &= np.linalg.norm(velocity(points, fps), axis=-1) < sensitivity * CONTACTS.limb_speed * size
    resting &= motion.shown[:, None]
    for limb in np.flatnonzero(resting.any(0)):
        for run in runs(debounce(resting[:, limb], fps), CONTACTS.shortest_rest * fps):
            path = points[run, limb]
            slide = np.linalg.norm(path - np.median(path, axis=0), axis=-1) / size
            touching[run, limb] = slide < CONTACTS.longest_slide
    return touching


def contacts_of(motion: Motion, sensitivity: float = 1.0) -> Contacts:
    """Those that the motion carries, or else those that its feet, hands and knees show."""
    if motion.contacts is not None:
        return motion.contacts
    feet = find_contacts(motion, sensitivity)
    return Contacts.of(np.hstack([feet, find_limb_contacts(motion, sensitivity, feet)]))


def whole_limbs(skeleton: Skeleton, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(J,) bool: the legs that have one of the (J,) `chosen` joints, and all that may change to hold limbs.

    An arm too counts as a whole. The pelvis counts only together with both legs.
    """
    each = skeleton.moves[skeleton.indices("left_hip", "right_hip")]
    legs = each[(each & chosen).any(1)].any(0)
    joints = legs | chosen
    joints[0] = legs[0] = chosen[0] and (each & chosen).any(1).all()
    for side in ("left", "right"):
        arm = skeleton.indices(*(f"{side}_{part}" for part in ("shoulder", "elbow", "wrist")))
        joints[arm] = chosen[arm].any()
    return legs, joints
