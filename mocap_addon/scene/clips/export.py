"""Writes clips for an engine, from a copy of the character that is built in its units and axes."""

import re
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix

from ....core.body.face_units import UNITS
from ....core.errors import InputError
from ....core.formats.motion.bone_poses import BonePoses
from ....core.geometry import quaternions
from ..animation import actions
from ..armatures.build import ROOT
from ..faces.channels import replace_face
from ..faces.drivers import keep_only_face, redirect
from ..objects import select_only
from ..rigs import exporters
from ..rigs.many_takes import add_track
from ..rigs.plain import add_bones, key_bones
from . import rows
from .character import Character

_Y_UP = quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP)
_METRES = {"apply_unit_scale": False, "apply_scale_options": "FBX_SCALE_ALL"}
# For FBX: the copy's axes and its units in a metre, and what leaves every node without a scale or a turn.
_FBX: dict[str, tuple[np.ndarray, float, dict[str, Any]]] = {
    "GENERIC": (quaternions.IDENTITY, 1.0, _METRES),
    "UNITY": (_Y_UP, 1.0, _METRES | {"use_space_transform": False}),
    "GODOT": (_Y_UP, 1.0, _METRES | {"use_space_transform": False}),
    "UNREAL": (
        quaternions.IDENTITY,
        100.0,
        _METRES
        | {
            "apply_scale_options": "FBX_SCALE_NONE",
            "global_scale": 0.01,
            "axis_forward": "Y",
            "axis_up": "Z",
        },
    ),
}
_UNREAL_NODE = (
    "Armature"  # under any other name, Unreal makes the node a first bone and takes root motion from it
)
Clips = Mapping[str, BonePoses]


@dataclass(frozen=True)
class ExportOptions:
    target: str = "GENERIC"
    fps: float = 0.0  # 0 keeps the first clip's
    meshes: bool = True
    separate: bool = False  # a file for each clip


def export_clips(context: Context, obj: Object, path: Path, options: ExportOptions) -> list[Path]:
    obj.mocap_clips.check_version(obj.name)
    rows.follow(obj)
    if not (chosen := [clip for clip in obj.mocap_clips.clips if clip.enabled]):
        raise InputError(f"{obj.name} has no clip to export. Press Find Clips, add one, or tick one.")
    names = [clip.name.strip().casefold() for clip in chosen]
    if twice := next((clip for clip, name in zip(chosen, names) if not name or names.count(name) > 1), None):
        raise InputError(f'A clip of {obj.name} is named "{twice.name}", which is empty or taken. Rename it.')

    def read(character: Character) -> Clips:
        clips: dict[str, BonePoses] = {}
        for row in chosen:
            try:
                poses = character.clip(row)
            except InputError as error:
                raise InputError(str(error) if row.name in str(error) else f"{row.name}: {error}") from error
            clips[row.name] = poses.resampled(options.fps or next(iter(clips.values()), poses).fps, row.speed)
        return clips

    return _export(context, obj, path, options, read)


def export_takes(
    context: Context, obj: Object, path: Path, options: ExportOptions, takes: list[exporters.Take]
) -> list[Path]:
    """Each of `takes` whole, or without any, what the rig plays."""

    def read(character: Character) -> Clips:
        clips = {} if takes else {exporters.clip_name(obj): character.whole_take()}
        for action, _ in takes:
            with ExitStack() as undo:
                rows.play_alone(obj, action, undo)
                clips[action.name] = character.whole_take()
        return {
            name: each.resampled(options.fps or next(iter(clips.values())).fps)
            for name, each in clips.items()
        }

    return _export(context, obj, path, options, read, numbered=bool(takes))


def _export(
    context: Context,
    obj: Object,
    path: Path,
    options: ExportOptions,
    read: Callable[[Character], Clips],
    numbered: bool = True,
) -> list[Path]:
    """All is read before anything is written, so that a bad row leaves no file."""
    as_node = options.target == "UNREAL" and context.scene.mocap_retarget.export_root != "BONE"
    character = Character(
        context, obj, obj.name if as_node and not obj.name.startswith(_UNREAL_NODE) else ROOT
    )
    clips = read(character)
    files = {path: clips}
    if numbered and (options.separate or path.suffix.lower() == ".bvh"):
        files = {
            file: {name: clips[name]} for name, file in zip(clips, exporters.paths_for(path, list(clips)))
        }
    for file, own in files.items():
        span = 0, max(map(len, own.values())) - 1
        with exporters.writing(context, file, next(iter(own.values())).fps, span) as (draft, undo):
            _write(context, character, own, draft, options, undo)
    return list(files)


def _write(
    context: Context, character: Character, clips: Clips, draft: Path, options: ExportOptions, undo: ExitStack
) -> None:
    suffix = draft.suffix.lower()
    turn, scale, settings = _FBX[options.target] if suffix == ".fbx" else (quaternions.IDENTITY, 1.0, {})
    turn = _Y_UP if suffix == ".bvh" else turn
    rest = character.anatomy.rest.in_space(turn, scale)
    if character.adds_root:
        rest.axes[0] = np.eye(4)
    data = bpy.data.armatures.new("Clips")
    undo.callback(bpy.data.armatures.remove, data)
    copy = bpy.data.objects.new("Clips", data)
    context.scene.collection.objects.link(copy)
    _take_name(copy, _UNREAL_NODE if options.target == "UNREAL" else character.obj.name, undo)
    names = add_bones(context, copy, rest.names, rest.parents, rest.axes, rest.lengths)
    for name, poses in clips.items():
        action = actions.new_action(copy, "Clip")
        undo.callback(bpy.data.actions.remove, action)
        key_bones(copy, names, replace(poses.in_space(turn, scale), axes=rest.axes))
        if any(each.face is not None for each in clips.values()):
            face = np.zeros((len(poses), len(UNITS))) if poses.face is None else poses.face
            replace_face(copy, np.arange(len(poses)), face)
        if suffix != ".bvh":
            track = add_track(copy, action, actions.slot_handle(copy.animation_data))
            track.name = track.strips[0].name = re.sub(exporters.LINE_BREAKS, " ", name)
            track.strips[0].extrapolation, copy.animation_data.action = "NOTHING", None
    if suffix == ".bvh":
        exporters.bvh(context, copy, draft)
        return
    to_file = np.eye(4)
    to_file[:3, :3] = scale * quaternions.to_matrix(turn)
    meshes = _copy_meshes(context, character, copy, to_file, undo) if options.meshes else []
    meshes += _copy_prop_meshes(context, character, copy, to_file, undo) if options.meshes else []
    select_only(context, [copy, *meshes])
    if suffix == ".fbx":
        context.scene.frame_set(context.scene.frame_end + 2)  # past every clip, so that the nodes are at rest
        exporters.fbx(draft, meshes, tracks=True, **settings)
    else:
        exporters.gltf(context, draft, "NLA_TRACKS")


def _copy_meshes(
    context: Context, character: Character, armature: Object, to_file: np.ndarray, undo: ExitStack
) -> list[Object]:
    """At rest and with their transforms applied. One that hangs from a bone is skinned to it."""
    rig, copies = character.obj, []
    with ExitStack() as at_rest:
        at_rest.callback(setattr, rig.data, "pose_position", rig.data.pose_position)
        rig.data.pose_position = "REST"
        graph = context.evaluated_depsgraph_get()
        from_world = to_file @ character.from_armature @ np.linalg.inv(rig.evaluated_get(graph).matrix_world)
        for mesh in character.meshes:
            shown = mesh.evaluated_get(graph)
            # Applying a modifier would lose the shape keys.
            if mesh.data.shape_keys or all(each.type == "ARMATURE" for each in mesh.modifiers):
                data = mesh.data.copy()
            else:
                data = bpy.data.meshes.new_from_object(shown, preserve_all_data_layers=True, depsgraph=graph)
            undo.callback(bpy.data.meshes.remove, data)
            data.transform(
                matrix := Matrix((from_world @ np.array(shown.matrix_world)).tolist()), shape_keys=True
            )
            if matrix.is_negative:
                data.flip_normals()
            if data.shape_keys:
                keep_only_face(data.shape_keys)
            for index, slot in enumerate(mesh.material_slots[: len(data.materials)]):
                data.materials[index] = slot.material
            copies.append(bpy.data.objects.new("Clips", data))
    for mesh, copy in zip(character.meshes, copies, strict=True):
        context.scene.collection.objects.link(copy)
        copy.parent, copy.modifiers.new("Armature", "ARMATURE").object = armature, armature
        if not any(each.type == "ARMATURE" and each.object == rig for each in mesh.modifiers):
            copy.vertex_groups.clear()
            group = copy.vertex_groups.new(name=_holder(character, mesh))
            group.add(range(len(copy.data.vertices)), 1.0, "REPLACE")
        _take_name(copy, mesh.name, undo)
    redirect(copies, rig, armature)
    return copies


def _copy_prop_meshes(
    context: Context, character: Character, armature: Object, to_file: np.ndarray, undo: ExitStack
) -> list[Object]:
    """Each is skinned to its prop's bone."""
    copies, graph = [], context.evaluated_depsgraph_get()
    for mesh, bone, at_rest in character.props.meshes(context):
        data = bpy.data.meshes.new_from_object(
            mesh.evaluated_get(graph), preserve_all_data_layers=True, depsgraph=graph
        )
        undo.callback(bpy.data.meshes.remove, data)
        data.transform(Matrix((to_file @ at_rest).tolist()))
        copies.append((mesh, bone, bpy.data.objects.new("Clips", data)))
    for mesh, bone, copy in copies:
        context.scene.collection.objects.link(copy)
        copy.parent, copy.modifiers.new("Armature", "ARMATURE").object = armature, armature
        copy.vertex_groups.clear()
        copy.vertex_groups.new(name=bone).add(range(len(copy.data.vertices)), 1.0, "REPLACE")
        _take_name(copy, mesh.name, undo)
    return [copy for _, _, copy in copies]


def _holder(character: Character, mesh: Object) -> str:
    while mesh.parent != character.obj:
        mesh = mesh.parent
    names = character.anatomy.rest.names
    return str(mesh.parent_bone if mesh.parent_bone in names else names[character.anatomy.root])


def _take_name(obj: Object, name: str, undo: ExitStack) -> None:
    """Whichever object has the name lends it until `undo` closes."""
    if (owner := bpy.data.objects.get((name, None))) not in (None, obj):
        undo.callback(setattr, owner, "name", name)
        owner.name = f"{name[:40]} Original"
    undo.callback(setattr, obj, "name", "Clips")
    obj.name = name
