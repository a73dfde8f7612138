"""The tuned numbers of the floor finder, the contact detector and leg IK.

Lengths are in leg lengths, so they hold for a child and for a giant. Times are in seconds. Unless a
field says otherwise, its origin is not recorded; `benchmarks.foot_lock` measures the result.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class FloorSettings:
    level_tolerance: float = 0.07  # a step this near the floor is on it; from twice as far it is a stair
    lowest_share: float = 0.1  # the search starts at this quantile of the heights
    fall_depth: float = 2.5  # in level tolerances: a swinging foot this far under its step has left it
    # From a joint to the skin that it rests on. Rounded from the tracker solve's clearances, or estimated.
    joint_depths: tuple[tuple[str, float], ...] = (
        ("pelvis", 0.1), ("spine3", 0.1), ("head", 0.1), ("shoulder", 0.06),
        ("knee", 0.05), ("elbow", 0.04), ("wrist", 0.03),
    )  # fmt: skip


@dataclass(frozen=True)
class SupportSettings:
    window: float = 2.0  # of the median that gives the ground's velocity
    smoothing: float = 0.4  # sigma of the Gaussian filter after that median
    slowest_belt: float = 0.15  # a second
    longest_flight: float = 1.2  # the local floor does not follow a rise that is shorter


@dataclass(frozen=True)
class ContactSettings:
    still_speed: float = 0.3  # a second: the speed limit of a planted foot in a clean clip
    speed_per_noise: float = 3.5  # what the clip's velocity noise adds to that limit
    most_noise: float = 0.45  # a second
    noise_percentile: float = 40.0  # of the supporting points' speeds, taken as that noise
    speed_per_pace: float = 0.12  # what the body's speed adds: a runner's foot never quite stops
    pace_smoothing: float = 0.15  # sigma of the filter on the body's path
    smoothing_per_jitter: float = 0.3  # the soles' filter has this sigma, times the root of their jitter
    smoothing_range: tuple[float, float] = (0.015, 0.055)  # limits of that sigma
    fastest_drift: float = 0.35  # a second: feet that move faster along with the body are gliding
    turning_speed: float = 0.12  # a second, of heel against ball: above it the foot pivots
    flat: float = 0.03  # the most that a touching heel or ball is above the other
    low_per_noise: float = 0.05  # what noise adds to `flat` for a point that may touch
    level_per_noise: float = 0.15  # the same for the frames that give a step's level
    flat_per_noise: float = 0.06  # the same for a frame that counts as flat
    pivot_smoothing: float = 0.02  # sigma of the filter on the choice between heel and ball
    grounded_percentile: float = 25.0  # of a step's heights, which must be on the local floor
    carrying_speed: float = 0.7  # share of the speed limit under which a raised foot can carry the body
    shortest_carry: float = 0.2  # how long it must do so
    longest_slide: float = 0.45  # a step that creeps further is cut in two
    shortest_contact: float = 0.06
    shortest_lift: float = 0.1


@dataclass(frozen=True)
class LimbContactSettings:
    hand_clearance: float = 0.09  # above its resting height, a wrist may still be on knuckles or fingertips
    knee_clearance: float = 0.06
    smoothing: float = 0.04  # sigma of the filter on their paths
    still_speed: float = 0.2  # a second: the speed limit in a clean clip
    noise_percentile: float = 30.0  # of a low joint's speeds, taken as the clip's noise
    most_noise: float = 0.15  # a second
    speed_per_noise: float = 2.5  # what that noise adds to the limit
    shortest_contact: float = 0.15
    longest_slide: float = 0.12  # from a contact's middle: further out, the limb is being dragged


@dataclass(frozen=True)
class LegIkSettings:
    deepest_dip: float = 0.08  # of the pelvis, towards a planted foot that is out of reach
    dip_smoothing: float = 0.04  # sigma of the filter on that dip
    jitter: float = 0.01  # ankles that shake more are smoothed, and fully from three times as much
    jitter_smoothing: float = 0.045  # sigma of that filter


@dataclass(frozen=True)
class BodyDoubtSettings:
    """Beyond these a solved body is doubtful. In metres and radians, well over the real marker takes."""

    tumble_seconds: float = 0.05  # over which a turn of the pelvis is measured
    fastest_turn: float = 35.0  # a second: a figure skater's, in a jump
    largest_turn: float = 2.6  # between frames that are further apart than that
    most_twist: float = 1.9  # of the chest, the head or both thighs
    most_overstretch: float = 0.6  # of a knee
    twist_seconds: float = 0.25  # for which either must last
    rate: float = 20.0  # poses a second that are held to the floor
    touch: float = 0.15  # from the floor
    sunk: float = 0.1  # under it, at the most, of a body that lies on it
    level_sine: float = 0.5  # of the slope from ankles to neck, below which the body is level
    crawling_speed: float = 0.9  # a second, the most of a level body on the floor
    level_share: float = 0.7  # of the take, in which it may be so in the air
    clearance: float = 0.35  # from the floor: more than a treadmill or a step
    floor_percentiles: tuple[float, float] = (2.0, 98.0)  # of the body's underside, as its least and most
    resting_speed: float = 0.3  # a second, of a part that may bear the body
    longest_jump: float = 1.5  # seconds


DOUBT = BodyDoubtSettings()
FLOOR, SUPPORT, CONTACTS, LEG_IK = FloorSettings(), SupportSettings(), ContactSettings(), LegIkSettings()
LIMB_CONTACTS = LimbContactSettings()
