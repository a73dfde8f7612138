"""The source of a retarget, as its contacts show it to the character."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.contacts import Contacts, Kind
from ...body.fingers import has_fingers, with_fingers, without_fingers
from ...body.motion import Motion
from ...body.supports import Supports
from ...fitting.losses import squared
from ...fitting.posed import Term
from ...fitting.terms.contacts import ContactSigmas, Ground, contact_terms
from ...geometry.paths import smoothstep
from ...ground.floor import lowest_points
from ...ground.support import local_floor
from ..binding import usual_girth
from ..mapping.parts import ARMS
from ..settings import CONTACT, SCENE
from .gaps import PosedVolumes, hand_outlines
from .volumes import Volumes, performer_volumes


def performer_of(source: Motion, volumes: Volumes | None = None) -> PosedVolumes:
    """By default with the built-in body's `volumes`."""
    posed = source if has_fingers(source.skeleton) else with_fingers(source[:1])
    volumes = volumes or performer_volumes(posed)
    return PosedVolumes(
        without_fingers(source), volumes, hand_outlines(posed, volumes), usual_girth(source.skeleton)
    )


@dataclass(frozen=True, eq=False)
class Actor:
    """A character while it is fitted, with the performer whom it follows."""

    ours: PosedVolumes
    source: Performance

    def arm(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """The shoulder's places (F, 3), and how far (F,) from there the wrist gets with ease, or has got."""
        skeleton = self.ours.skeleton
        length = np.linalg.norm(skeleton.offsets[skeleton.indices(*ARMS[side][1:])], axis=-1).sum()
        shoulder, _, wrist = map(self.ours.place, ARMS[side])
        return shoulder, np.maximum(SCENE.reach * length, np.linalg.norm(wrist - shoulder, axis=-1))


@dataclass(frozen=True, eq=False)
class Performance:
    """Heights are in the performer's world where they go in, and in the character's where they come out."""

    posed: PosedVolumes
    size: float  # of the character against the performer
    leg: float  # the character's leg length, which is the unit of the settings
    on_mesh: bool  # whether the character's hands are to touch what the performer's did

    @cached_property
    def floor(self) -> np.ndarray:
        """(F,) the height of what the performer rests on."""
        return local_floor(
            lowest_points(self.posed.motion, (self.posed.joints, self.posed.matrices))[1],
            self.posed.motion.fps,
        )

    def deepest(self, heights: np.ndarray) -> np.ndarray:
        """How low a part of the character may go whose twin is at `heights` (F,)."""
        return self.size * np.minimum(heights, self.floor) - self.on_mesh * CONTACT.slack * self.leg

    def touch(self, gaps: np.ndarray) -> np.ndarray:
        """From 1 for a gap that is a touch, to 0 for one that is none."""
        near, far = np.multiply(CONTACT.touch, self.posed.skeleton.leg_length)
        return smoothstep((far - gaps) / (far - near))

    @cached_property
    def touches_floor(self) -> dict[str, np.ndarray]:
        """(F,) by wrist."""
        return {
            wrist: self.on_mesh * self.touch(self.posed.lowest(wrist) - self.floor) for _, _, wrist in ARMS
        }

    def hand_level(self, wrist: str) -> np.ndarray:
        """(F,) the least height of a hand's underside, and its height while it touches the floor."""
        far = CONTACT.touch[1] * self.posed.skeleton.leg_length
        return self.size * np.minimum(self.posed.lowest(wrist), self.floor + far * self.on_mesh)

    def stillness(self, path: np.ndarray) -> np.ndarray:
        """(F, P) in 0..1, of points (F, P, 3). Smoothing sees through jitter but blurs a runner's step."""
        fps = self.posed.motion.fps
        steps = np.diff(path, axis=0, append=path[-1:]) * fps / self.posed.skeleton.leg_length
        calm = gaussian_filter1d(steps, CONTACT.speed_smoothing * fps, axis=0, mode="nearest")
        speeds = np.minimum(np.linalg.norm(steps, axis=-1), np.linalg.norm(calm, axis=-1))
        speeds[1:] = np.minimum(speeds[1:], speeds[:-1])
        return np.exp(-0.5 * (speeds / CONTACT.still_speed) ** 2)

    def planted(self, path: np.ndarray, supports: np.ndarray) -> np.ndarray:
        """(F, P): the contacts that the motion carries for those `supports`, and wherever they are still."""
        contacts = self.posed.motion.contacts
        known = 0.0 if contacts is None else contacts.planted_on(Kind.SCENERY)[:, supports]
        return np.maximum(known, self.stillness(path))

    def terms(self, supports: Supports, contacts: Contacts, ground: Ground, path: np.ndarray) -> list[Term]:
        """Hold the character's `supports` to move as the performer's did along `path` (F, P, 3)."""
        fps, sigma = self.posed.motion.fps, CONTACT.sigma * self.leg
        # A larger character takes longer steps, but its standing foot need not shake more.
        scale = self.size + (min(self.size, 1.0) - self.size) * self.stillness(path).max(1)[:, None, None]
        ground = replace(ground, belt=scale * np.diff(path, axis=0, append=path[-1:]) * fps)
        sigmas = ContactSigmas(sigma, sigma, sigma, CONTACT.outlier)
        return contact_terms(supports, contacts, fps, sigmas, ground, floor_loss=lambda _: squared)
