"""The settings of the clean-up tools, and the armature and bones that they act on."""

import math

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty
from bpy.types import Context, Object, PoseBone

from ...core.cleanup import MAX_STRENGTH
from .common import Versioned

# Custom properties of the armature, so that their curves stay valid without the add-on.
CONTACTS = {
    "contact_left_heel": "Left Heel",
    "contact_left_toe": "Left Toe",
    "contact_right_heel": "Right Heel",
    "contact_right_toe": "Right Toe",
    "contact_left_hand": "Left Hand",
    "contact_right_hand": "Right Hand",
    "contact_left_knee": "Left Knee",
    "contact_right_knee": "Right Knee",
}
CONTACT_PATHS = [f'["{name}"]' for name in CONTACTS]  # in the order of the first supports


class MocapCleanupSettings(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap_cleanup")

    use_range: BoolProperty(
        name="Frame Range", description="Act on some frames only, not on the whole action", options=set()
    )
    frame_start: IntProperty(name="Start", description="The first frame to change", default=1, options=set())
    frame_end: IntProperty(name="End", description="The last frame to change", default=250, options=set())
    fade: IntProperty(
        name="Fade",
        description="Frames over which a tool fades in and out, inside the ends of the range",
        default=5,
        min=0,
        soft_max=60,
        options=set(),
    )
    strength: FloatProperty(
        name="Strength",
        description="1 removes the noise that the filter finds and leaves clean motion almost as it is. "
        "Less keeps some of the noise; more also softens the motion",
        default=1.0,
        min=0.0,
        max=MAX_STRENGTH,
        options=set(),
    )
    online: BoolProperty(
        name="QuaMo (Causal)",
        description="Filter with QuaMo, which sees only past frames, as a live system must. "
        "It lags a little, and is less exact than the default, Kinesolve's whole-clip smoother",
        options=set(),
    )
    sensitivity: FloatProperty(
        name="Sensitivity",
        description="Raise it if sliding feet are missed, and lower it if small steps are held",
        default=1.0,
        min=0.25,
        max=4.0,
        options=set(),
    )
    use_floor: BoolProperty(
        name="Move to Floor",
        description="Raise or lower the body to stand at a given height, and not on the floor that is found",
        options=set(),
    )
    floor: FloatProperty(name="Floor Z", description="The height to stand at", unit="LENGTH", options=set())
    curve: EnumProperty(
        name="Curve",
        description="How the in-betweens pass from key to key",
        items=[
            ("SLERP", "Straight (SLERP)", "The direct way between each two keys, at an even pace", 0),
            ("SIDER2", "Arcs (SIDER2)", "One arc through each three keys", 1),
            ("SQUAD", "Smooth (SQUAD)", "A spline that keeps its velocity through every key", 2),
        ],
        default="SQUAD",
        options=set(),
    )
    naturalness: FloatProperty(
        name="Amount",
        description="How far to pull impossible joints toward a natural pose",
        default=1.0,
        min=0.0,
        max=1.0,
        subtype="FACTOR",
        options=set(),
    )
    next_action: PointerProperty(
        type=bpy.types.Action, name="Next", description="The action to play after the armature's present one"
    )
    blend: IntProperty(
        name="Blend",
        description="Frames over which a join or the end of a loop is blended",
        default=12,
        min=2,
        soft_max=120,
        options=set(),
    )
    loop_turn: FloatProperty(
        name="Turn per Lap",
        description="How far a loop turns to the left in each lap. At 0 it travels straight on",
        subtype="ANGLE",
        min=-math.pi,
        max=math.pi,
        options=set(),
    )


class MocapContacts(Versioned, bpy.types.PropertyGroup):
    """The version of the armature's contact keys."""

    attach_to = (bpy.types.Object, "mocap_contacts")


def selected_bones(obj: Object) -> list[str]:
    """The bones that the tools are confined to: none outside Pose Mode."""
    if obj.mode != "POSE":
        return []
    return [bone.name for bone in obj.pose.bones if _is_selected(bone)]


def _is_selected(pose_bone: PoseBone) -> bool:
    """Not if hidden: Rigify leaves bones selected that the animator can neither see nor deselect."""
    # Blender 5.0 moved selection and hiding from the bone to the pose bone.
    state = pose_bone if hasattr(pose_bone, "select") else pose_bone.bone
    if not state.select or state.hide:
        return False
    collections = pose_bone.bone.collections
    return not len(collections) or any(collection.is_visible_effectively for collection in collections)


def objection_to_cleaning(context: Context) -> str | None:
    obj = context.view_layer.objects.active
    if obj is None or obj.type != "ARMATURE":
        return "Click an animated armature"
    if obj.library:
        return f"{obj.name} is linked. Make a library override of it"
    if obj.mode == "EDIT":
        return "Leave Edit Mode"
    animation = obj.animation_data
    if animation is None or not (animation.action or len(animation.nla_tracks)):
        return f"{obj.name} has no animation. Assign it an action"
    return None
