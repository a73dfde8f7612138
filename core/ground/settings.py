"""The tuned numbers of the floor finder, the contact detector and the last check of a body.

Lengths are in leg lengths, so they hold for a child and for a giant. Times are in seconds. Unless a
field says otherwise, its origin is not recorded; `benchmarks.foot_lock` measures the result.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class FloorSettings:
    level_tolerance: float = 0.07  # a step this near the floor is on it; from twice as far it is a stair
    near_zero: float = 0.15  # metres: what is measured this near the floor, or Z = 0, is meant to be on it
    lowest_share: float = 0.1  # the search starts at this quantile of the heights
    # From a joint to the skin that it rests on. Rounded from the tracker solve's clearances, or estimated.
    joint_depths: tuple[tuple[str, float], ...] = (
        ("pelvis", 0.1), ("spine3", 0.1), ("head", 0.1), ("shoulder", 0.06),
        ("knee", 0.05), ("elbow", 0.04), ("wrist", 0.03),
    )  # fmt: skip


@dataclass(frozen=True)
class SupportSettings:
    window: float = 2.0  # of the median that gives the ground's velocity
    smoothing: float = 0.4  # sigma of the Gaussian filter that takes the sway of the steps out
    slowest_belt: float = 0.15  # a second
    longest_flight: float = 1.2  # of a jump: the local floor does not follow a rise that is shorter
    jitter: float = 0.02  # from which points get most of the filter against it
    steadying: float = 0.05  # the largest sigma of that filter


@dataclass(frozen=True)
class ContactSettings:
    smoothing: float = 0.015  # the least sigma of the filter on the supports
    still_speed: float = 0.3  # a second: the speed limit of a planted support in a clean clip
    speed_per_pace: float = 0.12  # what the body's speed adds: a runner's foot never quite stops
    speed_per_noise: float = 3.5  # what the clip's velocity noise adds
    noise_percentile: float = 40.0  # of the supporting points' speeds, taken as that noise
    most_noise: float = 0.56  # a second: feet that shake or drift faster are gliding
    flat: float = 0.03  # the most that a touching heel or ball is above the other
    flat_per_noise: float = 0.08  # what noise adds to that
    shortest_contact: float = 0.06
    shortest_lift: float = 0.1
    shortest_rest: float = 0.2  # for which a raised foot must carry the body, or a hand or a knee must rest
    longest_creep: float = 0.5  # of a foot within one step
    longest_slide: float = 0.12  # from the middle of a hand's or a knee's contact: further, it is dragged
    limb_speed: float = 0.4  # a second: the speed limit of a wrist or a knee, which rolls as it rests


@dataclass(frozen=True)
class BodyDoubtSettings:
    """Beyond these a solved body is doubtful. In metres and radians, well over the real marker takes."""

    error: float = 0.1  # body spreads between the body and what was seen of it, in the mean
    smoothing_seconds: float = 0.1  # of that mean
    tumble_seconds: float = 0.05  # over which a turn of the pelvis is measured
    fastest_turn: float = 35.0  # a second: a figure skater's, in a jump
    largest_turn: float = 2.6  # between frames that are further apart than that
    most_twist: float = 1.9  # of the chest, the head or both thighs
    most_overstretch: float = 0.6  # of a knee
    twist_seconds: float = 0.25  # for which either must last
    sunk: float = 0.1  # under the floor, at the most, of a body that lies on it
    level_sine: float = 0.5  # of the slope from ankles to neck, below which the body is level
    crawling_speed: float = 0.9  # a second, the most of a level body on the floor
    level_share: float = 0.7  # of the take, in which it may be so in the air
    clearance: float = 0.35  # from the floor: more than a treadmill or a step
    floor_percentiles: tuple[float, float] = (2.0, 98.0)  # of the body's underside, as its least and most


DOUBT = BodyDoubtSettings()
FLOOR, SUPPORT, CONTACTS = FloorSettings(), SupportSettings(), ContactSettings()
