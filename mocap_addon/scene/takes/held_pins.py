"""The pins that a take's keys meet, and what they changed, so that it can be taken out again.

Tools work on the motion without its pins. Afterwards each pinned joint is brought back to where it was, so
nothing adds up, and a tool needs to know nothing of targets or of the list in the panel.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.body.motion import Motion
from ....core.body.skeleton import SMPL_NAMES
from ....core.cleanup.pins import Pin, apply_pins, joint_poses, pinned_frames
from ....core.geometry import quaternions
from ....core.geometry.paths import runs
from ...settings import TOOLS
from ..armatures.under_layers import carried_over
from .record import PIN_CHANGES, PIN_COLUMNS, TakeRecord

# A row of PIN_CHANGES has a checksum of the pinned pose, the root's shift in the pelvis's axes, and a
# rotation vector for each of SMPL_NAMES.
LIFT = "lift"  # a table: the metres by which tools have raised the take as a whole
_SAME_POSE, _UNCHANGED = 1e-4, 1e-5


def stored_pins(record: TakeRecord) -> list[dict]:
    """Each has the fields of a row of the list, its `joint` and `leader`, and `frames` as take frames."""
    return list(json.loads(record.get("pins", "[]")))


def changed_frames(record: TakeRecord, frames: np.ndarray) -> np.ndarray:
    """(F,) bool."""
    rows = record.read(PIN_CHANGES, frames)
    return np.zeros(len(frames), bool) if rows is None else np.isfinite(rows[:, 0])


def read_changes(record: TakeRecord, keyed: Motion, frames: np.ndarray) -> np.ndarray:
    """(F, columns), zero where pins changed nothing, or most poses were replaced by hand since."""
    changes, rows = np.zeros((len(frames), PIN_COLUMNS - 1)), record.read(PIN_CHANGES, frames)
    if rows is None:
        return changes
    for run in runs(np.isfinite(rows[:, 0])):
        numbers = record.take_frames(frames[run])
        misfits = np.abs(_checksum(keyed[run]) - rows[run, 0])[np.abs(numbers - np.rint(numbers)) < 1e-3]
        if not len(misfits) or np.median(misfits) <= _SAME_POSE:
            changes[run] = rows[run, 1:]
    return changes


def write_changes(record: TakeRecord, changes: np.ndarray, keyed: Motion, frames: np.ndarray) -> None:
    changed = np.abs(changes).max(1, keepdims=True) > _UNCHANGED
    record.write(PIN_CHANGES, frames, np.where(changed, np.column_stack([_checksum(keyed), changes]), np.nan))


def changes_between(before: Motion, after: Motion) -> np.ndarray:
    joints = after.skeleton.indices(*SMPL_NAMES)
    shift = quaternions.rotate(quaternions.conjugate(after.rotations[:, 0]), after.root - before.root)
    rotvecs = quaternions.difference(before.rotations[:, joints], after.rotations[:, joints])
    return np.column_stack([shift, rotvecs.reshape(len(after), -1)])


def with_changes(motion: Motion, changes: np.ndarray, sign: float = 1.0) -> Motion:
    """A `sign` of -1 takes them out."""
    at, joints = np.flatnonzero(changes.any(1)), motion.skeleton.indices(*SMPL_NAMES)
    if not len(at):
        return motion
    rotations, root = motion.rotations.copy(), motion.root.copy()
    turns = quaternions.from_rotvec(sign * changes[at, 3:].reshape(len(at), -1, 3))
    rotations[np.ix_(at, joints)] = quaternions.multiply(rotations[np.ix_(at, joints)], turns)
    pelvis = (rotations if sign > 0 else motion.rotations)[at, 0]
    root[at] += sign * quaternions.rotate(pelvis, changes[at, :3])
    return replace(motion, rotations=rotations, root=root)


@dataclass(frozen=True, eq=False)
class HeldPins:
    """The pins within some frames of a take."""

    pins: Sequence[tuple[Pin, dict]]  # with their goals as they play, and as they are stored
    changes: np.ndarray  # (F, columns)
    keyed: Motion
    played: Motion  # with the animator's layers
    joints: np.ndarray | None = None  # (J,) bool: those that can give way

    @classmethod
    def of(
        cls,
        spans: Sequence[tuple[Pin, dict]],
        changes: np.ndarray,
        keyed: Motion,
        played: Motion,
        joints: np.ndarray | None,
    ) -> "HeldPins":
        return cls(
            [(_as_played(pin, stored, played), stored) for pin, stored in spans],
            changes,
            keyed,
            played,
            joints,
        )

    def restored(self, motion: Motion, chosen: slice, lift: np.ndarray) -> Motion:
        """`motion`, which is without pins, with them. `lift` (F, 3) moves those that follow nothing."""
        inside, goals = np.zeros(len(motion), bool), self._goals(lift)
        inside[chosen] = True
        solved = self._solved(motion, goals, inside)
        # Where the range cuts through a pin, the new changes must lead into the old ones, which stay.
        changes = changes_between(motion, solved)
        jumps = np.pad((self.changes - changes) * ~inside[:, None], ((1, 1), (0, 0)))
        if np.abs(jumps[[chosen.start, chosen.stop + 1]]).max() < _UNCHANGED:
            return solved
        for run in runs(inside & (self.changes.any(1) | pinned_frames(goals, len(motion)))):
            changes[run] += np.linspace(jumps[run.start], jumps[run.stop + 1], run.stop - run.start + 2)[1:-1]
        changes[~inside] = self.changes[~inside]
        return self._solved(with_changes(motion, changes), goals, inside)

    def _solved(self, motion: Motion, goals: Sequence[Pin], inside: np.ndarray) -> Motion:
        margin, count = round(TOOLS.pin_margin * motion.fps), len(motion)
        wanted = carried_over(motion, self.keyed, self.played)
        for run in runs(pinned_frames([replace(pin, ease=pin.ease + margin) for pin in goals], count)):
            own = [pin for pin in goals if run.start <= pin.start < run.stop]
            if inside[pinned_frames(own, count)].any():
                own = [replace(pin, start=pin.start - run.start, stop=pin.stop - run.start) for pin in own]
                solved = apply_pins(wanted[run], own, self.joints)
                wanted.rotations[run], wanted.root[run] = solved.rotations, solved.root
        return carried_over(wanted, self.played, self.keyed)

    def problems(self, motion: Motion, lift: np.ndarray) -> list[str]:
        played = carried_over(motion, self.keyed, self.played) if self.pins else motion
        return [
            f"The pin of {stored['bone']} is now off by {100 * pin.errors(played)[0].max():.1f} "
            "cm. Change it, and click Apply Pins."
            for pin, (_, stored) in zip(self._goals(lift), self.pins, strict=True)
            if not pin.is_met(played)
        ]

    def _goals(self, lift: np.ndarray) -> list[Pin]:
        return [
            pin
            if pin.position is None or stored["target"] or pin.leader
            else replace(pin, position=pin.position + lift[pin.start : pin.stop])
            for pin, stored in self.pins
        ]


def pins_within(record: TakeRecord, frames: np.ndarray) -> list[tuple[Pin, dict]]:
    """Without their goals, in rows of the action's `frames`."""
    found = []
    for stored in stored_pins(record):
        low, high = np.sort(record.action_frames(stored["frames"])) - frames[0]
        start, stop = max(math.floor(low + 1e-2), 0), min(math.ceil(high - 1e-2) + 1, len(frames))
        if start < stop:
            found.append(
                (Pin(stored["joint"], start, stop, stored["ease"], None, None, stored["leader"]), stored)
            )
    return found


def _as_played(pin: Pin, stored: dict, played: Motion) -> Pin:
    position, rotation = joint_poses(played[pin.start : pin.stop], pin.joint)
    if pin.leader:
        origin, axes = joint_poses(played[pin.start : pin.stop], pin.leader)
        position = quaternions.rotate(quaternions.conjugate(axes), position - origin)
        rotation = quaternions.multiply(quaternions.conjugate(axes), rotation)
    return replace(
        pin,
        position=position if stored["use_position"] else None,
        rotation=rotation if stored["use_rotation"] else None,
    )


def _checksum(motion: Motion) -> np.ndarray:
    """Without the pelvis, which changes when the armature is moved."""
    return np.abs(motion.rotations[:, motion.skeleton.indices(*SMPL_NAMES[1:]), 1:]).mean((1, 2))
