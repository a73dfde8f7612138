"""Turns where bones should go in the world into the values of their channels, and back.

Everything is a rigid transform, a Move, from a known pose: the rest pose when retargeting, the pose
that the rig plays when cleaning it. A bone that is not keyed takes the Move of whatever carries it,
which is all that has to be known of a control rig's mechanism.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..geometry import quaternions
from ..geometry.quaternions import conjugate, multiply, rotate
from .rig import NONE, Rig

Poses = Mapping[int, np.ndarray]  # bone -> (F, 4, 4) world from bone; NONE -> world from armature


@dataclass(frozen=True, eq=False)
class Move:
    """A rigid transform for each frame: x -> quat x + shift."""

    quat: np.ndarray  # (F, 4)
    shift: np.ndarray  # (F, 3)

    @classmethod
    def taking(cls, point: np.ndarray, to: np.ndarray, quat: np.ndarray) -> Move:
        return cls(quat, to - rotate(quat, point))

    def __getitem__(self, frames: np.ndarray) -> Move:
        return Move(self.quat[frames], self.shift[frames])

    def apply(self, points: np.ndarray) -> np.ndarray:
        return rotate(self.quat, points) + self.shift

    def undo(self, points: np.ndarray) -> np.ndarray:
        return rotate(conjugate(self.quat), points - self.shift)


STILL = Move(quaternions.identity(1), np.zeros((1, 3)))


@dataclass(frozen=True, eq=False)
class Channels:
    rotations: np.ndarray  # (F, 4)
    locations: np.ndarray | None  # (F, 3) in the armature's units; None if the bone only turns


def involved(rig: Rig, keyed: Iterable[int]) -> list[int]:
    """The keyed bones and all that their places depend on."""
    found, waiting = set(), list(keyed)
    while waiting:
        if (bone := waiting.pop()) != NONE and bone not in found:
            found.add(bone)
            waiting += [rig.parents[bone], rig.carriers.get(bone, NONE), rig.turns_with.get(bone, (NONE,))[0]]
            if space := rig.spaces.get(bone):
                waiting += [space.carrier, space.rotator]
    return sorted(found)


def solve_channels(
    rig: Rig, moves: Mapping[int, Move], sliding: Collection[int], poses: Poses | None = None
) -> dict[int, Channels]:
    """The channels that give each bone its Move from `poses` (default: the rest pose).

    Bones that are not `sliding` only turn, and stay where their parents carry them.
    """
    channels = {}

    def key(bone: int, parent: Move, socket: _Socket) -> Move:
        move = moves[bone]
        rotations = multiply(conjugate(socket.rotation(parent)), multiply(move.quat, socket.own_rotation))
        head = socket.pose[:, :3, 3]
        if bone not in sliding or bone in rig.connected:
            channels[bone] = Channels(rotations, None)
            return Move.taking(head, parent.apply(head), move.quat)
        offset = parent.undo(move.apply(head)) - socket.frame[:, :3, 3]
        channels[bone] = Channels(rotations, (np.linalg.inv(socket.axes) @ offset[..., None])[..., 0])
        return move

    _walk(rig, moves, poses, key)
    return channels


def play_channels(rig: Rig, channels: Mapping[int, Channels]) -> dict[int, Move]:
    """The Move from the rest pose that the channels give each of their bones."""

    def key(bone: int, parent: Move, socket: _Socket) -> Move:
        keys, head = channels[bone], rig.heads[bone]
        quat = multiply(multiply(socket.rotation(parent), keys.rotations), conjugate(socket.own_rotation))
        slid = head if keys.locations is None else head + keys.locations @ socket.axes[0].T
        return Move.taking(head, parent.apply(slid), quat)

    return _walk(rig, channels, None, key)


def corrected_channels(
    rig: Rig, channels: Mapping[int, Channels], wanted: Mapping[int, Move], poses: Poses
) -> dict[int, Channels]:
    """`channels`, under which the rig played `poses`, changed so that the `wanted` bones get those Moves.

    Only the difference is applied, so whatever a control's own constraints add to its keys stays.
    """
    moves = {}
    for bone, move in wanted.items():
        played = quaternions.rotation_part(poses[bone] @ np.linalg.inv(rig.rest[bone]))
        quat = multiply(move.quat, conjugate(played))
        moves[bone] = Move.taking(poses[bone][:, :3, 3], move.apply(rig.heads[bone]), quat)
    sliding = {bone for bone in moves if channels[bone].locations is not None}
    before, after = (solve_channels(rig, own, sliding, poses) for own in (dict.fromkeys(moves, STILL), moves))
    result = dict(channels)
    for bone in moves:
        keyed, old, new = channels[bone], before[bone], after[bone]
        offset, locations = multiply(keyed.rotations, conjugate(old.rotations)), keyed.locations
        if not (locations is None or old.locations is None or new.locations is None):
            locations = locations + rotate(offset, new.locations - old.locations)
        result[bone] = Channels(multiply(offset, new.rotations), locations)
    return result


class _Socket:
    """Where a bone would be in the known pose if its own channels were cleared."""

    def __init__(self, rig: Rig, bone: int, poses: Poses | None) -> None:
        parent, rest = rig.parents[bone], rig.rest[bone][None]
        rest_above = rig.placement if parent == NONE else rig.rest[parent]
        above = poses[parent] if poses else rest_above[None]
        self.pose: np.ndarray = poses[bone] if poses else rest
        self.frame = above @ (np.linalg.inv(rest_above) @ rest)
        if poses and (carrier := rig.carriers.get(bone, NONE)) != NONE:  # a control's own Child Of
            self.frame = poses[carrier] @ np.linalg.inv(rig.rest[carrier]) @ self.frame
        self.axes = (above if bone in rig.parent_located else self.frame)[:, :3, :3]
        hinged = bone in rig.hinged
        unparented = poses[NONE] @ np.linalg.inv(rig.placement) @ rest if poses and hinged else rest
        self.own_rotation = quaternions.rotation_part(self.pose)
        self._rotation = quaternions.rotation_part(unparented if hinged else self.frame)
        self._hinged = hinged and bone not in rig.spaces

    def rotation(self, parent: Move) -> np.ndarray:
        return self._rotation if self._hinged else multiply(parent.quat, self._rotation)


# A live rig is driven one frame at a time, and making these would be a third of that work.
_REST_SOCKETS = WeakKeyDictionary[Rig, dict[int, _Socket]]()


def _walk(
    rig: Rig, keyed: Collection[int], poses: Poses | None, key: Callable[[int, Move, _Socket], Move]
) -> dict[int, Move]:
    moved, sockets = {NONE: STILL}, {} if poses else _REST_SOCKETS.setdefault(rig, {})

    def move_of(bone: int) -> Move:
        if bone not in moved:
            moved[bone] = STILL  # ends a cycle of constraints
            if bone in keyed:
                sockets[bone] = sockets.get(bone) or _Socket(rig, bone, poses)
                moved[bone] = key(bone, parent_of(bone), sockets[bone])
            else:
                moved[bone] = carried(bone)
        return moved[bone]

    def parent_of(bone: int) -> Move:
        if (space := rig.spaces.get(bone)) is None:
            return move_of(rig.parents[bone])
        carrier, quat = move_of(space.carrier), move_of(space.rotator).quat
        if space.carrier_share:
            quat = quaternions.slerp(quat, carrier.quat, space.carrier_share)
        head = poses[bone][:, :3, 3] if poses else rig.heads[bone]
        return Move.taking(head, carrier.apply(head), quat)

    def carried(bone: int) -> Move:
        if bone in rig.spaces:
            return parent_of(bone)
        carrier = move_of(rig.carriers.get(bone, rig.parents[bone]))
        quat = STILL.quat if bone in rig.hinged and bone not in rig.carriers else carrier.quat
        if bone in rig.turns_with:
            other, influence = rig.turns_with[bone]
            quat = quaternions.slerp(quat, move_of(other).quat, influence)
        head = poses[bone][:, :3, 3] if poses else rig.heads[bone]
        return carrier if quat is carrier.quat else Move.taking(head, carrier.apply(head), quat)

    return {bone: move_of(bone) for bone in keyed}
