"""The keyed location, rotation and scale of an object or pose bone, in any rotation mode."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from mathutils import Quaternion

from ....core.geometry import quaternions
from ....core.geometry.rotation_modes import to_quaternions
from . import actions


def read_basis(owner: Any, frames: np.ndarray) -> np.ndarray:
    """(F, 4, 4): `matrix_basis` as the action plays it."""
    basis = np.tile(np.eye(4), (len(frames), 1, 1))
    rotations = quaternions.to_matrix(read_rotations(owner, frames))
    basis[:, :3, :3] = rotations * _read(owner, "scale", frames)[:, None]
    basis[:, :3, 3] = _read(owner, "location", frames)
    return basis


def read_rotations(owner: Any, frames: np.ndarray) -> np.ndarray:
    """(F, 4) quaternions."""
    return to_quaternions(_read(owner, rotation_attribute(owner), frames), owner.rotation_mode)


def write_poses(
    obj: Any, frames: np.ndarray, channels: Iterable[tuple[Any, np.ndarray | None, np.ndarray | None]]
) -> None:
    """Keys (owner, locations, rotations) on `frames`. What plays on all other frames stays."""
    extent = actions.key_range(obj)
    for owner, locations, rotations in channels:
        for attribute, values, write in (
            ("location", locations, write_locations),
            (rotation_attribute(owner), rotations, write_rotations),
        ):
            if values is not None:
                if extent:
                    actions.hold_outside(obj, owner.path_from_id(attribute), frames[0], frames[-1], extent)
                write(owner, frames, values, keep_outside=True, sparse=True)
    actions.reach(obj, max(frames[-1], extent[1]) if extent else frames[-1])


def write_locations(
    owner: Any, frames: np.ndarray, locations: np.ndarray, keep_outside: bool = False, sparse: bool = False
) -> None:
    _write(owner, "location", frames, locations, keep_outside, sparse)


def write_rotations(
    owner: Any, frames: np.ndarray, rotations: np.ndarray, keep_outside: bool = False, sparse: bool = False
) -> None:
    """Keys (F, 4) quaternions in the owner's own rotation mode, without flips between frames."""
    attribute = rotation_attribute(owner)
    old = _read(owner, attribute, frames[[0, -1]])
    values = quaternions.make_continuous(rotations)
    if owner.rotation_mode == "QUATERNION":
        if keep_outside:
            values = values * np.copysign(1.0, values[0] @ old[0])
            if values[-1] @ old[1] < 0:
                _negate_keys_after(owner, frames[-1])
    elif owner.rotation_mode == "AXIS_ANGLE":
        angles = 2 * np.arccos(np.clip(values[:, 0], -1, 1))
        values = np.column_stack([angles, quaternions.normalize(values[:, 1:])])
    else:
        euler = owner.rotation_euler.copy()
        euler[:] = old[0] if keep_outside else (0, 0, 0)
        values = np.array([(euler := Quaternion(q).to_euler(owner.rotation_mode, euler))[:] for q in values])
    _write(owner, attribute, frames, values, keep_outside, sparse)


def _negate_keys_after(owner: Any, frame: float) -> None:
    """The same rotations with the other sign, so that the seam does not take the long way round."""
    path = owner.path_from_id("rotation_quaternion")
    for curve in actions.fcurves(owner.id_data):
        if curve.data_path == path:
            for key in curve.keyframe_points:
                if key.co.x > frame:
                    for point in (key.co, key.handle_left, key.handle_right):
                        point.y = -point.y


def rotation_attribute(owner: Any) -> str:
    names = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}
    return names.get(owner.rotation_mode, "rotation_euler")


def _read(owner: Any, attribute: str, frames: np.ndarray) -> np.ndarray:
    return actions.read_curves(owner.id_data, owner.path_from_id(attribute), frames)


def _write(
    owner: Any, attribute: str, frames: np.ndarray, values: np.ndarray, keep_outside: bool, sparse: bool
) -> None:
    group = "Object Transforms" if owner == owner.id_data else owner.name
    path = owner.path_from_id(attribute)
    actions.write_curves(
        owner.id_data, path, frames, values, group=group, keep_outside=keep_outside, sparse=sparse
    )
