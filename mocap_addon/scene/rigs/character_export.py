"""Writes a character and its present action with Blender's own exporters, set up for game engines."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.formats.io.output import whole_file
from ....core.geometry import quaternions
from ....core.retarget.control_rigs.rigify import is_rigify
from ..animation import actions, layers, nla
from ..armatures.motion import motion_frames
from ..objects import select_only
from ..units import metres_per_unit
from .convert import read_rig, skinned_meshes
from .stand_in import add_stand_in, reparent


def export_character(context: Context, rig: Object, path: Path) -> int:
    """The format follows the suffix. Leaves the scene as it was, and returns the number of frames."""
    frames = motion_frames(rig)
    if frames[0] < 0:
        raise InputError(f"{rig.name} has keys before frame 0, which exporters drop. Move them later.")
    exporter = {".fbx": _fbx, ".glb": _gltf, ".bvh": _bvh}[path.suffix.lower()]
    with whole_file(path) as draft, _scene_kept(context), ExitStack() as undo:
        context.scene.frame_start, context.scene.frame_end = int(frames[0]), int(frames[-1])
        try:
            outcome = exporter(context, rig, str(draft), undo)
        except RuntimeError as error:
            reason = str(error).partition("Location:")[0].strip().rpartition("\n")[2]
            raise InputError(f"Blender could not export {path.name}: {reason}") from error
        if outcome != {"FINISHED"} or not draft.stat().st_size:
            raise InputError(f"Blender could not export {path.name}. Its console says why.")
    return len(frames)


def _fbx(context: Context, rig: Object, filepath: str, undo: ExitStack) -> set[str]:
    export = _exporter(bpy.ops.export_scene.fbx, "FBX format")
    meshes = _select_character(context, rig, undo)[1:]
    return export(
        filepath=filepath,
        use_selection=True,
        object_types={"ARMATURE", "MESH"},
        apply_scale_options="FBX_SCALE_ALL",  # else engines find a scale of 100 on the root
        use_mesh_modifiers=not any(mesh.data.shape_keys for mesh in meshes),
        mesh_smooth_type="FACE",
        add_leaf_bones=False,
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0.0,
        path_mode="COPY",
        embed_textures=True,
    )


def _gltf(context: Context, rig: Object, filepath: str, undo: ExitStack) -> set[str]:
    export = _exporter(bpy.ops.export_scene.gltf, "glTF 2.0 format")
    character = _select_character(context, rig, undo)
    if (unit := metres_per_unit(context.scene)) != 1:
        # glTF is in metres, but the exporter writes Blender units.
        holder = bpy.data.objects.new("Metres", None)
        undo.callback(bpy.data.objects.remove, holder)
        context.scene.collection.objects.link(holder)
        holder.scale = (unit,) * 3
        for top in {_top(obj) for obj in character}:
            reparent(top, holder, undo)
        select_only(context, [*character, holder])
    name = (actions.action_of(rig) or rig).name
    # The exporter's other modes take single actions, not the blend that the NLA plays.
    stacked = nla.is_stacked(character[0])
    if nla.is_stacked(rig):
        name = layers.take_name(rig)
    if stacked and not context.scene.library:  # the animation is named after the scene
        undo.callback(setattr, context.scene, "name", context.scene.name)
        context.scene.name = name
    return export(
        filepath=filepath,
        export_format="GLB",
        use_selection=True,
        use_active_scene=True,
        export_animation_mode="SCENE" if stacked else "ACTIVE_ACTIONS",
        export_anim_scene_split_object=False,
        export_anim_single_armature=False,  # else Blender 4 mixes every action of the file into it
        export_nla_strips_merged_animation_name=name,
        export_force_sampling=True,
        export_frame_range=True,
        export_anim_slide_to_zero=True,
    )


def _bvh(context: Context, rig: Object, filepath: str, undo: ExitStack) -> set[str]:
    export = _exporter(bpy.ops.export_anim.bvh, "BioVision Motion Capture (BVH) format")
    first, last = context.scene.frame_start, context.scene.frame_end
    from_world = np.eye(4)
    from_world[:3, :3] = quaternions.to_matrix(quaternions.Z_UP_FROM_Y_UP).T * metres_per_unit(context.scene)
    skeleton = add_stand_in(context, rig, from_world, [], undo)
    keyed = {curve.data_path for curve in actions.fcurves(skeleton)}
    roots = [bone for bone in skeleton.pose.bones if not bone.parent]
    only_root_slides = not any(
        b.path_from_id("location") in keyed for b in skeleton.pose.bones if [b] != roots
    )
    with context.temp_override(object=skeleton, active_object=skeleton):
        return export(
            filepath=filepath,
            frame_start=first,
            frame_end=last,
            rotate_mode="ZXY",
            root_transform_only=only_root_slides,
        )


def _exporter(operator: Any, add_on: str) -> Callable[..., set[str]]:
    try:
        operator.get_rna_type()
    except KeyError:
        raise InputError(f'Blender\'s add-on "{add_on}" is off. Turn it on in the Preferences.') from None
    return operator


def _meshes(context: Context, rig: Object) -> list[Object]:
    """Skinned ones and those that hang from a bone, such as a helmet; not hidden variants."""
    attached = [obj for obj in rig.children_recursive if obj.type == "MESH"]
    return [obj for obj in dict.fromkeys([*skinned_meshes(context, rig), *attached]) if obj.visible_get()]


def _top(obj: Object) -> Object:
    return _top(obj.parent) if obj.parent else obj


def _select_character(context: Context, rig: Object, undo: ExitStack) -> list[Object]:
    """The armature to export, then its meshes."""
    character = [rig, *_meshes(context, rig)]
    if is_rigify(read_rig(context, rig)):
        character[0] = add_stand_in(context, rig, np.linalg.inv(rig.matrix_world), character[1:], undo)
        character[0].matrix_world = rig.matrix_world
    for obj in character:
        if obj.hide_select:
            undo.callback(setattr, obj, "hide_select", True)
            obj.hide_select = False
    select_only(context, character)
    return character


@contextmanager
def _scene_kept(context: Context) -> Iterator[None]:
    scene, layer = context.scene, context.view_layer
    active, selected = layer.objects.active, list(layer.objects.selected)
    mode, hidden = active.mode, active.hide_get()
    first, last, current = scene.frame_start, scene.frame_end, scene.frame_current
    active.hide_set(False)
    try:
        yield
    finally:
        scene.frame_start, scene.frame_end = first, last
        scene.frame_set(current)
        select_only(context, [active, *selected])
        active.select_set(active in selected)
        if mode == "POSE":
            bpy.ops.object.mode_set(mode=mode)
        active.hide_set(hidden)
