"""The bone map that a rig carries, and the scene's retargeting options."""

import json
from collections.abc import Collection
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    BoolVectorProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    StringProperty,
)
from bpy.types import Context, Object

from ...core.retarget.mapping.parts import LABELS, REQUIRED, ROOT, BoneMap
from .common import Versioned, is_body


class MocapBoneMap(Versioned, bpy.types.PropertyGroup):
    """One bone name for each of our joints. Not a collection, which a library override could not refill."""

    attach_to = (bpy.types.Object, "mocap_bone_map")

    def read(self) -> BoneMap:
        self.check_version(self.id_data.name)
        return {joint: bone for joint in LABELS if (bone := getattr(self, joint))}

    def write(self, bone_map: BoneMap, guessed: Collection[str] = (), knows_fingers: bool = True) -> None:
        self.stamp()
        for joint in LABELS:
            setattr(self, joint, bone_map.get(joint, ""))
        self.guesses = json.dumps({joint: bone_map[joint] for joint in guessed})
        self.knows_fingers, self.controls = knows_fingers, ""

    def guessed(self) -> set[str]:
        """The rows that were found by shape and not changed since."""
        return {
            joint for joint, bone in json.loads(self.guesses or "{}").items() if getattr(self, joint) == bone
        }


_KEPT: dict[str, Any] = {"override": {"LIBRARY_OVERRIDABLE"}, "options": set()}
_HIDDEN = _KEPT | {"options": {"HIDDEN"}}
MocapBoneMap.__annotations__ = {
    joint: StringProperty(
        name=label,
        description="The rig's bone for this body part" + ("" if joint in REQUIRED else ", if it has one"),
        override={"LIBRARY_OVERRIDABLE"},
    )
    for joint, label in LABELS.items()
} | {
    "guesses": StringProperty(name="Guesses", description="The rows found by shape, as JSON", **_HIDDEN),
    "controls": StringProperty(
        name="Controls", description="The controls found by trying, as JSON", **_HIDDEN
    ),
    "found": StringProperty(name="Found", description="What the trials found, by state, as JSON", **_HIDDEN),
    "knows_fingers": BoolProperty(
        name="Knows Fingers", description="Whether empty finger rows are meant to be empty", **_HIDDEN
    ),
}
OFFSET_LABELS = {joint: label for joint, label in LABELS.items() if joint != ROOT}


class MocapAdjustments(bpy.types.PropertyGroup):
    """Also has `offset_<joint>` for each row of the bone map but the root."""

    attach_to = (bpy.types.Object, "mocap_adjustments")

    arm_spacing: FloatProperty(
        name="Arm Spacing",
        description="Swing both arms away from the body",
        subtype="ANGLE",
        soft_min=-0.5,
        soft_max=0.8,
        **_KEPT,
    )
    leg_spacing: FloatProperty(
        name="Leg Spacing",
        description="Swing both legs apart, with the soles level",
        subtype="ANGLE",
        soft_min=-0.2,
        soft_max=0.4,
        **_KEPT,
    )
    posture: EnumProperty(
        name="Posture",
        description="How the character holds its trunk and legs while the source stands upright",
        items=[
            ("AUTO", "Automatic", "Keep the rest posture if the trunk leans far over the legs", 0),
            ("REST", "Keep Rest", "As modelled, for a creature or a stooped character", 1),
            ("SOURCE", "As Source", "Upright, with straight legs", 2),
        ],
        **_KEPT,
    )
    part: EnumProperty(
        name="Offset Of",
        description="The bone whose offset is shown",
        items=[(joint, label, "") for joint, label in OFFSET_LABELS.items()],
        **_KEPT,
    )

    def offsets(self) -> dict[str, tuple[float, ...]]:
        found = {joint: tuple(getattr(self, f"offset_{joint}")) for joint in OFFSET_LABELS}
        return {joint: angles for joint, angles in found.items() if any(angles)}

    def read(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in ("arm_spacing", "leg_spacing", "posture")}
        return values | {"offsets": self.offsets()}

    def write(self, preset: Any) -> None:
        self.arm_spacing, self.leg_spacing, self.posture = (
            preset.arm_spacing,
            preset.leg_spacing,
            preset.posture,
        )
        for joint in OFFSET_LABELS:
            setattr(self, f"offset_{joint}", preset.offsets.get(joint, (0.0, 0.0, 0.0)))


MocapAdjustments.__annotations__ |= {
    f"offset_{joint}": FloatVectorProperty(
        name=label,
        description="Rotate this bone and all below it, about the world's axes for a T-pose that faces -Y",
        subtype="EULER",
        **_KEPT,
    )
    for joint, label in OFFSET_LABELS.items()
}


class MocapRetargetSettings(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap_retarget")

    root_motion: EnumProperty(
        name="Root Motion",
        description="What carries the character over the ground",
        items=[
            ("HIPS", "On Hips", "The hips travel, and the root bone stays", 0),
            (
                "ROOT",
                "On Root",
                "The root bone, or else the object, travels under the body, as games expect",
                1,
            ),
            ("IN_PLACE", "In Place", "The character stays on the spot, and keeps its sway and its turns", 2),
        ],
        options=set(),
    )
    root_axes: BoolVectorProperty(
        name="Root Axes",
        description="The world's axes along which the root travels. Along Z it climbs stairs, but not jumps",
        default=(True, True, False),
        subtype="XYZ",
        options=set(),
    )
    root_turn: BoolProperty(
        name="Root Turns", description="Turn the root as the body faces", default=True, options=set()
    )
    export_root: EnumProperty(
        name="Export Root",
        description="What an export makes of root motion on the object",
        items=[
            (
                "AUTO",
                "Automatic",
                "A bone for BVH or an object named Armature, as Mixamo's; else the object",
                0,
            ),
            (
                "OBJECT",
                "Object",
                "The object's node travels, as the root of Unreal's mannequin or a Biped",
                1,
            ),
            ("BONE", "Add Bone", "A new bone named root travels, above the hips", 2),
        ],
        options=set(),
    )
    keep_contacts: BoolProperty(
        name="Keep Contacts",
        description="On the character's own mesh, let hands touch what the source's touch, "
        "and keep hands and soles out of everything else",
        default=True,
        options=set(),
    )
    scale_props: BoolProperty(
        name="Scale Props",
        description="Make props larger or smaller with the characters. Otherwise they keep their real size",
        default=True,
        options=set(),
    )
    fingers: EnumProperty(
        name="Fingers",
        description="What the fingers do if the source has none",
        items=[
            ("RELAXED", "Relaxed", "Key a relaxed hand", 0),
            ("OWN", "Own Keys", "Carry over the finger keys of the character's present action", 1),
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
        name="Fewer Keys",
        description="Fit Bézier curves with as few keys as the tolerance allows",
        options=set(),
    )
    euler: BoolProperty(
        name="Euler Rotations",
        description="Switch the bones to Euler rotations, each in an order in which its curves do not flip",
        options=set(),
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


def selected_sources(context: Context) -> list[Object]:
    rig = active_rig(context)
    return [obj for obj in context.view_layer.objects.selected if obj.type == "ARMATURE" and obj != rig]


def source_armatures(context: Context) -> list[Object]:
    """The other selected armatures; with none selected, the scene's solved ones."""
    rig = active_rig(context)
    selected = selected_sources(context)
    solved = [obj for obj in selected or context.view_layer.objects if obj != rig and is_body(obj)]
    return solved or selected
