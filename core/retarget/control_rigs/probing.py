"""Finds a rig's controls by trying them: each bone is turned and shifted, and the deforming bones watched.

Names are never read, and constraints only tell which bones need no trial, so any mechanism will do. An FK
control turns its body part and not the part above. An IK handle carries a hand or foot and bends the limb.
A pole only swivels it.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...geometry import quaternions
from ...geometry.quaternions import normalize
from ..rig import NONE, ParentSpace, Rig
from ..settings import PROBING

# Oblique, so that no limb lies along them and every hinge has a share.
_AXIS, _DIRECTION = normalize(np.array([0.62, 0.55, 0.56])), normalize(np.array([0.45, -0.5, 0.74]))
MARKED = 2  # a candidate that looks more like a control than this has a shape of its own


@dataclass(frozen=True)
class Switch:
    """A value of a custom property that drives constraints, such as a limb's IK-FK slider."""

    path: str  # from the object
    value: float
    was_blended: bool = False  # it stood between its ends


class PosableRig(Protocol):
    """A rig whose channels are all cleared, but for those that are being tried."""

    def candidates(self) -> dict[int, int]:
        """The bones that can be keyed and may move the body, each with how much it looks like a control."""

    def behind(self, switch: Switch) -> set[int]:
        """The bones whose effect the switch can change."""

    def acts_on(self, switch: Switch, bones: Collection[int]) -> bool:
        """Whether it drives a constraint that can move any of those bones."""

    def pose(self, bases: Mapping[int, np.ndarray]) -> np.ndarray:
        """(B, 4, 4) world from bone, with those bones' channels set to the (4, 4) matrices."""

    def switches(self) -> Sequence[Switch]: ...

    def switched(self, switch: Switch) -> AbstractContextManager[None]: ...


@dataclass(frozen=True, eq=False)
class Response:
    """How every bone answers when one is turned, and when it is shifted."""

    bone: int
    heads: np.ndarray  # (B, 3) before
    rotvecs: np.ndarray  # (B, 3) in the world, under the rotation
    swept: np.ndarray  # (B, 3) displacements under the rotation
    shift_rotvecs: np.ndarray  # (B, 3) under the shift
    shifted: np.ndarray  # (B, 3) displacements under the shift

    def rotation_share(self, other: int) -> float:
        own = self.rotvecs[self.bone]
        return float(self.rotvecs[other] @ own / max(own @ own, 1e-8))

    def shift_share(self, other: int) -> float:
        """How far `other` moves, in any direction, against this bone."""
        own = np.linalg.norm(self.shifted[self.bone])
        return float(np.linalg.norm(self.shifted[other]) / own) if own > 1e-7 else 0.0

    def rotates(self, other: int) -> bool:
        return _matches(self.rotvecs[other], self.rotvecs[self.bone])

    def aims(self, start: int, end: int) -> bool:
        """Whether the line between two bones turns along. A deforming bone may leave out the twist."""
        line = self.heads[end] - self.heads[start]
        return _matches(self.swept[end] - self.swept[start], _sweep(self.rotvecs[self.bone], line))

    def leaves_behind(self, start: int, end: int) -> bool:
        """Whether the line between two bones stays as it is, as under a tweak that turns one bone's skin."""
        expected = np.linalg.norm(_sweep(self.rotvecs[self.bone], self.heads[end] - self.heads[start]))
        return bool(np.linalg.norm(self.swept[end] - self.swept[start]) < PROBING.least_share * expected)

    def carries(self, other: int) -> bool:
        """Whether the head of `other` is fixed to this bone."""
        expected = (
            _sweep(self.rotvecs[self.bone], self.heads[other] - self.heads[self.bone]) + self.swept[self.bone]
        )
        found, wanted = ([self.swept[other], self.shifted[other]], [expected, self.shifted[self.bone]])
        if np.linalg.norm(wanted) < 1e-5:
            return self.rotates(other)
        return _matches(np.ravel(found), np.ravel(wanted), PROBING.least_share)

    def keeps_together(self, one: int, other: int) -> bool:
        """Whether the head of `one` goes along with `other` in both trials."""
        offset, own = self.heads[one] - self.heads[other], np.linalg.norm(self.shifted[self.bone])
        for rotvecs, moves in ((self.rotvecs, self.swept), (self.shift_rotvecs, self.shifted)):
            expected = moves[other] + _sweep(rotvecs[other], offset)
            allowed = PROBING.match * max(own, np.linalg.norm(expected)) + PROBING.noise
            if np.linalg.norm(moves[one] - expected) > allowed:
                return False
        return True

    @cached_property
    def influence(self) -> int:
        """How many bones move."""
        return int(
            np.sum(
                np.abs(np.hstack([self.rotvecs, self.swept, self.shift_rotvecs, self.shifted])).max(1)
                > PROBING.noise
            )
        )


class Trials:
    """Experiments on a rig in the present state of its switches."""

    def __init__(self, rig: Rig, posable: PosableRig, size: float) -> None:
        self.rig, self.posable, self.size = rig, posable, size
        self.before = posable.pose({})

    def responses(self, bones: Sequence[int], watched: list[int]) -> Iterator[tuple[int, Response | None]]:
        """Those of `bones` that move any of `watched`, tried in halves, since most have no effect.

        Each step yields how many bones it has settled, and the response if one of them is effective.
        """
        if not bones:
            return
        after = self.posable.pose(dict(zip(bones, self._bases(bones, 1, 1), strict=True)))[watched]
        rotvecs, moves = _changes(self.before[watched], after)
        if max(np.abs(rotvecs).max(), np.abs(moves).max() / self.size) < PROBING.least_effect:
            yield len(bones), None
        elif len(bones) == 1:
            yield 1, self.response(bones[0])
        else:
            for half in (bones[: len(bones) // 2], bones[len(bones) // 2 :]):
                yield from self.responses(half, watched)

    def response(self, bone: int) -> Response:
        for sign in (1, -1):  # a joint limit may stop one of the two
            rotvecs, swept = _changes(self.before, self.posable.pose({bone: self._bases([bone], sign, 0)[0]}))
            if np.linalg.norm(rotvecs[bone]) > PROBING.angle / 4:
                break
        shifted = _changes(self.before, self.posable.pose({bone: self._bases([bone], 0, 1)[0]}))
        return Response(bone, self.before[:, :3, 3], rotvecs, swept, *shifted)

    def _bases(self, bones: Sequence[int], rotation: float, shift: float) -> np.ndarray:
        bone_from_world, bases = (
            np.linalg.inv(self.rig.rest[list(bones), :3, :3]),
            np.tile(np.eye(4), (len(bones), 1, 1)),
        )
        rotvecs = rotation * PROBING.angle * normalize(bone_from_world @ _AXIS)
        bases[:, :3, :3] = quaternions.to_matrix(quaternions.from_rotvec(rotvecs))
        bases[:, :3, 3] = bone_from_world @ (shift * PROBING.shift * self.size * _DIRECTION)
        return bases


def parent_space(bone: int, responses: Sequence[Response]) -> ParentSpace:
    """Which of the other controls carry `bone`. Of several, the one that moves least is the nearest."""
    others = sorted((r for r in responses if r.bone != bone), key=lambda response: response.influence)
    carrier = next((r.bone for r in others if r.carries(bone)), NONE)
    rotator = next((r for r in others if r.rotates(bone) and r.rotation_share(bone) > 0.95), None)
    for partial in others[: others.index(rotator) if rotator else None]:
        if (share := partial.rotation_share(bone)) > PROBING.least_share and partial.bone == carrier:
            return ParentSpace(carrier, rotator.bone if rotator else NONE, min(share, 1.0))
    return ParentSpace(carrier, rotator.bone if rotator else NONE)


def _sweep(rotvec: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return quaternions.rotate(quaternions.from_rotvec(rotvec), offset) - offset


def _changes(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    old, new = quaternions.rotation_part(before), quaternions.rotation_part(after)
    rotvecs = quaternions.to_rotvec(quaternions.multiply(new, quaternions.conjugate(old)))
    return np.nan_to_num(rotvecs), np.nan_to_num(after[:, :3, 3] - before[:, :3, 3])


def _matches(found: np.ndarray, wanted: np.ndarray, tolerance: float = PROBING.match) -> bool:
    size = np.linalg.norm(wanted)
    return bool(size > 1e-6 and np.linalg.norm(found - wanted) < tolerance * size)
