"""Characters in Blender to retarget to, and a measure of their joints that owes the retargeter nothing."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import bpy  # isort: skip (it makes addon_utils and mathutils importable)
import addon_utils
import numpy as np
from kinesolve.core.body.motion import Motion
from kinesolve.core.retarget.rig import NONE, Rig
from kinesolve.mocap_addon.scene.objects import add_object, select_only
from mathutils import Matrix

from .skeletons import Sketch, humanoid, reproportioned

_PARTS = ("hip", "knee", "ankle", "foot", "shoulder", "elbow", "wrist")
JOINTS = tuple(f"{side}_{part}" for side in ("left", "right") for part in _PARTS)
_LIMBS = np.array([(start + 7 * side, start + 1 + 7 * side) for side in (0, 1) for start in (0, 1, 4, 5)])
_FEET = (2, 3, 9, 10)
_PLANTED_SPEED, _PLANTED_HEIGHT, _PLANTED_SECONDS = 0.2, 0.05, 0.15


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
        for obj in scene.objects:
            for modifier in obj.modifiers:
                modifier.show_viewport = False  # skinning would take most of the time
        for frame in frames:
            scene.frame_set(frame)
            points.append([self.obj.matrix_world @ self.obj.pose.bones[bone].head for bone in self.bones])
        return np.array(points) * scene.unit_settings.scale_length

    def retarget(self, source: bpy.types.Object, **settings: object) -> None:
        for name, value in settings.items():
            setattr(bpy.context.scene.mocap_retarget, name, value)
        select_only(bpy.context, [self.obj, source])
        bpy.ops.mocap.retarget()


def import_character(folder: Path, name: str) -> Character:
    bpy.ops.import_scene.gltf(filepath=str(folder / name), loglevel=40)
    return Character(next(o for o in bpy.context.selected_objects if o.type == "ARMATURE"), FILES[name])


def generate_rigify(*, face: bool = True) -> Character:
    """Rigify's human. Without the face and fingers, which no motion reaches, it takes a tenth of the time."""
    addon_utils.enable("rigify", default_set=True)
    (bpy.ops.object.armature_human_metarig_add if face else bpy.ops.object.armature_basic_human_metarig_add)()
    metarig = bpy.context.object
    bpy.ops.pose.rigify_generate()
    rig = metarig.data.rigify_target_rig
    bpy.data.objects.remove(metarig)
    return Character(rig, RIGIFY_BONES)


def mixamo_style() -> Character:
    """As a Mixamo FBX arrives: in centimetres with Y up, scaled by 0.01 and turned about X."""
    from kinesolve.core.body.model import built_in_body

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


def source_joints(motion: Motion) -> np.ndarray:
    return motion.joints()[:, motion.skeleton.indices(*JOINTS)]


def limb_errors(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """(F, 8) degrees between the thighs, shins, upper arms and forearms of two sets of JOINTS."""
    a, b = (joints[:, _LIMBS[:, 1]] - joints[:, _LIMBS[:, 0]] for joints in (source, target))
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def extra_drift(source: np.ndarray, target: np.ndarray, fps: float) -> np.ndarray:
    """For each time that an ankle or toe joint of the source stands: how much further the target's strays."""
    from kinesolve.core.cleanup.ranges import runs

    extra = []
    for joint in _FEET:
        speed = np.linalg.norm(np.gradient(source[:, joint], axis=0), axis=-1) * fps
        low = source[:, joint, 2] < np.percentile(source[:, joint, 2], 5) + _PLANTED_HEIGHT
        for run in runs(low & (speed < _PLANTED_SPEED)):
            if run.stop - run.start >= _PLANTED_SECONDS * fps:
                paths = (points[run, joint, :2] for points in (source, target))
                theirs, ours = (np.linalg.norm(path - path[0], axis=-1).max() for path in paths)
                extra.append(ours - theirs)
    return np.array(extra)
