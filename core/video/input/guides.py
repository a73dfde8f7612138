"""What the animator says of a performer where the cameras cannot see it. Frames are the timeline's."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from ...body.contacts import SUPPORT_NAMES, Contacts
from ...body.limbs import LIMB_SUPPORTS, PARTS
from ...errors import InputError

FLOOR, FIXED, FREE = "FLOOR", "FIXED", "FREE"
# The names of bones and supports serve too.
_SYNONYMS = {
    "ankle": "foot", "toes": "toe", "ball": "toe", "wrist": "hand", "palm": "hand", "pelvis": "seat",
    "hips": "seat", "spine3": "back", "l": "left", "r": "right",
}  # fmt: skip


def part_named(text: str) -> str:
    """The key of PARTS for "Left Hand", "LEFT_WRIST", "hand.L" and the like."""
    words = {_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", text.casefold())}
    if "seat" in words and len(words) > 1:
        words = words - {"seat"} | {"hip"}
    for part in PARTS:
        if words == set(part.split("_")):
            return part
    raise InputError(f'"{text}" is not a part that can touch something. Choose one of: {", ".join(PARTS)}.')


@dataclass(frozen=True)
class ContactGuide:
    """Over [start, stop) the part is on the FLOOR, FIXED somewhere, or FREE."""

    part: str  # a key of PARTS
    kind: str
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class PoseGuide:
    """A limb as the animator posed it on one frame, which guides it over [start, stop)."""

    limb: str  # a key of LIMB_JOINTS
    frame: int
    start: int
    stop: int
    rotations: np.ndarray  # (3, 4) of its joints in the world
    joints: np.ndarray  # (3, 3) their places


@dataclass(frozen=True)
class Guides:
    contacts: tuple[ContactGuide, ...] = ()  # a later one overrules an earlier one
    poses: tuple[PoseGuide, ...] = ()

    def counted_from(self, first: int) -> Guides:
        """With that frame as frame 0."""
        return Guides(
            tuple(replace(c, start=c.start - first, stop=c.stop - first) for c in self.contacts),
            tuple(
                replace(p, frame=p.frame - first, start=p.start - first, stop=p.stop - first)
                for p in self.poses
            ),
        )

    def told(self, count: int) -> tuple[np.ndarray, Contacts]:
        """(count, S) which contacts the animator has decided, and what they are there."""
        decided, planted, on_floor = np.zeros((3, count, len(SUPPORT_NAMES)), dtype=bool)
        for guide in self.contacts:
            rows, own = slice(max(guide.start, 0), max(guide.stop, 0)), _columns(PARTS[guide.part])
            taking = own if guide.kind == FREE or guide.part == "seat" else own[:1]
            decided[rows, taking] = True
            planted[rows, taking], on_floor[rows, taking] = guide.kind != FREE, guide.kind == FLOOR
            # Whoever says that a foot carries does not mean the knee that the solve guessed.
            for supports in LIMB_SUPPORTS.values():
                if guide.kind != FREE and PARTS[guide.part][0] in supports:
                    decided[rows, np.setdiff1d(_columns(supports), own)] = True
        return decided, Contacts.of(planted, on_floor)

    def touching(self, count: int) -> np.ndarray:
        """(count, limbs) bool: the limb is said to rest on something."""
        planted = self.told(count)[1].planted > 0
        return np.column_stack([planted[:, _columns(supports)].any(1) for supports in LIMB_SUPPORTS.values()])

    def overruled(self, contacts: Contacts) -> Contacts:
        decided, told = self.told(len(contacts))
        planted = np.where(decided, told.planted, contacts.planted)
        return replace(
            contacts, planted=planted, on_floor=np.where(decided, told.on_floor, contacts.on_floor)
        )


def _columns(supports: tuple[str, ...]) -> list[int]:
    return [SUPPORT_NAMES.index(name) for name in supports]
