"""Blender's own exporters, set up for game engines. Each writes what is selected."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Action, Context, Object

from ....core.errors import InputError
from ....core.formats.io.output import whole_file
from ....core.formats.motion.glb import with_times_scaled
from ..animation import actions, layers
from ..animation.sampling import posed
from ..objects import select_only
from ..units import scene_fps, set_scene_fps
from .meshes import skinned_meshes

Take = tuple[Action, int]  # with its slot
LINE_BREAKS = r"[\x00-\x1f\x7f-\x9f\u2028\u2029]"  # and other characters that no file name or line may hold


@contextmanager
def writing(
    context: Context, path: Path, fps: float, span: tuple[int, int]
) -> Iterator[tuple[Path, ExitStack]]:
    """Yields the draft to write, and a stack for undoing changes. The scene is left as it was."""
    with whole_file(path) as draft, _scene_kept(context), posed(), ExitStack() as undo:
        set_scene_fps(context.scene, fps)
        context.scene.frame_start, context.scene.frame_end = span
        try:
            yield draft, undo
        except RuntimeError as error:
            reason = str(error).partition("Location:")[0].strip().rpartition("\n")[2]
            raise InputError(f"Blender could not export {path.name}: {reason}") from error


def fbx(draft: Path, meshes: Sequence[Object], tracks: bool, **changes: Any) -> None:
    """With `tracks`, a take for each NLA strip. Otherwise one, which is named after the scene."""
    settings = {
        "use_selection": True,
        "object_types": {"ARMATURE", "MESH", "EMPTY"},
        "apply_scale_options": "FBX_SCALE_ALL",  # else engines find a scale of 100 on the root
        "use_mesh_modifiers": not any(mesh.data.shape_keys for mesh in meshes),
        "mesh_smooth_type": "FACE",
        "add_leaf_bones": False,
        "bake_anim_use_all_actions": False,
        "bake_anim_use_nla_strips": tracks,
        "bake_anim_simplify_factor": 0.0,
        "path_mode": "COPY",
        "embed_textures": True,
    }
    _run(bpy.ops.export_scene.fbx, "FBX format", draft, **settings | changes)


def gltf(context: Context, draft: Path, mode: str, name: str = "Animation") -> None:
    # The exporter multiplies the rate by its base where it should divide, so it only gets whole rates.
    fps, render = scene_fps(context.scene), context.scene.render
    render.fps_base = 1.0
    _run(
        bpy.ops.export_scene.gltf,
        "glTF 2.0 format",
        draft,
        export_format="GLB",
        use_selection=True,
        use_active_scene=True,
        export_animation_mode=mode,
        export_anim_scene_split_object=False,
        export_anim_single_armature=False,  # else Blender 4 mixes every action of the file into it
        export_nla_strips_merged_animation_name=name,
        export_force_sampling=True,
        export_frame_range=mode != "NLA_TRACKS",
        export_anim_slide_to_zero=True,
    )
    if render.fps != fps:
        draft.write_bytes(with_times_scaled(draft.read_bytes(), render.fps / fps))


def bvh(context: Context, skeleton: Object, draft: Path) -> None:
    """For a copy of the rig, since its bones may be renamed."""
    for bone in skeleton.data.bones:  # a name ends with its line
        bone.name = re.sub(LINE_BREAKS, "_", bone.name)
    keyed = {curve.data_path for curve in actions.fcurves(skeleton)}
    roots = [bone for bone in skeleton.pose.bones if not bone.parent]
    slides = any(bone.path_from_id("location") in keyed for bone in skeleton.pose.bones if [bone] != roots)
    with context.temp_override(object=skeleton, active_object=skeleton):
        _run(
            bpy.ops.export_anim.bvh,
            "BioVision Motion Capture (BVH) format",
            draft,
            frame_start=context.scene.frame_start,
            frame_end=context.scene.frame_end,
            rotate_mode="ZXY",
            root_transform_only=not slides,
        )


def character_meshes(context: Context, rig: Object) -> list[Object]:
    """Skinned ones and those that hang from a bone, such as a helmet; not hidden variants."""
    attached = [obj for obj in rig.children_recursive if obj.type == "MESH"]
    return [obj for obj in dict.fromkeys([*skinned_meshes(context, rig), *attached]) if obj.visible_get()]


def clip_name(rig: Object) -> str:
    """That of the take, without the number that Blender gives a copy."""
    return re.sub(r"(?<=.)\.\d{3}$", "", layers.take_name(rig))


def paths_for(path: Path, names: Sequence[str]) -> list[Path]:
    """A file beside `path` for each name."""
    safe = [re.sub(rf'[\\/:*?"<>|]|{LINE_BREAKS}', "_", name) for name in names]
    twins = [sum(other.casefold() == name.casefold() for other in safe) > 1 for name in safe]
    return [path.with_stem(f"{path.stem} {name}" + f" {n + 1}" * twins[n]) for n, name in enumerate(safe)]


def _run(operator: Any, add_on: str, draft: Path, **settings: Any) -> None:
    try:
        operator.get_rna_type()
    except KeyError:
        raise InputError(f'Blender\'s add-on "{add_on}" is off. Turn it on in the Preferences.') from None
    # They print the path, and fail if a Windows console lacks its letters.
    with redirect_stdout(io.StringIO()):
        outcome = operator(filepath=str(draft), **settings)
    if outcome != {"FINISHED"} or not draft.stat().st_size:
        raise RuntimeError("its console says why.")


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
