"""Contacts: which support touches what, on which frames, and how surely."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from .skeleton import mirror_name

# `supports.py` places them on a skeleton. Networks are trained in this order.
SUPPORT_NAMES = (
    "left_heel", "left_ball", "right_heel", "right_ball", "left_palm", "right_palm", "left_knee",
    "right_knee", "left_elbow", "right_elbow", "left_seat", "right_seat", "left_shoulder",
    "right_shoulder", "back", "head",
)  # fmt: skip
SOLES, PALMS, KNEES = slice(0, 4), slice(4, 6), slice(6, 8)
SHARED = "shared"  # as the part of a prop: another performer holds it too


class Kind(Enum):
    SCENERY = "scenery"  # the floor, or a fixed point such as a stair or a bar
    PROP = "prop"
    OWN_BODY = "own_body"
    OTHER_BODY = "other_body"


@dataclass(frozen=True)
class Partner:
    """What a support touches."""

    kind: Kind = Kind.SCENERY
    name: str = ""  # of the prop or the other performer
    part: str = ""  # the support or joint that is touched on a body


@dataclass(frozen=True, eq=False)
class Contacts:
    """Each array is (F, S), by frame and by SUPPORT_NAMES.

    A support that is planted on the scenery but not on the floor holds a fixed point. One that is on the
    floor but not planted is dragged over it. Contacts hold no places, so they stay true when the world is
    moved or the body is changed.
    """

    planted: np.ndarray  # in 0..1: how surely the support stays put on what it touches
    on_floor: np.ndarray  # in 0..1: how surely it lies on the floor
    touched: np.ndarray | None = None  # indices into `partners`; None: always the first
    partners: tuple[Partner, ...] = (Partner(),)

    @classmethod
    def of(cls, planted: np.ndarray, on_floor: np.ndarray | None = None) -> Contacts:
        """From arrays that may end after the first few supports. By default all is planted on the floor."""
        planted, on_floor = (
            np.pad(np.asarray(each, float), ((0, 0), (0, len(SUPPORT_NAMES) - each.shape[1])))
            for each in (planted, planted if on_floor is None else on_floor)
        )
        return cls(planted, on_floor)

    @classmethod
    def joined(cls, parts: Sequence[Contacts]) -> Contacts:
        """One after another."""
        partners = tuple(dict.fromkeys(partner for part in parts for partner in part.partners))
        touched = [np.array([partners.index(each) for each in part.partners])[part.rows] for part in parts]
        return cls(
            np.concatenate([part.planted for part in parts]),
            np.concatenate([part.on_floor for part in parts]),
            np.concatenate(touched) if len(partners) > 1 else None,
            partners,
        )

    def __len__(self) -> int:
        return len(self.planted)

    def __getitem__(self, index: slice | np.ndarray | tuple[slice, list[int]]) -> Contacts:
        touched = None if self.touched is None else self.touched[index]
        return replace(self, planted=self.planted[index], on_floor=self.on_floor[index], touched=touched)

    @property
    def rows(self) -> np.ndarray:
        """`touched`, also where it is left out."""
        return np.zeros(self.planted.shape, int) if self.touched is None else self.touched

    def planted_on(self, kind: Kind) -> np.ndarray:
        """`planted`, and 0 where the support touches something of another kind."""
        return self.planted * np.array([partner.kind is kind for partner in self.partners])[self.rows]

    def touches(self) -> dict[Partner, np.ndarray]:
        """(F, S) bool for each prop or body that some support is planted on."""
        found = {each: (self.rows == row) & (self.planted > 0.5) for row, each in enumerate(self.partners)}
        return {each: mask for each, mask in found.items() if each.kind is not Kind.SCENERY and mask.any()}

    def with_touch(self, partner: Partner, mask: np.ndarray, supports: slice = slice(None)) -> Contacts:
        """With those `supports` planted on the `partner` where their `mask` says so."""
        partners, touching = (
            tuple(dict.fromkeys((*self.partners, partner))),
            np.zeros(self.planted.shape, bool),
        )
        touching[:, supports] = mask
        touched = np.where(touching, partners.index(partner), self.rows)
        return Contacts(np.maximum(self.planted, touching), self.on_floor * ~touching, touched, partners)

    def with_touches_of(self, other: Contacts | None) -> Contacts:
        """For contacts with the ground that were judged anew, and know nothing of props or partners."""
        for partner, mask in () if other is None else other.touches().items():
            self = self.with_touch(partner, mask & (self.planted_on(Kind.SCENERY) < 0.5))
        return self

    def mirrored(self) -> Contacts:
        twins = [SUPPORT_NAMES.index(mirror_name(name)) for name in SUPPORT_NAMES]
        partners = tuple(replace(partner, part=mirror_name(partner.part)) for partner in self.partners)
        return replace(self[:, twins], partners=partners)
