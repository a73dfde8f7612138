"""Marker takes to and from Blender objects.

Each marker is a mesh with one vertex for each frame, in metres, under the take's empty. A MarkerTake is
in the world, so moving, turning or scaling that empty moves the take for every tool.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.markers.repair.neighbours import ghost_paths
from ....core.observations.marker_take import FileSpace, MarkerTake, unique_names
from ...properties.marker_objects import markers_of
from ...properties.takes import RECORD
from ..objects import add_object, select_only
from ..units import adopt_rate, earliest_end, metres_per_unit, same_rate
from ..viewport import bring_into_view
from . import player, tracks

_NAMES = "mocap_names"  # on the mesh of the imported take, which holds marker after marker
_UNCHANGED = 2e-6  # metres, and as a share of the coordinate: vertices have single precision


def add_take(context: Context, take: MarkerTake) -> Object:
    """A new take in a collection of its own, selected. Applies the scene's Frame Rate option."""
    scene, name = context.scene, Path(take.source).stem
    collection = bpy.data.collections.new(name)
    scene.collection.children.link(collection)
    root = add_object(context, name, None, collection)
    root.scale = (1 / metres_per_unit(scene),) * 3
    root.empty_display_size = 0.2
    stored = root.mocap_take
    stored.stamp()
    stored.source, stored.unit, stored.up = take.source, take.space.unit, take.space.up
    stored.fps, stored.frame_count, stored.first_frame = take.fps, len(take), take.first_frame
    stored.start_frame, stored.notes = scene.frame_start, "\n".join(take.notes)
    stored.clock_lead = take.clock_lead
    stored.player = player.new_player(name)
    retime(root, adopt_rate(scene, take.fps))
    stored.original = bpy.data.meshes.new(f"{name} as imported")
    stored.original[_NAMES] = json.dumps(take.names)
    tracks.write_mesh(
        stored.original, take.positions.swapaxes(0, 1).reshape(-1, 3), take.flags.T.ravel(), True
    )
    _write_markers(context, root, take)
    last_frame = stored.start_frame + int((len(take) - 1) / stored.step + 1e-3)
    scene.frame_end = max(earliest_end(scene), last_frame)
    scene.mocap_markers.take, scene.mocap_markers.use_range = root, False
    scene.mocap.source = "MARKERS"
    select_only(context, [root])
    bring_into_view(context, take.positions)
    return root


def retime(root: Object, scene_fps: float) -> None:
    """Makes the take play in real time at that rate."""
    stored = root.mocap_take
    step = stored.fps / scene_fps
    # Keys stand on scene frames, so they are made anew.
    keyed = [obj for obj in markers_of(root) if tracks.has_curves(obj) and not same_rate(step, stored.step)]
    set_curves(bpy.context, root, keyed, False)
    stored.step = step
    set_curves(bpy.context, root, keyed, True)
    if stored.player:
        player.set_timing(stored.player, stored.start_frame, stored.step)


def read_take(
    context: Context, root: Object, only: Sequence[Object] = (), *, as_stored: bool = False
) -> MarkerTake:
    """As it is shown, or `as_stored` in the meshes, without what was done to the objects and their curves."""
    stored = root.mocap_take
    stored.check_version(root.name)
    markers = only or markers_of(root)
    if not markers:
        raise InputError(f"{root.name} has no markers left. Use Restore Imported to get them back.")
    positions = np.empty((stored.frame_count, len(markers), 3))
    flags = np.empty(positions.shape[:2], np.uint8)
    matrix = world_from_take(context, root)
    for column, obj in enumerate(markers):
        if obj.mode == "EDIT":
            raise InputError(f"{obj.name} is in Edit Mode. Switch to Object Mode.")
        if not tracks.is_intact(obj.data, stored.frame_count):
            raise InputError(f"{obj.name} no longer has one vertex for each frame. Undo that, or delete it.")
        points, flags[:, column] = tracks.read_mesh(obj.data) if as_stored else tracks.read_track(obj)
        positions[:, column] = points @ matrix[:3, :3].T + matrix[:3, 3]
    return _take(root, unique_names(obj.mocap_marker.label for obj in markers), positions, flags)


def write_take(context: Context, root: Object, take: MarkerTake) -> None:
    """Replaces the markers with those of `take`. Objects are kept by name, and untouched if unchanged."""
    matrix = np.linalg.inv(world_from_take(context, root))
    _write_markers(context, root, replace(take, positions=take.positions @ matrix[:3, :3].T + matrix[:3, 3]))


def set_curves(context: Context, root: Object, markers: Sequence[Object], curves: bool) -> None:
    """Gives those markers location curves, or takes them away. Edits so far are kept either way."""
    if changing := [obj for obj in markers if tracks.has_curves(obj) != curves]:
        settle(context, root, changing)
        for obj in changing:
            tracks.show_mesh(obj, curves)
        context.view_layer.update()


def settle(context: Context, root: Object, markers: Sequence[Object] = ()) -> None:
    """Folds what was done to those markers' objects into their meshes, and gives an older take its ghosts."""
    _require_local(root)
    if _is_outdated(root):
        write_take(context, root, read_take(context, root))
    elif markers:
        write_some(context, root, markers, read_take(context, root, markers))
    for obj in markers:
        obj.lock_location = (False,) * 3
        if obj.data.users > 1:  # shared with a linked duplicate
            obj.data = obj.data.copy()
    context.view_layer.update()


def read_ghosts(context: Context, root: Object, markers: Sequence[Object]) -> np.ndarray:
    """(F, M, 3) in the world: where those markers are drawn when they are missing; NaN if nowhere."""
    matrix = world_from_take(context, root)
    return np.stack([tracks.read_ghost(obj) @ matrix[:3, :3].T + matrix[:3, 3] for obj in markers], axis=1)


def write_some(context: Context, root: Object, markers: Sequence[Object], take: MarkerTake) -> None:
    """A column for each of those markers. Quick on a long take, as the others and all ghosts stay."""
    matrix = np.linalg.inv(world_from_take(context, root))
    for column, obj in enumerate(markers):
        points = take.positions[:, column] @ matrix[:3, :3].T + matrix[:3, 3]
        if not _holds(obj, points, take.flags[:, column]):
            ghost = np.where(np.isnan(points), tracks.read_ghost(obj), points)
            own = None if np.isnan(ghost).any() else ghost
            tracks.write_track(
                obj, points, take.flags[:, column], take.labelled[column], own, tracks.has_curves(obj)
            )
    root.mocap_take.revision += 1


def restore_take(context: Context, root: Object) -> None:
    stored = root.mocap_take
    stored.check_version(root.name)
    names = tuple(json.loads(stored.original.get(_NAMES, "[]"))) if stored.original else ()
    if not names or not tracks.is_intact(stored.original, len(names) * stored.frame_count):
        raise InputError(f"The imported data of {root.name} was deleted. Import {stored.source} again.")
    points, flags = tracks.read_mesh(stored.original)
    positions = points.reshape(len(names), -1, 3).swapaxes(0, 1)
    # A solve under the labeller's names does not know the file's. Its armature stays in the scene.
    if stored.layouts:
        stored.bodies.clear()
        for record in (action[RECORD] for action in bpy.data.actions if RECORD in action):
            if record.get("markers") == root:
                del record["markers"]
    for obj in filter(tracks.is_moved, markers_of(root)):
        tracks.show_mesh(obj, False)
    _write_markers(context, root, _take(root, names, positions, flags.reshape(len(names), -1).T))
    stored.layouts = stored.summary = ""


def _take(root: Object, names: tuple[str, ...], positions: np.ndarray, flags: np.ndarray) -> MarkerTake:
    stored = root.mocap_take
    space = FileSpace(stored.unit, stored.up)
    take = MarkerTake(names, positions, round(stored.fps, 4), flags, stored.source, space, stored.first_frame)
    return replace(take, clock_lead=round(stored.clock_lead, 6))


def world_from_take(context: Context, root: Object) -> np.ndarray:
    """(4, 4), into metres."""
    context.view_layer.update()
    matrix = np.array(root.matrix_world)
    matrix[:3] *= metres_per_unit(context.scene)
    if np.linalg.det(matrix) <= 0:
        raise InputError(f"{root.name} has a negative or zero scale. Clear its scale.")
    return matrix


def _write_markers(context: Context, root: Object, take: MarkerTake) -> None:
    """`take` is in the empty's own space."""
    _require_local(root)
    outdated = _is_outdated(root)
    if outdated:
        _replace_player(root)
    old = markers_of(root)
    by_name = dict(zip(unique_names(obj.mocap_marker.label for obj in old), old, strict=True))
    gone = [obj for name, obj in by_name.items() if name not in take.names]
    bpy.data.batch_remove([*gone, *(obj.data for obj in gone if obj.data.users == 1)])
    changed = {}
    for column, name in enumerate(take.names):
        obj = by_name.get(name) or _add_marker(context, root, name)
        if (obj.mocap_marker.label, obj.mocap_marker.column) != (name, column):
            obj.mocap_marker.label, obj.mocap_marker.column = name, column
        if outdated or not _holds(obj, take.positions[:, column], take.flags[:, column]):
            changed[column] = obj
    labelled = np.flatnonzero(take.labelled).tolist()
    # A ghost follows its neighbours, so any marker with gaps is kept up to date.
    ghosts = ghost_paths(take.positions[:, labelled], range(len(labelled))) if changed else {}
    ghosts = {labelled[at]: path for at, path in ghosts.items()}
    for column, obj in enumerate(markers_of(root)):
        if column in changed:
            points, flags, curves = take.positions[:, column], take.flags[:, column], tracks.has_curves(obj)
            tracks.write_track(obj, points, flags, take.labelled[column], ghosts.get(column), curves)
        elif column in ghosts:
            tracks.move_ghost(obj.data, ghosts[column])
    root.mocap_take.revision += 1


def _holds(obj: Object, points: np.ndarray, flags: np.ndarray) -> bool:
    """Whether the marker's mesh, and what it shows, are that path already."""
    if not tracks.is_intact(obj.data, len(points)):
        return False
    found = [tracks.read_mesh(obj.data), *([tracks.read_track(obj)] if tracks.is_moved(obj) else [])]
    return all(
        np.allclose(old, points, _UNCHANGED, _UNCHANGED, True) and (old_flags == flags).all()
        for old, old_flags in found
    )


def _require_local(root: Object) -> None:
    if root.library or root.override_library:
        raise InputError(f"{root.name} is linked from another file. Make it local to edit it.")


def _is_outdated(root: Object) -> bool:
    """Whether its nodes know no ghosts and no curves, as in a file from an earlier release."""
    return root.mocap_take.player is None or player.GHOST not in root.mocap_take.player


def _replace_player(root: Object) -> None:
    stored, old = root.mocap_take, root.mocap_take.player
    stored.player = player.new_player(root.name)
    player.set_timing(stored.player, stored.start_frame, stored.step)
    for modifier in (modifier for obj in markers_of(root) for modifier in obj.modifiers):
        if modifier.type == "NODES" and modifier.node_group == old:
            modifier.node_group = stored.player
    if old and not old.users:
        bpy.data.node_groups.remove(old)


def _add_marker(context: Context, root: Object, name: str) -> Object:
    obj = add_object(context, name, bpy.data.meshes.new(name), next(iter(root.users_collection), None))
    obj.parent = root
    obj.lock_rotation = obj.lock_scale = (True, True, True)
    obj.show_in_front = obj.hide_render = True
    obj.modifiers.new("Marker", "NODES").node_group = root.mocap_take.player
    return obj
