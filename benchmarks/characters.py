"""Characters in Blender to retarget to."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import bpy  # isort: skip (it makes addon_utils and mathutils importable)
import addon_utils
import numpy as np
from kinesolve.core.body.fingers import fingered_skeleton
from kinesolve.core.body.hand import FINGER_NAMES, FINGERS
from kinesolve.core.body.model import built_in_body
from kinesolve.core.geometry import quaternions
from kinesolve.core.retarget.rig import NONE, Rig
from kinesolve.mocap_addon.scene.objects import add_object, select_only
from kinesolve.mocap_addon.scene.rigs.meshes import skinned_meshes
from mathutils import Matrix

from .retarget_scores import JOINTS, finger_bends
from .skeletons import Sketch, add_hands, humanoid, reproportioned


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


class FingerProbe:
    """Measures the bends of a retargeted character's fingers on its deforming bones, also after an export."""

    def __init__(self, character: Character) -> None:
        bones, bone_map = character.obj.data.bones, character.obj.mocap_bone_map.read()
        self.wrists = character.bones[6::7]
        self.names = [f"DEF-{n}" if f"DEF-{(n := bone_map[joint])}" in bones else n for joint in FINGER_NAMES]
        self.tips = [self._tip(character.obj, name) for name in self.names[2::3]]

    @staticmethod
    def _tip(obj: bpy.types.Object, name: str) -> np.ndarray:
        """In the last bone's axes: its end bone, else the furthest of its skin, else its tail."""
        bone = obj.data.bones[name]
        ends = [child.head_local for child in bone.children] or [
            obj.matrix_world.inverted() @ mesh.matrix_world @ vertex.co
            for mesh in skinned_meshes(bpy.context, obj)
            if (group := mesh.vertex_groups.get(name))
            for vertex in mesh.data.vertices
            if any(link.group == group.index and link.weight > 0.5 for link in vertex.groups)
        ]
        local = np.array([bone.matrix_local.inverted() @ end for end in ends or [bone.tail_local]])
        distances = np.linalg.norm(local, axis=-1)
        return local[distances >= 0.75 * distances.max()].mean(0)

    def bends(self, obj: bpy.types.Object, frames: range) -> np.ndarray:
        """As `finger_bends`. An importer that turns the axes spoils only the last of the three."""
        wrists, points = [], []
        for frame in frames:
            bpy.context.scene.frame_set(frame)
            poses = np.array([obj.matrix_world @ obj.pose.bones[name].matrix for name in self.names])
            tips = np.einsum("nab,nb->na", poses[2::3, :3, :3], self.tips) + poses[2::3, :3, 3]
            points.append(np.concatenate([poses[:, :3, 3].reshape(10, 3, 3), tips[:, None]], 1))
            wrists.append([obj.matrix_world @ obj.pose.bones[name].head for name in self.wrists])
        return finger_bends(np.array(wrists), np.reshape(points, (-1, 2, 5, 4, 3)))


def import_character(folder: Path, name: str) -> Character:
    bpy.ops.import_scene.gltf(filepath=str(folder / name), loglevel=40)
    return Character(next(o for o in bpy.context.selected_objects if o.type == "ARMATURE"), FILES[name])


def import_biped(folder: Path) -> Character:
    bpy.ops.import_scene.fbx(filepath=str(folder / "rocketbox_biped.fbx"))
    parts = ("Thigh", "Calf", "Foot", "Toe0", "UpperArm", "Forearm", "Hand")
    return Character(bpy.data.objects["Bip01"], tuple(f"Bip01 {s} {part}" for s in "LR" for part in parts))


def import_trex(folder: Path) -> Character:
    bpy.ops.import_scene.gltf(filepath=str(folder / "trex.glb"), loglevel=40)
    bones = "Back_Leg_Upper Back_Leg_Lower Back_Leg_Ankle Back_Leg_Foot Front_Leg_Upper Front_Leg_Lower Hand"
    obj = next(o for o in bpy.context.selected_objects if o.type == "ARMATURE")
    return Character(obj, _sided(bones, "_L", "_R"))


def import_mmd(folder: Path) -> Character:
    """The MikuMikuDance skeleton, with its IK on."""
    rows = json.loads((folder / "mmd_twin_tails.json").read_text("utf-8"))
    obj = add_object(bpy.context, "MMD", bpy.data.armatures.new("MMD"))
    select_only(bpy.context, [obj])
    bpy.ops.object.mode_set(mode="EDIT")
    for row in rows:
        bone = obj.data.edit_bones.new(row["name"])
        bone.head, bone.tail, bone.parent = (
            row["head"],
            row["tail"],
            obj.data.edit_bones.get(row["parent"] or ""),
        )
    bpy.ops.object.mode_set(mode="OBJECT")
    for row in rows:
        for chain in row.get("ik", ()):
            tie = obj.pose.bones[row["name"]].constraints.new("IK")
            tie.target, tie.subtarget, tie.chain_count = obj, chain["target"], chain["chain"]
    return Character(obj, _sided("足 ひざ 足首 つま先 腕 ひじ 手首", ".L", ".R"))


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
    sketch = humanoid(build, root=False)
    add_hands(sketch, fingered_skeleton(build, built_in_body()), curl=0.2)
    sketch.rename("Mixamo")
    for role in sketch.names:
        side, _, part = role.partition("_")
        if part[:-1] in FINGERS:
            sketch.names[role] = f"mixamorig:{side.title()}Hand{part.title()}"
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


@dataclass(frozen=True, eq=False)
class SkinnedFigure:
    """The built-in body as a character with a mesh."""

    sketch: Sketch
    vertices: np.ndarray
    weights: dict[str, np.ndarray]  # by role

    @classmethod
    def built(cls, girth: float = 1.0, hands: float = 1.0, feet: float = 1.0) -> SkinnedFigure:
        """With a trunk that is thicker, and hands and shoes that are larger, by those factors."""
        model = built_in_body()
        assert model.fingers is not None
        skeleton, weights = fingered_skeleton(model.skeleton(), model), model.fingers.skin_weights
        vertices, rest = model.rest_vertices(), skeleton.rest.copy()
        if model.fingers.flattening is not None:
            vertices = vertices + model.fingers.flattening[..., 0]

        def grow(joints: Sequence[int] | np.ndarray, about: np.ndarray, factors: np.ndarray) -> np.ndarray:
            return vertices + weights[:, joints].sum(1, keepdims=True) * (vertices - about) * (factors - 1)

        trunk = skeleton.indices("pelvis", "spine1", "spine2", "spine3")
        vertices = grow(trunk, rest[trunk[1]], np.array([girth, 1, girth]))
        for side in ("left", "right"):
            wrist, ankle = skeleton.indices(f"{side}_wrist", f"{side}_ankle")
            vertices = grow(skeleton.moves[wrist], rest[wrist], np.full(3, hands))
            vertices = grow(skeleton.moves[ankle], rest[ankle], np.array([feet, 1, feet]))
            rest[skeleton.moves[wrist]] += (hands - 1) * (rest[skeleton.moves[wrist]] - rest[wrist])
        sketch = humanoid(model.skeleton())
        add_hands(sketch, replace(skeleton, rest=rest))
        vertices = quaternions.rotate(quaternions.Z_UP_FROM_Y_UP, vertices - rest[0]) + sketch.heads["pelvis"]
        roles = [name.replace("neck", "neck1") for name in skeleton.names]
        return cls(sketch, vertices, {r: own for r, own in zip(roles, weights.T) if r in sketch.heads})

    def skin(self, obj: bpy.types.Object, names: dict[str, str]) -> None:
        """Gives the armature the mesh. `names` has the bone of each role."""
        mesh = add_object(bpy.context, f"{obj.name} Skin", bpy.data.meshes.new("Skin"))
        mesh.data.from_pydata(self.vertices.tolist(), [], built_in_body().faces.tolist())
        for role, weights in self.weights.items():
            group = mesh.vertex_groups.new(name=names[role])
            for row in np.flatnonzero(weights > 1e-3).tolist():
                group.add([row], weights[row], "REPLACE")
        mesh.parent, mesh.matrix_parent_inverse = obj, obj.matrix_world.inverted()
        mesh.modifiers.new("Armature", "ARMATURE").object = obj
        bpy.context.view_layer.update()

    def character(self) -> Character:
        character = add_character(self.sketch)
        self.skin(character.obj, self.sketch.names)
        return character


def stout() -> Character:
    """A thick trunk, large hands and large shoes."""
    return SkinnedFigure.built(girth=1.6, hands=1.6, feet=1.4).character()
