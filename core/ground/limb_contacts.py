"""Finds when each hand and knee rests on the floor, as in crawling, kneeling or a push-up."""

from __future__ import annotations

import numpy as np

from ..body.motion import Motion
from ..body.skeleton import Skeleton
from ..geometry.paths import blur, runs
from .contacts import debounce
from .floor import find_floor
from .settings import FLOOR, LIMB_CONTACTS
from .support import velocity

LIMB_JOINTS = ("left_wrist", "right_wrist", "left_knee", "right_knee")


def resting_heights(motion: Motion, floor: float) -> np.ndarray:
    """(4,) how high LIMB_JOINTS are when they lie on the floor."""
    depths = dict(FLOOR.joint_depths)
    return floor + motion.skeleton.leg_length * np.array([depths[n.partition("_")[2]] for n in LIMB_JOINTS])


def find_limb_contacts(
    motion: Motion, sensitivity: float = 1.0, feet_touching: np.ndarray | None = None
) -> np.ndarray:
    """(F, 4) bool, as LIMB_JOINTS. A `sensitivity` above 1 also takes those that slide faster."""
    touching = np.zeros((len(motion), len(LIMB_JOINTS)), bool)
    if len(motion) < 4:
        return touching
    size, fps = motion.skeleton.leg_length, motion.fps
    points = motion.joints()[:, motion.skeleton.indices(*LIMB_JOINTS)]
    points = blur(points, LIMB_CONTACTS.smoothing * fps)
    clearance = (points[..., 2] - resting_heights(motion, find_floor(motion, feet_touching))) / size
    low = clearance < np.repeat([LIMB_CONTACTS.hand_clearance, LIMB_CONTACTS.knee_clearance], 2)
    low &= True if motion.present is None else motion.present[:, None]
    speeds = np.linalg.norm(velocity(points, fps), axis=-1) / size
    for limb in np.flatnonzero(low.any(0)):
        # As with the feet, a noisy or drifting clip sets its own limit.
        noise = min(
            np.percentile(speeds[low[:, limb], limb], LIMB_CONTACTS.noise_percentile),
            LIMB_CONTACTS.most_noise,
        )
        limit = sensitivity * np.hypot(LIMB_CONTACTS.still_speed, LIMB_CONTACTS.speed_per_noise * noise)
        still = debounce(low[:, limb] & (speeds[:, limb] < limit), fps)
        for run in runs(still, LIMB_CONTACTS.shortest_contact * fps):
            path = points[run, limb]
            slide = np.linalg.norm(path - np.median(path, axis=0), axis=-1) / size
            touching[run, limb] = slide < LIMB_CONTACTS.longest_slide
    return touching


def whole_limbs(skeleton: Skeleton, chosen: np.ndarray, legs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (J,) joints that may change to hold hands and knees, and (4,) which of those are held.

    `chosen` and `legs` are (J,) bool. An arm counts as a whole if any of its joints is chosen.
    """
    joints = legs | chosen
    joints[0] = legs[0]
    for side in ("left", "right"):
        arm = skeleton.indices(*(f"{side}_{part}" for part in ("shoulder", "elbow", "wrist")))
        joints[arm] = chosen[arm].any()
    return joints, joints[skeleton.indices(*LIMB_JOINTS)]
