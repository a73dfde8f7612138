"""The cost terms that hold contacts: no sliding, lying on the floor, and staying out of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...body.contacts import Contacts, Kind
from ...body.supports import Supports
from ..losses import Loss, SoftL1
from ..posed import Term
from .floor import FloorHeight
from .points import PointTerm
from .smoothness import SmoothPoints

_RATE = 30  # frames a second at which the sigmas are stated
_NEGLIGIBLE = 0.05  # a support that is never held more surely gets no Jacobian


@dataclass(frozen=True)
class ContactSigmas:
    """How closely a sure contact is kept."""

    slide: float  # m / s
    floor: float  # metres, of a sole above the floor and of any support under it
    body_floor: float  # metres, of another support above it: flesh gives, and clothes hide where it ends
    outlier: float = 2.0  # in sigmas: the scale of the robust losses


@dataclass(frozen=True, eq=False)
class Ground:
    """What the scenery's contacts are held against."""

    floor: np.ndarray | float = (
        0.0  # its height; broadcasts to (F, S). A support with -inf throughout has none
    )
    sunken: np.ndarray | float = 0.0  # (F,) metres, not positive: how far stairs lead under the floor
    belt: np.ndarray | float = 0.0  # (F, 3) its velocity, as on a treadmill; or (F, S, 3) under each support


def contact_terms(
    supports: Supports,
    contacts: Contacts,
    fps: float,
    sigmas: ContactSigmas,
    ground: Ground | None = None,
    *,
    firmness: float = 1.0,
    floor_loss: Callable[[float], Loss] = SoftL1,
) -> list[Term]:
    """For a pose on each row of `contacts`, at `fps` rows a second. The rows may be frames or knots.

    `firmness` multiplies every weight. With Cauchy as the `floor_loss`, a contact that is far off the floor
    lets go.
    """
    ground, weight, fleshy = ground or Ground(), np.sqrt(_RATE / fps), supports.radii > 0
    firm, scale = firmness * weight, sigmas.outlier * weight
    sunken = np.reshape(ground.sunken, (-1, 1)) * (contacts.on_floor < 0.5)
    heights = ground.floor + supports.radii + sunken
    drawn = firm * contacts.on_floor**2 / np.where(fleshy, sigmas.body_floor, sigmas.floor)
    over = np.flatnonzero(np.isfinite(heights).all(0))
    floor = FloorHeight(heights[:, over], drawn[:, over], firm / sigmas.floor, floor_loss(scale))
    terms: list[Term] = [PointTerm(supports.centres.at_rows(over), floor)]

    planted = contacts.planted_on(Kind.SCENERY)
    held = np.minimum(planted, np.roll(planted, -1, axis=0)) ** 2
    if len(used := np.flatnonzero(held.max(0, initial=0.0) > _NEGLIGIBLE)):
        belt = np.asarray(ground.belt)
        belt = belt[:, used] if belt.ndim == 3 else np.broadcast_to(belt, (len(contacts), 3))[:, None]
        inv_sigma = firm * held[:, used] / sigmas.slide
        terms.append(SmoothPoints(supports.centres.at_rows(used), inv_sigma, 1, SoftL1(scale), belt))
    return terms
