"""The tuned numbers of retargeting. Times are in seconds and angles in radians.

Their origin is not recorded; `benchmarks.retargeting` measures the result. The priors on a body's
proportions stay in the cost functions of `mapping.shape`, each beside the ratio that it describes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class MappingSettings:
    """Finding the body parts of a rig."""

    telling_facing: float = 0.15  # evidence for the front that needs no warning: both knees bent by 4°
    nearest_end: float = 0.6  # share of the upper bone's length, from a knee or elbow to its foot or hand
    loose_end: float = 0.25  # likewise, from the end of a limb to a foot or hand that hangs elsewhere
    shortest_foot: float = 0.08  # share of the shin, from ankle to toes
    most_skipped: int = 3  # twist bones within a thigh or a forearm
    shortest_limb: float = 0.1  # share of the skeleton's extent
    kept_limbs: int = 200  # candidates that are paired
    kept_pairs: int = 40  # pairs that are tried as legs and arms
    worst_pair: float = 22.0  # cost of two limbs, in squared standard deviations
    worst_body: float = 45.0  # likewise of all four
    size_reward: float = 3.0  # for each unit of log length: the largest body in the skeleton is the real one
    longest_neck: float = 0.3  # trunks: a longer last link runs from the head to the top of the skull
    highest_head: float = 1.6  # trunks above the hips: so does one that ends higher
    furthest_pelvis: float = 0.6  # trunks from the hip joints


@dataclass(frozen=True)
class AlignmentSettings:
    """Reading a rig's rest pose."""

    plumb: float = np.radians(2.0)  # a body that leans less was modelled upright
    straddle: float = np.radians(16.0)  # legs that spread further have their feet rolled out with them
    posture: float = np.radians(10.0)  # how far the trunks of upright characters differ from ours
    uneven_stance: float = 0.02  # leg lengths between left and right, from which the pose is no stance
    nearest_knuckle: float = 0.22  # share of the forearm, from the wrist
    twist_offset: float = 0.05  # share of the forearm: how far aside a twist bone may start


@dataclass(frozen=True)
class PlantingSettings:
    """Keeping feet still. Lengths are in leg lengths."""

    still_speed: float = 0.17  # a second, of a standing foot
    rocking_speed: float = 0.25  # a second, of its faster end while it rests flat
    jitter_speed: float = 0.05  # a second, under which points of a foot count as equally still
    most_lag: float = 0.15  # by which a long foot's rotation may trail the performer's
    raised: float = 0.06  # a foot this far above the other must be stiller to count as standing
    hold: float = 1000.0  # how long a shift lasts under a still foot
    release: float = 0.1  # and under a moving one
    speed_smoothing: float = 0.04  # sigma on the feet's velocities
    hip_smoothing: float = 0.08  # sigma on the hips' rise
    heel_per_toe: float = 0.3  # behind the ankle, against in front of it


@dataclass(frozen=True)
class ClearanceSettings:
    """Keeping trunk and hands out of the floor."""

    smoothing: float = 0.05  # sigma on a correction
    girth: float = 0.22  # half the depth of an ordinary trunk, as a share of its length
    fingers: float = 0.65  # from the wrist to the fingertips, as a share of the forearm
    most_fold: float = 0.2  # share of the arm's length: a wrist raised past its shoulder would flip the arm
    low: float = 0.3  # leg lengths: a part that is higher does not rest on the floor


@dataclass(frozen=True)
class RootMotionSettings:
    """The root's path."""

    smoothing: float = 0.3  # sigma that removes the sway of the steps


@dataclass(frozen=True)
class KeyReductionSettings:
    """Fewer Keys."""

    # Frames: longer gaps are also halved, or a repeating motion is peeled one cycle a pass.
    long_gap: int = 100
    skin_distance: float = 0.15  # leg lengths: a rotation counts as the distance it moves skin this far away


MAPPING = MappingSettings()
ALIGNMENT = AlignmentSettings()
PLANTING = PlantingSettings()
CLEARANCE = ClearanceSettings()
ROOT_MOTION = RootMotionSettings()
KEY_REDUCTION = KeyReductionSettings()
