"""What pins have changed in an action, kept on that action so that it can be taken out again.

Tools work on the motion without its pins, which are then applied afresh. So editing or removing a pin
leaves nothing of it behind, and nothing adds up.
"""

from dataclasses import replace

import numpy as np
from bpy.types import Object

from ....core.body.motion import Motion
from ....core.body.skeleton import SMPL_NAMES
from ....core.geometry import quaternions
from ...properties.pins import rewritten
from ..animation import actions
from ..stored import store_array

# Rows of the frame, a checksum of the pinned pose, the root's shift in the pelvis's axes, and a rotation
# vector for each of SMPL_NAMES.
_KEY = "mocap_pin_changes"
_WIDTH = 5 + 3 * len(SMPL_NAMES)
_SAME_POSE = 1e-4


def changed_frames(obj: Object) -> np.ndarray:
    return _rows(obj)[:, 0].astype(int)


def without_pins(obj: Object, motion: Motion, frames: np.ndarray) -> Motion:
    """`motion`, as the active action has it at `frames`, before pins changed it.

    If most of those poses were moved or replaced by hand since, they stay as they are.
    """
    rows = _rows(obj)
    at = np.flatnonzero(np.isin(np.rint(frames), rows[:, 0]))
    rows = rows[np.searchsorted(rows[:, 0], np.rint(frames[at]))]
    whole = np.abs(frames[at] - rows[:, 0]) < 1e-3
    if not whole.any() or np.median(np.abs(_checksum(motion[at]) - rows[:, 1])[whole]) > _SAME_POSE:
        return motion
    rotations, root, joints = (
        motion.rotations.copy(),
        motion.root.copy(),
        motion.skeleton.indices(*SMPL_NAMES),
    )
    root[at] -= quaternions.rotate(rotations[at, 0], rows[:, 2:5])
    undo = quaternions.from_rotvec(-rows[:, 5:].reshape(len(rows), -1, 3))
    rotations[np.ix_(at, joints)] = quaternions.multiply(rotations[np.ix_(at, joints)], undo)
    return replace(motion, rotations=rotations, root=root)


def record(obj: Object, before: Motion, after: Motion, frames: np.ndarray) -> None:
    joints = after.skeleton.indices(*SMPL_NAMES)
    shift = quaternions.rotate(quaternions.conjugate(after.rotations[:, 0]), after.root - before.root)
    rotvecs = quaternions.difference(before.rotations[:, joints], after.rotations[:, joints])
    rows = np.column_stack([frames, _checksum(after), shift, rotvecs.reshape(len(frames), -1)])
    _store(obj, frames, rows if np.abs(rows[:, 2:]).max() > 1e-9 else rows[:0])


def note_rewrite(obj: Object, frames: np.ndarray) -> None:
    """A tool has keyed `frames` of the active action without pins. Its operator then applies them again."""
    if len(obj.mocap_pins.pins) or len(_rows(obj)):
        _store(obj, frames, np.zeros((0, _WIDTH)))
        span = (obj.animation_data.action.session_uid, int(frames[0]), int(frames[-1]))
        rewritten.setdefault(obj.session_uid, []).append(span)


def _rows(obj: Object) -> np.ndarray:
    action = actions.action_of(obj)
    return np.array(action.get(_KEY, []) if action else [], dtype=float).reshape(-1, _WIDTH)


def _store(obj: Object, frames: np.ndarray, new: np.ndarray) -> None:
    old, action = _rows(obj), obj.animation_data.action
    rows = np.vstack([old[~np.isin(old[:, 0], frames)], new])
    if len(rows):
        store_array(action, _KEY, rows[np.argsort(rows[:, 0])])
    elif _KEY in action:
        del action[_KEY]


def _checksum(motion: Motion) -> np.ndarray:
    """Without the pelvis, which changes when the armature is moved."""
    return np.abs(motion.rotations[:, motion.skeleton.indices(*SMPL_NAMES[1:]), 1:]).mean((1, 2))
