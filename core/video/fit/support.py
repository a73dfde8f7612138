"""What carries the body, as evidence in a fit: its contacts, its balance, and gravity in the air."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...body.contacts import PALMS, SOLES, Contacts
from ...body.skeleton import Skeleton
from ...body.supports import Supports, mass_points
from ...fitting.knots import Knots
from ...fitting.losses import Cauchy, SoftL1
from ...fitting.posed import Term
from ...fitting.terms.contacts import ContactSigmas, Ground, contact_terms
from ...fitting.terms.floor import FloorHeight
from ...fitting.terms.points import PointTerm
from ...fitting.terms.rotations import HoldRotations
from ...fitting.terms.smoothness import SmoothPoints
from ...geometry import quaternions
from ..input.guides import Guides
from .settings import CONTACT_FIT

_GRAVITY = np.array([0.0, 0.0, -9.81])
_HAND_PER_PALM = 3.5  # the hand's length, over the distance from the wrist to the palm's support
_SIGMAS = ContactSigmas(CONTACT_FIT.slide_sigma, CONTACT_FIT.floor_sigma, CONTACT_FIT.body_floor_sigma)


@dataclass(frozen=True, eq=False)
class Support:
    skeleton: Skeleton
    fps: float
    contacts: Contacts
    floor: float
    sunken: np.ndarray  # (F,) metres, negative where stairs lead under the floor
    belt: np.ndarray  # (F, 3) the ground's velocity, as on a treadmill
    firmness: float  # multiplies the contacts' weights
    # Each (F,) in 0..1, or None where the cameras know depth, so that neither mass nor hands need help.
    airborne: np.ndarray | None = None
    balanced: np.ndarray | None = None  # the body stands still on both feet

    def guided(self, guides: Guides) -> Support:
        """With the contacts that the animator has set. A body that one of them carries does not fall."""
        if not guides.contacts:
            return self
        contacts, carried = guides.overruled(self.contacts), guides.told(len(self.contacts))[1].planted.any(1)
        # Nor need its lowest part touch the floor any more.
        on_floor = np.where(
            carried[:, None], np.minimum(contacts.on_floor, contacts.planted), contacts.on_floor
        )
        airborne = None if self.airborne is None else self.airborne * ~carried
        return replace(self, contacts=replace(contacts, on_floor=on_floor), airborne=airborne)

    def on(self, knots: Knots, *, doubting: bool = False) -> list[Term]:
        """When `doubting`, a contact that is far off the floor lets go, so as not to drag the camera."""
        fps, mean, supports = self.fps / knots.spacing, knots.mean, Supports.of(self.skeleton)
        terms = contact_terms(
            supports,
            Contacts(mean(self.contacts.planted), mean(self.contacts.on_floor)),
            fps,
            _SIGMAS,
            Ground(self.floor, 2 * mean(self.sunken), mean(self.belt)),
            firmness=self.firmness,
            floor_loss=Cauchy if doubting else SoftL1,
        )
        weight = np.sqrt(30 / fps)
        if self.airborne is not None:
            terms.append(self._flat_hands(supports, knots, self.firmness * weight))
            terms.append(self._falling(mean(self.airborne), weight))
        if self.balanced is not None and self.balanced.any():
            terms += self._standing(supports, weight * mean(self.balanced)[:, None], weight)
        return terms

    def _flat_hands(self, supports: Supports, knots: Knots, weight: float) -> Term:
        """A hand that props the body lies flat, with room under it for the thumb and curled fingers."""
        rows = np.tile(np.r_[PALMS], 2)
        palms, reach = supports.centres.at_rows(rows), np.repeat([0.0, _HAND_PER_PALM], 2)[:, None]
        heights = self.floor + 2 * knots.mean(self.sunken)[:, None] + 2 * supports.radii[rows]
        drawn = weight * knots.mean(self.contacts.on_floor[:, rows]) ** 2 / CONTACT_FIT.body_floor_sigma
        above = FloorHeight(heights, drawn, weight / CONTACT_FIT.floor_sigma, SoftL1(2 * weight))
        return PointTerm(replace(palms, offsets=reach * palms.offsets), above)

    def _falling(self, airborne: np.ndarray, weight: float) -> Term:
        """In the air the centre of mass falls at g. Otherwise it is merely smooth."""
        flying = np.minimum.reduce([np.roll(airborne, -ahead) for ahead in range(3)])[:, None]
        points, masses = mass_points(self.skeleton)
        falls = flying[..., None] * _GRAVITY
        return SmoothPoints(
            points, weight / CONTACT_FIT.mass_sigma, 2, Cauchy(3 * weight), falls, masses[None]
        )

    def _standing(self, supports: Supports, still: np.ndarray, weight: float) -> list[Term]:
        """A body that stands still is over its feet, and its knees are mostly straight.

        From the front, bent knees look just like shorter legs.
        """
        points, masses = mass_points(self.skeleton)
        both = points.joined(supports.centres.at_rows(np.arange(SOLES.stop)))
        over_feet = np.append(masses, np.full(SOLES.stop, -1 / SOLES.stop))[None]
        knees = np.zeros((len(still), len(self.skeleton), 3))
        knees[:, self.skeleton.indices("left_knee", "right_knee"), 0] = still / CONTACT_FIT.knee_sigma
        return [
            SmoothPoints(
                both,
                still / CONTACT_FIT.balance_sigma,
                0,
                Cauchy(4 * weight),
                0.0,
                over_feet,
                horizontal=True,
            ),
            HoldRotations(quaternions.identity(*knees.shape[:2]), knees, Cauchy(3 * weight)),
        ]
