"""Judges what carries the body in one camera's view, from the temporal network and the motion so far."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ...body.contacts import PALMS, SOLES, Contacts
from ...body.motion import Motion
from ...body.supports import Supports
from ...geometry import quaternions
from ...geometry.paths import blur, runs, smoothstep
from ...ground.contacts import find_contacts
from ...ground.support import belt_velocity, support_velocity, velocity
from ..fit.settings import CONTACT_FIT
from ..fit.support import Support
from .holds import find_holds
from .terraces import foot_levels


def is_upright(motion: Motion) -> np.ndarray:
    """(F,) bool: the head is well over the ankles, as in standing, sitting or crouching."""
    joints, at = motion.joints(), motion.skeleton.indices
    return (
        quaternions.normalize(joints[:, at("head")[0]] - joints[:, at("left_ankle", "right_ankle")].mean(1))[
            :, 2
        ]
        > 0.7
    )


def judge_contacts(
    motion: Motion,
    planted: np.ndarray,
    airborne: np.ndarray,
    sight: np.ndarray,
    wrists_seen: np.ndarray,
    *,
    treadmill: bool,
    floor: float = 0.0,
) -> Support:
    """Checks the network's chances `planted` (F, S) and `airborne` (F,) against the motion so far.

    Speed along the line of `sight` (F, 3) says little, so only that across it counts. `wrists_seen` (F, 2)
    is the detector's confidence.
    """
    supports, fps, settings = Supports.of(motion.skeleton), motion.fps, CONTACT_FIT
    centres = supports.centres.positions(motion)
    heights, velocities = supports.heights(centres) - floor, velocity(blur(centres, 0.03 * fps), fps)
    planted = smoothstep((planted - 0.3) / 0.4)
    belt = np.zeros((len(motion), 3))
    if treadmill and len(motion) > fps:
        support = support_velocity(velocities[:, SOLES], planted[:, SOLES] > 0.5, fps)
        belt = belt_velocity(motion, support) * (
            np.median(np.linalg.norm(support, axis=-1)) > settings.slide_speed
        )
    slips = velocities - belt[:, None]
    slips -= settings.depth_discount * sight[:, None] * (slips @ sight[..., None])
    pace = np.linalg.norm(velocity(blur(motion.root, 0.15 * fps), fps) - belt, axis=-1)
    limit = settings.slide_speed + settings.slide_per_pace * pace[:, None]
    speeds = np.linalg.norm(slips, axis=-1) / limit
    upright, hinted = is_upright(motion)[:, None], planted[:, PALMS] > 0.5
    planted = planted * smoothstep(2 - speeds)

    others = np.delete(np.arange(heights.shape[1]), PALMS)
    lifted, still = heights[:, others].min(1) > settings.step_height, speeds[:, PALMS] < 1
    unsupported = lifted & (planted[:, others].max(1) < 0.5)
    propping = ~upright & (heights[:, PALMS] < settings.step_height)
    likely = (hinted & lifted[:, None]) | (still & (hinted | propping | unsupported[:, None]))
    # The hands of a vault take hold while the feet still push off.
    near_lifted = maximum_filter1d(lifted, int(settings.stair_seconds * fps) | 1)
    held = find_holds(centres[:, PALMS], wrists_seen, likely, near_lifted, sight, fps)
    planted[:, PALMS], airborne = np.maximum(planted[:, PALMS], held), airborne * ~held.any(1)
    # Under hands that hold, feet must be very still to count as standing on something.
    hanging = lifted & held.any(1)
    planted[hanging, SOLES] *= smoothstep(1.5 - 5 * speeds[hanging, SOLES])

    # The distance of a body that is not upright is less sure, and with it its height.
    step_height = np.where(upright[:, 0], settings.step_height, settings.bed_height)
    on_floor, raised = planted.copy(), np.zeros(planted.shape, dtype=bool)
    for support_index, column in enumerate(planted.T):
        for step in runs(column > 0.05):
            raised[step, support_index] = np.median(heights[step, support_index] - step_height[step]) > 0
    soles = heights[:, SOLES].reshape(-1, 2, 2).min(-1)
    levels = foot_levels(soles, (planted[:, SOLES].reshape(-1, 2, 2).max(-1) > 0.5) & upright)
    near = int(0.2 * fps) | 1
    raised[:, SOLES] = np.where(
        upright, maximum_filter1d(levels != 0, near, axis=0).repeat(2, axis=1), raised[:, SOLES]
    )
    on_floor[raised] = 0.0
    sunken = minimum_filter1d(np.minimum(levels.min(1), 0.0), int(settings.stair_seconds * fps) | 1)
    # Whoever is neither in the air nor up on something touches the floor somewhere.
    perched = (raised & (planted > 0.5)).any(1) & (np.abs(heights.min(1)) > settings.least_rise)
    up_there = maximum_filter1d(perched, int(settings.stair_seconds * fps) | 1)
    grounded = smoothstep(1 - 2 * airborne) * ~up_there * (1 - on_floor.max(1))
    lowest = np.exp(-(((heights - heights.min(1, keepdims=True)) / 0.015) ** 2))
    lowest = gaussian_filter1d(lowest * grounded[:, None], 0.03 * fps, axis=0, mode="nearest")
    on_floor = np.maximum(on_floor, lowest)
    feet = planted[:, SOLES].reshape(-1, 2, 2).max(-1).min(-1)
    tall = (motion.root[:, 2] - centres[:, SOLES, 2].min(1)) / motion.skeleton.leg_length
    balanced = (
        feet
        * smoothstep(6 * tall - 5.4)
        * smoothstep(1.5 - pace / settings.slide_speed)
        * (1 - planted[:, SOLES.stop :].max(1))
    )
    contacts, airborne = Contacts(planted, on_floor), smoothstep(3 * airborne - 1.5)
    return Support(motion.skeleton, fps, contacts, floor, sunken, belt, 1.0, airborne, balanced)


def with_found_contacts(support: Support, motion: Motion) -> Support:
    """For the fine fit: firmer, and with the steps that the nearly finished `motion` itself shows."""
    found = find_contacts(motion)
    soles = Supports.of(motion.skeleton).centres.positions(motion)[:, SOLES]
    planted, on_floor = support.contacts.planted.copy(), support.contacts.on_floor.copy()
    low = found & (soles[..., 2] - support.floor < CONTACT_FIT.touching_height)
    planted[:, SOLES] = np.maximum(planted[:, SOLES], np.where(planted[:, SOLES] > 0.1, found, low))
    on_floor[:, SOLES] = np.maximum(on_floor[:, SOLES], low)
    return replace(support, contacts=Contacts(planted, on_floor), firmness=CONTACT_FIT.last_firmness)
