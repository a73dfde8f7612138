"""The floor, contacts and gravity as evidence in a fit. The floor is at Z = `floor`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ...body.motion import Motion
from ...body.supports import SOLES, Supports, mass_points
from ...fitting.knots import Knots
from ...fitting.losses import Cauchy, SoftL1
from ...fitting.posed import Term
from ...fitting.terms.floor import FloorHeight
from ...fitting.terms.points import PointTerm
from ...fitting.terms.rotations import HoldRotations
from ...fitting.terms.smoothness import SmoothPoints
from ...geometry import quaternions
from ...geometry.paths import blur, runs, smoothstep
from ...ground.contacts import find_contacts
from ...ground.floor import find_floor
from ...ground.support import belt_velocity, support_velocity, velocity
from .settings import CONTACT_FIT
from .terraces import foot_levels

_GRAVITY = np.array([0.0, 0.0, -9.81])
_BY_FRAME = ("planted", "on_floor", "airborne", "balanced", "sunken", "belt")


@dataclass(frozen=True, eq=False)
class ContactEvidence:
    supports: Supports
    planted: np.ndarray  # (F, S) in 0..1: the support does not move over the ground
    on_floor: np.ndarray  # (F, S) in 0..1: and its height is the floor's
    airborne: np.ndarray  # (F,) in 0..1
    balanced: np.ndarray  # (F,) in 0..1: the body stands still on both feet
    sunken: np.ndarray  # (F,) metres, negative where stairs lead under the floor
    belt: np.ndarray  # (F, 3) the ground's velocity, as on a treadmill
    motion: Motion  # that they were judged on
    firmness: float = 1.0  # multiplies every weight
    floor: float = 0.0
    dynamics: bool = True  # whether the centre of mass obeys balance and gravity

    def __getitem__(self, frames: slice | np.ndarray) -> ContactEvidence:
        return replace(
            self, motion=self.motion[frames], **{name: getattr(self, name)[frames] for name in _BY_FRAME}
        )

    def on(self, knots: Knots) -> list[Term]:
        counts = knots.summed(np.ones(len(self.planted)))
        means = {name: (knots.summed(getattr(self, name)).T / counts).T for name in _BY_FRAME}
        return replace(self, **means).terms(self.motion.fps / knots.spacing)

    def terms(self, fps: float, linked: np.ndarray | None = None, *, doubting: bool = False) -> list[Term]:
        """For a pose on each row. A row that is not `linked` (F,) does not lead to the next.

        When `doubting`, a contact that is far off the floor lets go, and does not drag the camera with it.
        """
        weight, settings = np.sqrt(30 / fps), CONTACT_FIT
        linked = np.ones(len(self.planted), dtype=bool) if linked is None else linked
        firm, heights = (
            self.firmness * weight,
            self.floor + self.supports.radii + 2 * self.sunken[:, None] * (self.on_floor < 0.5),
        )
        # Flesh gives, and clothes hide where it ends.
        sigmas = np.where(self.supports.radii > 0, settings.body_floor_sigma, settings.floor_sigma)
        floor = FloorHeight(
            heights,
            firm * self.on_floor**2 / sigmas,
            firm / settings.floor_sigma,
            (Cauchy if doubting else SoftL1)(2 * weight),
        )
        terms: list[Term] = [PointTerm(self.supports.centres, floor)]

        held = np.minimum(self.planted, np.roll(self.planted, -1, axis=0)) ** 2 * linked[:, None]
        held = held * np.where(self.supports.radii > 0, settings.body_slide_share, 1.0)
        if len(used := np.flatnonzero(held.max(0) > 0.05)):
            centres, inv_sigma = (
                self.supports.centres.at_rows(used),
                firm * held[:, used] / settings.slide_sigma,
            )
            terms.append(SmoothPoints(centres, inv_sigma, 1, SoftL1(2 * weight), self.belt[:, None]))

        if not self.dynamics:
            return terms
        # In the air the centre of mass falls at g. On the ground it is merely smooth.
        flying = np.minimum.reduce([np.roll(self.airborne, -ahead) for ahead in range(3)])[:, None]
        sigma = settings.mass_sigma + flying * (settings.flight_sigma - settings.mass_sigma)
        inv_sigma = weight * (linked & np.roll(linked, -1))[:, None] / sigma
        points, masses = mass_points(self.motion.skeleton)
        if self.balanced.any():  # a body that stands still is over its feet
            over_feet = np.append(masses, [-0.25] * 4)[None]
            both, balance = (
                points.joined(self.supports.centres.at_rows([0, 1, 2, 3])),
                weight * self.balanced[:, None] / settings.balance_sigma,
            )
            terms.append(
                SmoothPoints(both, balance, 0, Cauchy(4 * weight), mixture=over_feet, horizontal=True)
            )
            terms.append(self._straight_knees(weight))
        return [
            *terms,
            SmoothPoints(
                points, inv_sigma, 2, Cauchy(3 * weight), flying[..., None] * _GRAVITY, masses[None]
            ),
        ]

    def _straight_knees(self, weight: float) -> Term:
        """Standing knees are mostly straight. From the front, bent ones look just like shorter legs."""
        skeleton = self.motion.skeleton
        inv_sigma = np.zeros((len(self.balanced), len(skeleton), 3))
        inv_sigma[:, skeleton.indices("left_knee", "right_knee"), 0] = (
            weight * self.balanced[:, None] / CONTACT_FIT.knee_sigma
        )
        return HoldRotations(quaternions.identity(*inv_sigma.shape[:2]), inv_sigma, Cauchy(3 * weight))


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
    *,
    treadmill: bool,
    floor: float = 0.0,
    leniency: float = 1.0,
) -> ContactEvidence:
    """Checks the network's chances `planted` (F, S) and `airborne` (F,) against the motion so far.

    Speed along the line of `sight` (F, 3) says little, so only that across it counts.
    """
    supports, fps, settings = Supports.of(motion.skeleton), motion.fps, CONTACT_FIT
    centres = supports.centres.positions(motion)
    heights, velocities = supports.heights(centres) - floor, velocity(blur(centres, 0.03 * fps), fps)
    planted = smoothstep((planted - 0.3) / 0.4)
    belt = np.zeros((len(motion), 3))
    if treadmill and len(motion) > fps:
        support = support_velocity(velocities[:, SOLES], planted[:, SOLES] > 0.5, fps)
        belt = belt_velocity(motion, support) * (
            np.median(np.linalg.norm(support, axis=-1)) > settings.slowest_belt
        )
    slips = velocities - belt[:, None]
    slips -= settings.depth_discount * sight[:, None] * (slips @ sight[..., None])
    pace = np.linalg.norm(velocity(blur(motion.root, 0.15 * fps), fps) - belt, axis=-1)
    limit = leniency * settings.slide_speed + settings.slide_per_pace * pace[:, None]
    planted = planted * smoothstep(2 - np.linalg.norm(slips, axis=-1) / limit)

    # The distance of a body that is not upright is less sure, and with it its height.
    upright = is_upright(motion)[:, None]
    step_height = leniency * np.where(upright[:, 0], settings.step_height, settings.bed_height)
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
    on_floor = np.maximum(on_floor, settings.lowest_share * lowest)
    feet = planted[:, SOLES].reshape(-1, 2, 2).max(-1).min(-1)
    tall = (motion.root[:, 2] - centres[:, SOLES, 2].min(1)) / motion.skeleton.leg_length
    balanced = (
        feet
        * smoothstep(6 * tall - 5.4)
        * smoothstep(1.5 - pace / settings.slide_speed)
        * (1 - planted[:, SOLES.stop :].max(1))
    )
    return ContactEvidence(
        supports,
        planted,
        on_floor,
        smoothstep(3 * airborne - 1.5),
        balanced,
        sunken,
        belt,
        motion,
        1 / leniency,
        floor,
    )


def with_found_contacts(contacts: ContactEvidence, motion: Motion) -> ContactEvidence:
    """For the last rounds: firmer, and with the steps that the nearly finished `motion` itself shows."""
    found = find_contacts(motion)
    soles = contacts.supports.centres.positions(motion)[:, SOLES]
    planted, on_floor = contacts.planted.copy(), contacts.on_floor.copy()
    low = found & (soles[..., 2] - contacts.floor < CONTACT_FIT.touching_height)
    planted[:, SOLES] = np.maximum(planted[:, SOLES], np.where(planted[:, SOLES] > 0.1, found, low))
    on_floor[:, SOLES] = np.maximum(on_floor[:, SOLES], low * CONTACT_FIT.lowest_share)
    return replace(contacts, planted=planted, on_floor=on_floor, firmness=CONTACT_FIT.last_firmness)


def seen_contacts(motion: Motion, firmness: float) -> ContactEvidence:
    """The steps that a motion shows whose depth is known, with the floor that it stands on."""
    supports, touching, frames = Supports.of(motion.skeleton), find_contacts(motion), len(motion)
    centres, floor = supports.centres.positions(motion), find_floor(motion, touching)
    support = support_velocity(velocity(centres[:, SOLES], motion.fps), touching, motion.fps)
    belt, planted = belt_velocity(motion, support), np.zeros(centres.shape[:2])
    over_ground = centres - np.cumsum(belt, axis=0)[:, None] / motion.fps
    for sole, column in enumerate(touching.T):
        for step in runs(column):
            # A slide that the cameras plainly show is the performer's.
            planted[step, sole] = (
                np.linalg.norm(np.ptp(over_ground[step, sole], axis=0)) < CONTACT_FIT.true_slide
            )
    on_floor = planted * (np.abs(supports.heights(centres) - floor) < CONTACT_FIT.touching_height)
    lowest = supports.heights(centres).min(1) - floor
    sunken = minimum_filter1d(
        np.where(lowest < -CONTACT_FIT.least_rise, lowest, 0.0),
        int(CONTACT_FIT.stair_seconds * motion.fps) | 1,
    )
    never = np.zeros(frames)
    return ContactEvidence(
        supports,
        planted,
        on_floor,
        never,
        never,
        sunken,
        belt,
        motion,
        firmness,
        floor,
        dynamics=False,
    )
