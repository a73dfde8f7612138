"""One marker's path: a mesh with a vertex for each frame, and, while it is edited, location curves.

A marker is always where it is drawn. Its object's location is added to the mesh's path, or with curves
takes its place. Writing a path folds that location in.
"""

from contextlib import suppress

import bpy
import numpy as np
from bpy.types import Mesh, Object

from ....core.errors import InputError
from ....core.observations import marker_take
from ..animation import actions, sampling
from . import player

_FLAGS = "mocap_flags"


def is_intact(mesh: Mesh, count: int) -> bool:
    return len(mesh.vertices) == count and _FLAGS in mesh.attributes and player.STATE in mesh.attributes


def has_curves(obj: Object) -> bool:
    return player.KEYED in obj.data.attributes


def is_moved(obj: Object) -> bool:
    """Whether the marker may differ from its mesh."""
    return has_curves(obj) or any(obj.location) or bool(actions.fcurves(obj))


def read_track(obj: Object) -> tuple[np.ndarray, np.ndarray]:
    """(F, 3) in the take's space, NaN where unseen, and the (F,) flags."""
    points, flags = read_mesh(obj.data)
    if len(obj.constraints) or not sampling.only_keyed(obj, "location"):
        raise InputError(
            f"{obj.name} has constraints, drivers or NLA strips, which a marker cannot. Remove them."
        )
    if not has_curves(obj):
        return points + actions.read_curves(obj, "location", _times(obj)) if is_moved(obj) else points, flags
    curves = [curve for curve in actions.fcurves(obj) if curve.data_path == "location" and not curve.mute]
    curves = [curve for curve in curves if len(curve.keyframe_points)]
    times, stored, measured = _times(obj), obj.parent.mocap_take, np.isfinite(points[:, 0])
    # Where keys were deleted the curve still counts, as it shows. A gap stays one but for new keys in it.
    seen = measured.copy()
    for curve in curves:
        rows = np.rint((actions.key_times(curve) - stored.start_frame) * stored.step).astype(int)
        seen[rows[(rows >= 0) & (rows < len(seen))]] = True
    edited = np.where(seen[:, None], read_vertices(obj.data), np.nan)
    for curve in curves:
        edited[seen, curve.array_index] = actions.evaluate(curve, times[seen])
    if not np.isfinite(edited[seen]).all():
        raise InputError(f"{obj.name} has keys that are not numbers. Delete them in the Graph Editor.")
    flags = np.where((edited != points).any(-1) & seen, flags & ~np.uint8(marker_take.DOUBTFUL), flags)
    return edited, np.where(seen & ~measured, np.uint8(marker_take.FILLED), flags)


def write_track(
    obj: Object, points: np.ndarray, flags: np.ndarray, labelled: bool, ghost: np.ndarray | None, curves: bool
) -> None:
    """`ghost` is the path to show where the marker is unseen."""
    if obj.data.users > 1:  # shared with a linked duplicate
        obj.data = obj.data.copy()
    write_mesh(obj.data, points, flags, labelled, ghost)
    show_mesh(obj, curves)


def show_mesh(obj: Object, curves: bool) -> None:
    """Drops the object's location and keys. With `curves`, keys the mesh's path instead."""
    action = actions.action_of(obj)
    obj.animation_data_clear()
    if action and not action.users:
        bpy.data.actions.remove(action)
    obj.location, obj.lock_location, attributes = (0, 0, 0), (False,) * 3, obj.data.attributes
    if has_curves(obj):
        attributes.remove(attributes[player.KEYED])
    if curves:
        points = read_mesh(obj.data)[0]
        seen = np.isfinite(points[:, 0])
        attributes.new(player.KEYED, "BOOLEAN", "POINT").data.foreach_set("value", np.ones(len(seen), bool))
        actions.write_curves(obj, "location", _times(obj)[seen], points[seen], group=obj.mocap_marker.label)
        actions.deselect_keys(obj)
    obj.data.update()


def key_as_target(obj: Object) -> None:
    """Gives it curves, so that its origin is where its ball is. One that cannot be read stays as it is."""
    if has_curves(obj) or obj.mode == "EDIT" or not is_intact(obj.data, obj.parent.mocap_take.frame_count):
        return
    with suppress(InputError):
        (points, flags), ghost = read_track(obj), read_ghost(obj)
        labelled = not marker_take.is_unlabelled(obj.mocap_marker.label)
        write_track(obj, points, flags, labelled, None if np.isnan(ghost).any() else ghost, True)


def fingerprint(obj: Object) -> object:
    """Changes when the marker is moved or its curves are edited."""
    keys = [actions.key_points(curve).tobytes() for curve in actions.fcurves(obj)]
    return hash(tuple(keys)) if keys else obj.location[:]


def read_vertices(mesh: Mesh) -> np.ndarray:
    """(F, 3), with the ghost's places."""
    points = np.empty(3 * len(mesh.vertices), np.float32)
    mesh.attributes["position"].data.foreach_get("vector", points)
    return points.reshape(-1, 3).astype(float)


def read_ghost(obj: Object) -> np.ndarray:
    """(F, 3): the mesh's whole path, gaps included; NaN if it has no ghost."""
    path = read_vertices(obj.data) + (0 if has_curves(obj) else np.array(obj.location))
    return path if player.GHOST in obj.data.attributes else np.nan * path


def read_mesh(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    flags, states = np.empty((2, len(mesh.vertices)), np.int8)
    mesh.attributes[_FLAGS].data.foreach_get("value", flags)
    mesh.attributes[player.STATE].data.foreach_get("value", states)
    return np.where((states == player.UNSEEN)[:, None], np.nan, read_vertices(mesh)), flags.view(np.uint8)


def write_mesh(
    mesh: Mesh, points: np.ndarray, flags: np.ndarray, labelled: bool, ghost: np.ndarray | None = None
) -> None:
    unseen = np.isnan(points[:, 0])
    states = np.select(
        [
            unseen,
            np.full(len(flags), not labelled),
            flags & marker_take.DOUBTFUL > 0,
            flags & marker_take.FILLED > 0,
        ],
        [player.UNSEEN, player.UNLABELLED, player.DOUBTFUL, player.FILLED],
        player.MEASURED,
    )
    shown = np.nan_to_num((points if ghost is None else ghost).astype(np.float32))
    mesh.clear_geometry()
    mesh.vertices.add(len(points))
    mesh.attributes["position"].data.foreach_set("vector", shown.ravel())
    for name, values in ((_FLAGS, flags), (player.STATE, states)):
        mesh.attributes.new(name, "INT8", "POINT").data.foreach_set("value", values.astype(np.int8))
    if ghost is not None:
        mesh.attributes.new(player.GHOST, "BOOLEAN", "POINT").data.foreach_set("value", unseen)
    mesh.update()


def move_ghost(mesh: Mesh, path: np.ndarray) -> None:
    """Leaves the seen frames exactly as they are."""
    points = read_mesh(mesh)[0]
    shown = np.where(np.isnan(points), path, points).astype(np.float32)
    if player.GHOST in mesh.attributes and not np.array_equal(shown, read_vertices(mesh)):
        mesh.attributes["position"].data.foreach_set("vector", shown.ravel())
        mesh.update()


def _times(obj: Object) -> np.ndarray:
    """The scene frame of each of the take's, rounded as a key's is."""
    stored = obj.parent.mocap_take
    return (stored.start_frame + np.arange(stored.frame_count) / stored.step).astype(np.float32)
