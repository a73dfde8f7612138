"""The bone map that a rig carries, and the scene's retargeting options."""

import bpy
from bpy.props import (
    BoolProperty,
    EnumProperty,
    FloatProperty,
    StringProperty,
)
from bpy.types import Context, Object

from ...core.retarget.mapping.parts import LABELS, REQUIRED, BoneMap
from .common import Versioned, is_body


class MocapBoneMap(Versioned, bpy.types.PropertyGroup):
    """One bone name for each of our joints. Not a collection, which a library override could not refill."""

    attach_to = (bpy.types.Object, "mocap_bone_map")

    def read(self) -> BoneMap:
        self.check_version(self.id_data.name)
        return {joint: bone for joint in LABELS if (bone := getattr(self, joint))}

    def write(self, bone_map: BoneMap) -> None:
        self.stamp()
        for joint in LABELS:
            setattr(self, joint, bone_map.get(joint, ""))


MocapBoneMap.__annotations__ = {
    joint: StringProperty(
        name=label,
        description="The rig's bone for this body part" + ("" if joint in REQUIRED else ", if it has one"),
        override={"LIBRARY_OVERRIDABLE"},
    )
    for joint, label in LABELS.items()
}


class MocapRetargetSettings(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap_retarget")

    root_motion: EnumProperty(
        name="Root Motion",
        description="What carries the character over the ground",
        items=[
            ("HIPS", "On Hips", "The hips travel, and the root bone stays", 0),
            ("ROOT", "On Root Bone", "The root bone travels and turns under the body, as games expect", 1),
            ("IN_PLACE", "In Place", "The character stays on the spot, and keeps its sway and its turns", 2),
        ],
        options=set(),
    )
    plant_feet: BoolProperty(
        name="Keep Feet Planted",
        description="Bend the legs so that standing feet stay put on the character's proportions, "
        "and keep its trunk and hands out of the floor",
        default=True,
        options=set(),
    )
    frames: EnumProperty(
        name="Frames",
        description="Which frames to retarget",
        items=[
            ("ALL", "Whole Motion", "From the source's first key to its last", 0),
            ("SCENE", "Scene Range", "The scene's frame range, or its preview range if that is on", 1),
        ],
        options=set(),
    )
    fewer_keys: BoolProperty(
        name="Fewer Keys", description="Leave out the keys that the tolerance can do without", options=set()
    )
    tolerance: FloatProperty(
        name="Tolerance",
        description="How far a joint may stray from where a key on every frame would put it, in millimetres",
        default=10.0,
        min=0.01,
        soft_max=30.0,
        precision=1,
        step=50,
        options=set(),
    )


def active_rig(context: Context) -> Object | None:
    obj = context.view_layer.objects.active
    return obj if obj and obj.type == "ARMATURE" else None


def source_armatures(context: Context) -> list[Object]:
    """The other selected armatures; with none selected, the scene's solved ones."""
    rig = active_rig(context)
    selected = [obj for obj in context.view_layer.objects.selected if obj.type == "ARMATURE" and obj != rig]
    solved = [obj for obj in selected or context.view_layer.objects if obj != rig and is_body(obj)]
    return solved or selected
