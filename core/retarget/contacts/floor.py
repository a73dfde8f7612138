"""Keeps a character's own soles, trunk and head out of the floor, and brings its hands down to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...body.motion import Motion
from ...geometry.paths import smoothstep
from ...ground.floor import lowest_points
from ...ground.leg_ik import both, place_feet
from ...ground.support import local_floor
from ..mapping.parts import ARMS, LEGS
from ..settings import CONTACT
from .gaps import PosedVolumes
from .volumes import HEAD, TRUNK, Volumes


@dataclass(frozen=True, eq=False)
class SourceContacts:
    """The source of a retarget, as the contacts need it."""

    posed: PosedVolumes
    feet: np.ndarray  # (F, 2) the height of each sole
    floor: np.ndarray  # (F,) the height of what the body rests on
    size: float  # of the character against the performer
    fps: float

    @classmethod
    def of(cls, motion: Motion, volumes: Volumes, size: float) -> SourceContacts:
        feet, lowest = lowest_points(motion)
        return cls(PosedVolumes(motion, volumes), feet, local_floor(lowest, motion.fps), size, motion.fps)

    @property
    def unit(self) -> float:
        """The performer's size, against one for whom the settings' metres are meant."""
        return self.posed.skeleton.leg_length / CONTACT.usual_leg

    def deepest(self, heights: np.ndarray) -> np.ndarray:
        """How low a part of the character may go whose twin is at `heights` (F,)."""
        return self.size * self.floor + min(self.size, 1.0) * np.minimum(heights - self.floor, 0.0)

    def touch(self, gaps: np.ndarray) -> np.ndarray:
        """From 1 for a gap that is a touch, to 0 for one that is none."""
        near, far = np.multiply(CONTACT.touch, self.unit)
        return smoothstep((far - gaps) / (far - near))

    def on_floor(self, hand: str) -> np.ndarray:
        return self.touch(self.posed.place(hand)[:, 2] + self.posed.hands[hand].lowest - self.floor)


def with_body_on_floor(motion: Motion, volumes: Volumes, source: SourceContacts) -> Motion:
    """Raises a large head or trunk out of the floor, and lowers the body onto arms that are too short."""
    ours, theirs = PosedVolumes(motion, volumes), source.posed
    room = np.full(len(motion), np.inf)
    for parts in (TRUNK, HEAD):
        own, twin = ([posed.lowest(p) for p in parts if p in posed.volumes.rigid] for posed in (ours, theirs))
        if own and twin:
            room = np.minimum(room, np.min(own, 0) - source.deepest(np.min(twin, 0)) + CONTACT.slack)
    shortfall = np.zeros(len(motion))
    for shoulder, elbow, wrist in (arm for arm in ARMS if arm[2] in ours.hands and arm[2] in theirs.hands):
        length = np.linalg.norm(motion.skeleton.offsets[motion.skeleton.indices(elbow, wrist)], axis=-1).sum()
        aside = np.sum((ours.place(wrist) - ours.place(shoulder))[:, :2] ** 2, axis=-1)
        lowest = (
            ours.place(shoulder)[:, 2] - np.sqrt(np.maximum(length**2 - aside, 0)) + ours.hands[wrist].lowest
        )
        excess = lowest - source.size * source.floor - CONTACT.touch[0]
        shortfall = np.maximum(shortfall, source.on_floor(wrist) * excess)
    knees = ours.joints[:, both(motion.skeleton, "knee"), 2].min(1) - source.size * source.floor
    drop = np.minimum(shortfall, np.minimum(knees / 2, CONTACT.deepest_drop * motion.skeleton.leg_length))
    drop = gaussian_filter1d(drop.clip(0), CONTACT.body_smoothing * motion.fps, mode="nearest")
    rise = envelope(np.maximum(drop - room, 0), CONTACT.smoothing * motion.fps) - drop
    if not rise.any():
        return motion
    airborne = smoothstep((source.feet - source.floor[:, None]) / (CONTACT.airborne * source.unit))
    raised = replace(motion, root=motion.root + np.outer(rise, (0, 0, 1)))
    return _with_feet_raised(raised, (airborne - 1) * rise[:, None])


def with_soles_clear(motion: Motion, volumes: Volumes, source: SourceContacts) -> Motion:
    """Raises each foot whose mesh, toes and all, is deeper in the floor than the performer's."""
    ours, lifts = PosedVolumes(motion, volumes), np.zeros((len(motion), 2))
    for foot, (_, _, ankle) in enumerate(LEGS):
        if ankle in volumes.skinned:
            theirs = source.feet[:, foot]
            if ankle in source.posed.volumes.skinned:
                theirs = np.maximum(theirs, source.posed.lowest(ankle))
            depth = source.deepest(theirs) - ours.lowest(ankle) - CONTACT.slack
            lifts[:, foot] = envelope(depth.clip(0), CONTACT.sole_smoothing * motion.fps)
    return _with_feet_raised(motion, lifts) if lifts.any() else motion


def envelope(values: np.ndarray, sigma: float) -> np.ndarray:
    """A smooth curve that is nowhere under `values` (F,)."""
    widened = maximum_filter1d(values, 2 * round(sigma) + 1, mode="nearest")
    return np.maximum(gaussian_filter1d(widened, sigma, mode="nearest"), values)


def _with_feet_raised(motion: Motion, lifts: np.ndarray) -> Motion:
    rows = np.flatnonzero(lifts.any(1))
    if not len(rows):
        return motion
    part, ankles = motion[rows], both(motion.skeleton, "ankle")
    goals = part.joints()[:, ankles] + lifts[rows, :, None] * (0, 0, 1)
    quats = motion.skeleton.to_world(part.rotations)[:, ankles]
    rotations = motion.rotations.copy()
    rotations[rows] = place_feet(part, goals, quats, np.zeros((len(rows), 2), bool)).rotations
    return replace(motion, rotations=rotations)
