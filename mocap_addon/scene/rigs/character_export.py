"""Writes a character and its action or its takes with Blender's own exporters, set up for game engines."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ....core.errors import InputError
from ....core.formats.io.output import whole_file
from ....core.geometry import quaternions
from ...properties.controls import has_controls
from ..animation import actions, layers, nla
from ..animation.sampling import posed
from ..armatures.motion import motion_frames
from ..objects import select_only
from ..takes.annotations import played_fps
from ..units import metres_per_unit, set_scene_fps
from .convert import read_rig
from .many_takes import add_track, stashed_takes
from .meshes import skinned_meshes
from .stand_in import StandIn, add_double, is_control_rig, reparent
from .travelling import home_basis, home_matrix

Take = tuple[Action, int]  # with its slot
_LINE_BREAKS = r"[\x00-\x1f\x7f-\x9f\u2028\u2029]"  # and other characters that no file name or line may hold


def export_character(context: Context, rig: Object, path: Path) -> int:
    """The format follows the suffix. Leaves the scene as it was, and returns the number of frames."""
    frames = motion_frames(rig)
    _check_start(rig.name, frames[0])
    _export(context, rig, path, [], (int(frames[0]), int(frames[-1])))
    return len(frames)


def export_takes(context: Context, rig: Object, path: Path) -> int:
    """Every take of `retarget_many` in one file, or in a BVH file each. Returns how many there are."""
    if not (takes := stashed_takes(rig)):
        raise InputError(f"{rig.name} has no takes from Retarget Many. Run that, or turn All Takes off.")
    for action, _ in takes:
        _check_start(action.name, action.frame_range[0])
    with ExitStack() as undo:
        _set_stack_aside(rig, undo)
        if path.suffix.lower() != ".bvh":
            actions.assign(rig.animation_data, *takes[0])
            _export(context, rig, path, takes, (0, round(max(action.frame_range[1] for action, _ in takes))))
            return len(takes)
        names = [re.sub(rf'[\\/:*?"<>|]|{_LINE_BREAKS}', "_", action.name) for action, _ in takes]
        for number, (take, name) in enumerate(zip(takes, names, strict=True), start=1):
            twins = sum(other.casefold() == name.casefold() for other in names) > 1
            actions.assign(rig.animation_data, *take)
            export_character(context, rig, path.with_stem(f"{path.stem} {name}" + f" {number}" * twins))
    return len(takes)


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


def _export(context: Context, rig: Object, path: Path, takes: list[Take], span: tuple[int, int]) -> None:
    exporter = {".fbx": _fbx, ".glb": _gltf, ".bvh": _bvh}[path.suffix.lower()]
    with whole_file(path) as draft, _scene_kept(context), posed(), ExitStack() as undo:
        set_scene_fps(context.scene, played_fps(context.scene, rig))
        context.scene.frame_start, context.scene.frame_end = span
        try:
            outcome = exporter(context, rig, takes, str(draft), undo)
        except RuntimeError as error:
            reason = str(error).partition("Location:")[0].strip().rpartition("\n")[2]
            raise InputError(f"Blender could not export {path.name}: {reason}") from error
        if outcome != {"FINISHED"} or not draft.stat().st_size:
            raise InputError(f"Blender could not export {path.name}. Its console says why.")


def _fbx(context: Context, rig: Object, takes: list[Take], filepath: str, undo: ExitStack) -> set[str]:
    export = _exporter(bpy.ops.export_scene.fbx, "FBX format")
    meshes = _select_character(context, rig, takes, undo)[1:]
    return export(
        filepath=filepath,
        use_selection=True,
        object_types={"ARMATURE", "MESH"},
        apply_scale_options="FBX_SCALE_ALL",  # else engines find a scale of 100 on the root
        use_mesh_modifiers=not any(mesh.data.shape_keys for mesh in meshes),
        mesh_smooth_type="FACE",
        add_leaf_bones=False,
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=bool(takes),
        bake_anim_simplify_factor=0.0,
        path_mode="COPY",
        embed_textures=True,
    )


def _gltf(context: Context, rig: Object, takes: list[Take], filepath: str, undo: ExitStack) -> set[str]:
    export = _exporter(bpy.ops.export_scene.gltf, "glTF 2.0 format")
    character = _select_character(context, rig, takes, undo)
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
        export_animation_mode="NLA_TRACKS" if takes else "SCENE" if stacked else "ACTIVE_ACTIONS",
        export_anim_scene_split_object=False,
        export_anim_single_armature=False,  # else Blender 4 mixes every action of the file into it
        export_nla_strips_merged_animation_name=name,
        export_force_sampling=True,
        export_frame_range=not takes,
        export_anim_slide_to_zero=True,
    )


def _bvh(context: Context, rig: Object, takes: list[Take], filepath: str, undo: ExitStack) -> set[str]:
    export = _exporter(bpy.ops.export_anim.bvh, "BioVision Motion Capture (BVH) format")
    first, last = context.scene.frame_start, context.scene.frame_end
    from_world = np.eye(4)
    from_world[:3, :3] = quaternions.to_matrix(quaternions.Z_UP_FROM_Y_UP).T * metres_per_unit(context.scene)
    stand_in = StandIn(context, rig, from_world, [], _adds_root(context, rig, for_bvh=True), undo)
    skeleton = stand_in.obj
    _bake(context, rig, stand_in)
    for bone in skeleton.data.bones:  # a name ends with its line
        bone.name = re.sub(_LINE_BREAKS, "_", bone.name)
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

    def export(**settings: Any) -> set[str]:
        # They print the path, and fail if a Windows console lacks its letters.
        with redirect_stdout(io.StringIO()):
            return operator(**settings)

    return export


def _meshes(context: Context, rig: Object) -> list[Object]:
    """Skinned ones and those that hang from a bone, such as a helmet; not hidden variants."""
    attached = [obj for obj in rig.children_recursive if obj.type == "MESH"]
    return [obj for obj in dict.fromkeys([*skinned_meshes(context, rig), *attached]) if obj.visible_get()]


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


def _select_character(context: Context, rig: Object, takes: list[Take], undo: ExitStack) -> list[Object]:
    """The armature to export, then its meshes. Each of `takes` gets an NLA track on that armature."""
    character, add_root = [rig, *_meshes(context, rig)], _adds_root(context, rig)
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
    for name, action, slot in named:
        track = add_track(character[0], action, slot)
        track.name = track.strips[0].name = name  # the exporters name a take after one of the two
        character[0].animation_data.action = None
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
    rate = scene.render.fps, scene.render.fps_base
    active.hide_set(False)
    try:
        yield
    finally:
        scene.frame_start, scene.frame_end = first, last
        scene.render.fps, scene.render.fps_base = rate
        scene.frame_set(current)
        select_only(context, [active, *selected])
        active.select_set(active in selected)
        if mode == "POSE":
            bpy.ops.object.mode_set(mode=mode)
        active.hide_set(hidden)
