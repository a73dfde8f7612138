"""Characters in Blender to retarget to."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import bpy  # isort: skip (it makes addon_utils and mathutils importable)
import addon_utils
import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.retarget.rig import NONE, Rig
from kinesolve.mocap_addon.scene.objects import add_object, select_only
from mathutils import Matrix

from .retarget_scores import JOINTS
from .skeletons import Sketch, humanoid, reproportioned


def _sided(bones: str, left: str, right: str) -> tuple[str, ...]:
    return tuple(bone + side for side in (left, right) for bone in bones.split())


FILES = {
    "human-male.glb": _sided("thigh calf foot ball upperarm lowerarm hand", "_l", "_r"),
    "cesium_man.gltf": tuple(f"Node_{n}" for n in (7, 8, 9, 10, 16, 17, 18, 3, 4, 5, 6, 13, 14, 15)),
    "Knight.glb": _sided("upperleg lowerleg foot toes upperarm lowerarm wrist", ".l", ".r"),
}
RIGIFY_BONES = _sided("DEF-thigh DEF-shin DEF-foot DEF-toe DEF-upper_arm DEF-forearm DEF-hand", ".L", ".R")


@dataclass(frozen=True)
class Character:
    obj: bpy.types.Object
    bones: tuple[str, ...]  # those that start at JOINTS

    def joints(self, frames: range) -> np.ndarray:
        """(F, 14, 3) in metres, as Blender plays them."""
        scene, points = bpy.context.scene, []
        skinning = [modifier for obj in scene.objects for modifier in obj.modifiers if modifier.show_viewport]
        for modifier in skinning:
            modifier.show_viewport = False  # it would take most of the time
        for frame in frames:
            scene.frame_set(frame)
            points.append([self.obj.matrix_world @ self.obj.pose.bones[bone].head for bone in self.bones])
        for modifier in skinning:
            modifier.show_viewport = True
        return np.array(points) * scene.unit_settings.scale_length

    def retarget(self, source: bpy.types.Object, **settings: object) -> None:
        for name, value in settings.items():
            setattr(bpy.context.scene.mocap_retarget, name, value)
        select_only(bpy.context, [self.obj, source])
        bpy.ops.mocap.retarget()


def import_character(folder: Path, name: str) -> Character:
    bpy.ops.import_scene.gltf(filepath=str(folder / name), loglevel=40)
    return Character(next(o for o in bpy.context.selected_objects if o.type == "ARMATURE"), FILES[name])


def reimport(path: Path, bones: tuple[str, ...], fps: float) -> tuple[bpy.types.Object, np.ndarray]:
    """Imports an export into an empty file with Blender's defaults: its armature, and all its joints."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    bpy.context.scene.render.fps = round(fps)
    importers = {
        ".fbx": bpy.ops.import_scene.fbx,
        ".glb": bpy.ops.import_scene.gltf,
        ".bvh": bpy.ops.import_anim.bvh,
    }
    importers[path.suffix](filepath=str(path))
    (obj,) = (obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    first, last = map(round, obj.animation_data.action.frame_range)
    return obj, Character(obj, bones).joints(range(first, last + 1))


def generate_rigify(*, face: bool = True) -> Character:
    """Rigify's human. It is generated much faster without the face and fingers, which no motion reaches."""
    addon_utils.enable("rigify", default_set=True)
    (bpy.ops.object.armature_human_metarig_add if face else bpy.ops.object.armature_basic_human_metarig_add)()
    metarig = bpy.context.object
    bpy.ops.pose.rigify_generate()
    rig = metarig.data.rigify_target_rig
    bpy.data.objects.remove(metarig)
    return Character(rig, RIGIFY_BONES)


def mixamo_style() -> Character:
    """As a Mixamo FBX arrives: in centimetres with Y up, scaled by 0.01 and turned about X."""
    build = reproportioned(built_in_body().skeleton(), {"knee": 1.1, "ankle": 1.02, "foot": 1.2, "hip": 0.9})
    sketch = humanoid(build, root=False, fingers=5)
    sketch.rename("Mixamo")
    return add_character(sketch, placement=Matrix.Rotation(np.pi / 2, 4, "X") @ Matrix.Scale(0.01, 4))


def add_character(sketch: Sketch, rig: Rig | None = None, placement: Matrix | None = None) -> Character:
    """An armature that stands in the world as `rig` (default: that of the sketch), at any `placement`."""
    rig, placement = rig or sketch.rig(), placement or Matrix()
    obj = add_object(bpy.context, rig.name, bpy.data.armatures.new(rig.name))
    obj.matrix_world = placement
    local = (Matrix.Scale(bpy.context.scene.unit_settings.scale_length, 4) @ placement).inverted()
    select_only(bpy.context, [obj])
    bpy.ops.object.mode_set(mode="EDIT")
    for name, parent, rest, tail in zip(rig.names, rig.parents, rig.rest, rig.tails, strict=True):
        bone = obj.data.edit_bones.new(name)
        bone.head, bone.tail = (
            np.array(local @ Matrix.Translation(end))[:3, 3] for end in (rest[:3, 3], tail)
        )
        bone.align_roll(np.array(local)[:3, :3] @ rest[:3, 2])
        bone.parent = None if parent == NONE else obj.data.edit_bones[rig.names[parent]]
    bpy.ops.object.mode_set(mode="OBJECT")
    names = sketch.names
    return Character(obj, tuple(names.get(j) or names[j.replace("foot", "ankle")] for j in JOINTS))
