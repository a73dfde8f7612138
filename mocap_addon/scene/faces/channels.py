"""The weights of a face, as custom properties of the armature that are keyed in the take's own action.

So they slide, scale and get versions with the body's keys, and play without the add-on.
"""

import numpy as np
from bpy.types import Context, Object

from ....core.body.face_units import UNITS
from ..animation import actions, nla
from ..animation.sampling import only_keyed, played_values

PATHS = tuple(f'["{unit}"]' for unit in UNITS)
GROUP = "Face"


def has_channels(obj: Object) -> bool:
    return all(unit in obj for unit in UNITS)


def add_channels(obj: Object) -> None:
    for unit in (unit for unit in UNITS if not isinstance(obj.get(unit), float)):
        obj[unit] = 0.0
        obj.id_properties_ui(unit).update(default=0.0, soft_min=0.0, soft_max=1.0, subtype="FACTOR")
        obj.property_overridable_library_set(f'["{unit}"]', True)


def rest_channels(obj: Object) -> None:
    """A property keeps the value that it last played, also under an action that does not key it."""
    for unit in (unit for unit in UNITS if isinstance(obj.get(unit), float)):
        obj[unit] = 0.0
    obj.update_tag()


def plays_face(obj: Object) -> bool:
    return any(curve.data_path in PATHS for entry in nla.stack(obj) for curve in entry.curves)


def read_face(context: Context, obj: Object, frames: np.ndarray) -> np.ndarray | None:
    """(F, 52) as it plays, or None if nothing keys a face."""
    if not plays_face(obj):
        return None
    if only_keyed(obj, PATHS):
        curves = (
            curve for curve in actions.fcurves(obj) if curve.data_path in PATHS and actions.plays(curve)
        )
        values = {curve.data_path: actions.evaluate(curve, frames) for curve in curves}
    else:
        values = {path: rows[:, 0] for path, rows in played_values(context, obj, PATHS, frames).items()}
    return np.nan_to_num(np.column_stack([values.get(path, np.zeros(len(frames))) for path in PATHS]))


def changed_units(context: Context, obj: Object, frames: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(52,) bool: which of the `weights` are not those that play."""
    old = read_face(context, obj, frames)
    return np.ones(len(UNITS), bool) if old is None else (np.abs(old - weights) > 1e-6).any(0)


def key_face(context: Context, obj: Object, frames: np.ndarray, weights: np.ndarray) -> None:
    """Other frames play as before, and a unit that does not change keeps the animator's own keys."""
    changed, extent = changed_units(context, obj, frames, weights), actions.key_range(obj)
    add_channels(obj)
    if not plays_face(obj):
        replace_face(obj, np.array([extent[0] if extent else frames[0]]), np.zeros((1, len(UNITS))))
    for column in np.flatnonzero(changed):
        if extent:
            actions.hold_outside(obj, PATHS[column], frames[0], frames[-1], extent)
        actions.write_curves(
            obj, PATHS[column], frames, weights[:, column], group=GROUP, keep_outside=True, sparse=True
        )
    actions.reach(obj, frames[-1])


def replace_face(obj: Object, frames: np.ndarray, weights: np.ndarray) -> None:
    """In the active action. The `frames` may be fractional."""
    add_channels(obj)
    for path, column in zip(PATHS, weights.T, strict=True):
        actions.write_curves(obj, path, frames, column, group=GROUP, sparse=True)
    actions.reach(obj, frames[-1])
