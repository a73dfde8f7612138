"""Props to and from keyed empties. A take's record names the props that go with it, and their actions."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix

from ...core.body.motion import Motion
from ...core.body.props import Prop
from ...core.errors import InputError
from ...core.geometry import quaternions
from ...core.markers.props.prop_file import prop_text
from ...core.markers.props.rigid_body import RigidBody
from ..properties.marker_objects import is_take
from ..properties.props import is_prop
from .animation import actions, sampling
from .animation.transforms import write_poses
from .objects import add_object
from .takes.annotations import playing_records
from .takes.record import TakeRecord
from .takes.versions import new_version
from .units import metres_per_unit, scene_fps

_KNOWN, _LINKS = "known", "props"
_TAKE = "mocap_played_with"  # on the action of a character's prop: the name of its take
_KNOWN_PATH = f'["{_KNOWN}"]'


def new_prop(context: Context, name: str, beside: Object, parent: Object | None = None) -> Object:
    obj = add_object(context, name, None, next((c for c in beside.users_collection if not c.library), None))
    obj.parent, obj.rotation_mode, obj.empty_display_type = parent, "QUATERNION", "ARROWS"
    obj.empty_display_size = 0.15 / (1.0 if parent else metres_per_unit(context.scene))
    obj.show_in_front = obj.show_name = True
    obj.mocap_prop.stamp()
    obj.mocap_prop.name = name
    return obj


def body_of(obj: Object) -> RigidBody:
    """Its points are in metres, as the prop was captured."""
    obj.mocap_prop.check_version(obj.name)
    points = json.loads(obj.mocap_prop.shape)["points"]
    return RigidBody(obj.mocap_prop.name, tuple(points), np.reshape([*points.values()], (-1, 3)))


def store_body(obj: Object, body: RigidBody) -> None:
    obj.mocap_prop.shape = prop_text(body)


def read_prop(context: Context, obj: Object, frames: np.ndarray) -> Prop:
    """In the world and in metres, at those scene frames, with the animator's edits."""
    world, unit = sampling.world_matrices(context, obj, frames), metres_per_unit(context.scene)
    if np.linalg.det(world[0]) <= 0:
        raise InputError(f"{obj.name} has a negative or zero scale. Clear its scale.")
    poses = np.hstack([unit * world[:, :3, 3], quaternions.make_continuous(quaternions.rotation_part(world))])
    if _KNOWN in obj:
        poses[actions.read_curves(obj, _KNOWN_PATH, frames)[:, 0] < 0.5] = np.nan
    return Prop(
        poses, body_of(obj).points * np.cbrt(np.linalg.det(world[0])) * (unit if is_take(obj.parent) else 1.0)
    )


def key_prop(
    context: Context, obj: Object, prop: Prop, frames: np.ndarray, action: str | None = None
) -> None:
    """Keys those ascending scene frames: in a new `action` of that name, or else over the present keys.

    A frame on which it is unknown gets no key, and its property "known" is off there.
    """
    if action is not None:
        actions.new_action(obj, action)
    if prop.known.any():
        world = np.tile(np.eye(4), (prop.known.sum(), 1, 1))
        world[:, :3, :3] = quaternions.to_matrix(prop.quats[prop.known])
        world[:, :3, 3] = prop.places[prop.known] / metres_per_unit(context.scene)
        if obj.parent:
            above = sampling.world_matrices(context, obj.parent, frames[prop.known])
            world = np.linalg.inv(above @ np.array(obj.matrix_parent_inverse)) @ world
        write_poses(obj, frames[prop.known], [(obj, world[:, :3, 3], quaternions.rotation_part(world))])
    if _KNOWN in obj or not prop.known.all():
        extent, keyed = actions.key_range(obj), any(c.data_path == _KNOWN_PATH for c in actions.fcurves(obj))
        obj[_KNOWN] = obj[_KNOWN] if keyed else True
        obj.id_properties_ui(_KNOWN).update(description="Off where neither markers nor a hand place the prop")
        beside = np.array([frames[0] - 1, frames[-1] + 1])
        around = actions.read_curves(obj, _KNOWN_PATH, beside)[:, 0] > 0.5
        if action is not None or extent is None:
            around = prop.known[[0, -1]]
        known, at = np.r_[around[0], prop.known, around[1]], np.r_[beside[0], frames, beside[1]]
        keys = np.union1d(np.flatnonzero(np.diff(known)) + 1, [0, len(at) - 1])
        keys = np.union1d(keys[1:-1], [1, len(at) - 2]) if action is not None else keys
        actions.write_curves(
            obj, _KNOWN_PATH, at[keys], known[keys], interpolation="CONSTANT", keep_outside=True
        )


def rekey_prop(context: Context, obj: Object, prop: Prop, frames: np.ndarray, label: str) -> None:
    """In a new version. A prop that constraints or the NLA move is the animator's, and is left alone."""
    if actions.action_of(obj) and not (obj.library or len(obj.constraints)) and sampling.only_keyed(obj):
        order = np.argsort(frames)
        with new_version(context, obj, label):
            key_prop(context, obj, prop[order], frames[order])


def link_props(record: TakeRecord, objects: Collection[Object]) -> None:
    """With the actions that they have now."""
    links = [{"object": obj, "action": actions.action_of(obj)} for obj in objects if actions.action_of(obj)]
    if links or record.get(_LINKS):
        record.update(**{_LINKS: {str(row): link for row, link in enumerate(links)}})


def linked_props(armature: Object) -> dict[str, Object]:
    """By name, those of the takes that it plays which are still in the scene."""
    found = [link.get("object") for link in _links(armature)]
    return {obj.mocap_prop.name: obj for obj in found if is_prop(obj) and obj.users_scene}


def with_props(context: Context, armature: Object, motion: Motion, frames: np.ndarray) -> Motion:
    """`motion`, which the armature plays at those scene frames, with its props."""
    return replace(
        motion, props={n: read_prop(context, obj, frames) for n, obj in linked_props(armature).items()}
    )


def play_linked(armature: Object, undo: ExitStack) -> None:
    """A character's props play what goes with the take that it plays, until `undo` closes."""
    for link in _links(armature):
        obj, action = link.get("object"), link.get("action")
        if is_prop(obj) and action and obj.mocap_prop.character and obj.animation_data:
            # The animator's own choice stands, unless that is the action of another take.
            playing = actions.top_action(obj.animation_data)
            if playing[0] and playing[0].get(_TAKE) not in (None, action.get(_TAKE)):
                undo.callback(actions.assign, obj.animation_data, *playing)
                actions.assign(obj.animation_data, action, actions.bone_slot(action))


def add_prop(
    context: Context, name: str, prop: Prop, beside: Object, frames: np.ndarray, action: str
) -> Object:
    store_body(obj := new_prop(context, name, beside), _numbered(name, prop.points))
    key_prop(context, obj, prop, frames, action)
    return obj


def add_props(
    context: Context, motions: Sequence[Motion], armatures: Sequence[Object], first_frame: int, source: Path
) -> None:
    """The props of imported motions. Each performer's file has them all, so one that is there is shared."""
    for motion, armature in zip(motions, armatures, strict=True):
        retimed = motion.resampled(scene_fps(context.scene))
        frames, objects = first_frame + np.arange(len(retimed)), []
        for name, prop in retimed.props.items():
            obj = next(
                (each for each in context.scene.objects if _shows(context, each, name, prop, frames)), None
            )
            objects.append(obj or add_prop(context, name, prop, armature, frames, f"{source.stem} {name}"))
        link_props(TakeRecord.of(armature), objects)


def key_on_character(
    context: Context,
    rig: Object,
    props: Mapping[str, Prop],
    sources: Mapping[str, Object],
    frames: np.ndarray,
    take: str,
    scale: float,
) -> list[Object]:
    """Each prop's twin for that rig, at `scale`. A new one gets copies of what hangs from its source."""
    twins = {obj.mocap_prop.name: obj for obj in context.scene.objects if obj.mocap_prop.character == rig}
    for name, prop in props.items():
        source = sources.get(name)
        if name not in twins:
            twins[name] = obj = new_prop(context, name, rig)
            obj.name, obj.mocap_prop.character = f"{name} on {rig.name}", rig
            if source:
                _copy_children(context, source, obj)
        obj, own = twins[name], _own_scale(context, source) if source else 1.0
        obj.scale = (scale * own,) * 3
        store_body(obj, _numbered(name, prop.points / (scale * own)))
        key_prop(context, obj, prop, frames, f"{take} {name}")
        obj.animation_data.action[_TAKE] = take
    return [twins[name] for name in props]


def _own_scale(context: Context, obj: Object) -> float:
    """1 for a prop of the size that it was captured at."""
    return float(
        obj.matrix_world.median_scale * (metres_per_unit(context.scene) if is_take(obj.parent) else 1.0)
    )


def _copy_children(context: Context, source: Object, twin: Object, top: bool = True) -> None:
    for child in source.children:
        copy = child.copy()
        twin.users_collection[0].objects.link(copy)
        copy.parent, copy.matrix_parent_inverse = twin, child.matrix_parent_inverse
        if top and is_take(source.parent):  # under a marker take, a unit is a metre
            copy.matrix_parent_inverse = (
                Matrix.Scale(1 / metres_per_unit(context.scene), 4) @ child.matrix_parent_inverse
            )
        _copy_children(context, child, copy, top=False)


def _shows(context: Context, obj: Object, name: str, prop: Prop, frames: np.ndarray) -> bool:
    if not is_prop(obj) or obj.mocap_prop.name != name or obj.parent or obj.mocap_prop.character:
        return False
    return np.allclose(read_prop(context, obj, frames).places, prop.places, atol=1e-4, equal_nan=True)


def _numbered(name: str, points: np.ndarray) -> RigidBody:
    return RigidBody(name, tuple(f"{name}:{row + 1}" for row in range(len(points))), points)


def _links(armature: Object) -> list[Any]:
    return [link for _, record in playing_records(armature) for link in record.get(_LINKS, {}).values()]
