"""Writes a character and its action or its takes as they stand in the scene: the generic target."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ....core.body.face_units import UNITS
from ....core.errors import InputError
from ....core.geometry import quaternions
from ...properties.controls import has_controls
from ..animation import actions, nla
from ..armatures.motion import motion_frames
from ..faces.channels import has_channels, plays_face, replace_face
from ..objects import select_only
from ..props import linked_props, play_linked
from ..takes.annotations import played_fps
from ..units import metres_per_unit
from . import exporters
from .convert import read_rig
from .exporters import Take
from .many_takes import add_track
from .stand_in import StandIn, add_double, is_control_rig, reparent
from .travelling import home_basis, home_matrix


def export_character(context: Context, rig: Object, path: Path) -> int:
    """The format follows the suffix. Leaves the scene as it was, and returns the number of frames."""
    frames = motion_frames(rig)
    _check_start(rig.name, frames[0])
    _export(context, [rig], path, [], (int(frames[0]), int(frames[-1])))
    return len(frames)


def export_scene(context: Context, rigs: Sequence[Object], path: Path) -> int:
    """As `export_character`, with all of them in one animation of an FBX or glTF file."""
    frames = np.concatenate([motion_frames(rig) for rig in rigs])
    _check_start(rigs[0].name, frames.min())
    context.view_layer.objects.active = context.view_layer.objects.active or rigs[0]
    _export(context, rigs, path, [], (int(frames.min()), int(frames.max())))
    return int(np.ptp(frames)) + 1


def export_takes(context: Context, rig: Object, path: Path, takes: list[Take]) -> None:
    """All in one file, or in a BVH file each."""
    for action, _ in takes:
        _check_start(action.name, action.frame_range[0])
    with ExitStack() as undo:
        _set_stack_aside(rig, undo)
        if path.suffix.lower() != ".bvh":
            actions.assign(rig.animation_data, *takes[0])
            _export(
                context, [rig], path, takes, (0, round(max(action.frame_range[1] for action, _ in takes)))
            )
            return
        for take, file in zip(
            takes, exporters.paths_for(path, [action.name for action, _ in takes]), strict=True
        ):
            actions.assign(rig.animation_data, *take)
            export_character(context, rig, file)


def _check_start(name: str, frame: float) -> None:
    if frame < 0:
        raise InputError(f"{name} has keys before frame 0, which exporters drop. Move them later.")


def _set_stack_aside(rig: Object, undo: ExitStack) -> None:
    """Nothing of the NLA plays until `undo` closes."""
    animation = rig.animation_data
    undo.callback(lambda: bpy.context.scene.frame_set(bpy.context.scene.frame_current))
    states = [(animation, "use_tweak_mode", False), (animation, "use_nla", False)]
    for owner, name, value in states:
        if getattr(owner, name) != value:
            undo.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, value)
    undo.callback(actions.assign, animation, *actions.top_action(animation))


def _export(
    context: Context, rigs: Sequence[Object], path: Path, takes: list[Take], span: tuple[int, int]
) -> None:
    exporter = {".fbx": _fbx, ".glb": _gltf, ".bvh": _bvh}[path.suffix.lower()]
    with exporters.writing(context, path, played_fps(context.scene, rigs[0]), span) as (draft, undo):
        exporter(context, rigs, takes, draft, undo)


def _fbx(context: Context, rigs: Sequence[Object], takes: list[Take], draft: Path, undo: ExitStack) -> None:
    _name_scene(context, rigs[0], undo)
    meshes = [obj for obj in _select_all(context, rigs, takes, undo) if obj.type == "MESH"]
    exporters.fbx(draft, meshes, tracks=bool(takes))


def _gltf(context: Context, rigs: Sequence[Object], takes: list[Take], draft: Path, undo: ExitStack) -> None:
    _name_scene(context, rigs[0], undo)
    character = _select_all(context, rigs, takes, undo)
    if (unit := metres_per_unit(context.scene)) != 1:
        # glTF is in metres, but the exporter writes Blender units.
        holder = bpy.data.objects.new("Metres", None)
        undo.callback(bpy.data.objects.remove, holder)
        context.scene.collection.objects.link(holder)
        holder.scale = (unit,) * 3
        for top in {_top(obj) for obj in character}:
            reparent(top, holder, undo)
        select_only(context, [*character, holder])
    # The exporter's other modes take single actions, not the blend that the NLA plays.
    alone = all(obj.type == "MESH" for obj in character[1:]) and not nla.is_stacked(character[0])
    mode = "NLA_TRACKS" if takes else "ACTIVE_ACTIONS" if alone else "SCENE"
    exporters.gltf(context, draft, mode, exporters.clip_name(rigs[0]))


def _name_scene(context: Context, rig: Object, undo: ExitStack) -> None:
    """The exporters name what plays after the scene."""
    if not context.scene.library:
        undo.callback(setattr, context.scene, "name", context.scene.name)
        context.scene.name = exporters.clip_name(rig)


def _bvh(context: Context, rigs: Sequence[Object], takes: list[Take], draft: Path, undo: ExitStack) -> None:
    (rig,) = rigs
    from_world = np.eye(4)
    from_world[:3, :3] = quaternions.to_matrix(quaternions.Z_UP_FROM_Y_UP).T * metres_per_unit(context.scene)
    stand_in = StandIn(context, rig, from_world, [], _adds_root(context, rig, for_bvh=True), undo)
    _bake(context, rig, stand_in)
    exporters.bvh(context, stand_in.obj, draft)


def _top(obj: Object) -> Object:
    return _top(obj.parent) if obj.parent else obj


def _adds_root(context: Context, rig: Object, for_bvh: bool = False) -> bool:
    """Unreal drops a node that is named Armature, and BVH has no nodes."""
    choice = context.scene.mocap_retarget.export_root
    wanted = choice == "BONE" or (choice == "AUTO" and (for_bvh or rig.name.startswith("Armature")))
    return wanted and home_basis(rig) is not None


def _bake(context: Context, rig: Object, stand_in: StandIn) -> Action:
    frames = np.arange(context.scene.frame_start, context.scene.frame_end + 1)
    return stand_in.bake(frames, f"{(actions.action_of(rig) or rig).name} Baked")


def _with_a_face(double: Object, take: Take, undo: ExitStack) -> Take:
    """A take without a face gets a neutral one, or it would keep the expression of the take before it."""
    if not has_channels(double):
        return take
    actions.assign(double.animation_data, *take)
    if not plays_face(double):
        actions.assign(double.animation_data, copy := take[0].copy(), take[1])
        undo.callback(bpy.data.actions.remove, copy)
        replace_face(double, np.array(copy.frame_range[:1]), np.zeros((1, len(UNITS))))
        take = copy, take[1]
    return take


def _select_all(context: Context, rigs: Sequence[Object], takes: list[Take], undo: ExitStack) -> list[Object]:
    """Each armature to export with its meshes, and then their props with what hangs from those."""
    chosen = [obj for rig in rigs for obj in _character(context, rig, takes, undo)]
    for rig in rigs:
        play_linked(rig, undo)
        for prop in linked_props(rig).values():
            shown = [
                obj for obj in prop.children_recursive if obj.type in ("MESH", "EMPTY") and obj.visible_get()
            ]
            chosen += [prop, *shown] if prop.visible_get() else []
    for obj in chosen:
        if obj.hide_select:
            undo.callback(setattr, obj, "hide_select", True)
            obj.hide_select = False
    select_only(context, chosen := list(dict.fromkeys(chosen)))
    return chosen


def _character(context: Context, rig: Object, takes: list[Take], undo: ExitStack) -> list[Object]:
    """The armature to export, then its meshes. Each of `takes` gets an NLA track on that armature."""
    character, add_root = [rig, *exporters.character_meshes(context, rig)], _adds_root(context, rig)
    named = [(action.name, action, slot) for action, slot in takes]
    if add_root or has_controls(rig) or is_control_rig(read_rig(context, rig)):
        home = home_matrix(rig)
        stand_in = StandIn(context, rig, np.linalg.inv(home), character[1:], add_root, undo)
        character[0], named = stand_in.obj, []
        stand_in.obj.matrix_world = Matrix(home.tolist())
        for action, slot in takes:
            actions.assign(rig.animation_data, action, slot)
            baked = stand_in.bake(motion_frames(rig), f"{action.name} Baked")
            named.append((action.name, baked, actions.slot_handle(stand_in.obj.animation_data)))
        if not takes:
            _bake(context, rig, stand_in)
    elif takes:
        character[0] = add_double(context, rig, character[1:], undo)
        named = [(name, *_with_a_face(character[0], (action, slot), undo)) for name, action, slot in named]
    for name, action, slot in named:
        track = add_track(character[0], action, slot)
        track.name = track.strips[0].name = name  # the exporters name a take after one of the two
        character[0].animation_data.action = None
    return character
