"""The choices of the Hands panel."""

from bpy.props import EnumProperty
from bpy.types import Object, PropertyGroup, Scene

POSES = (
    ("RELAXED", "Relaxed", "Loosely curled, as a hand hangs"),
    ("FIST", "Fist", "Closed, with the thumb outside"),
    ("FLAT", "Flat", "Straight fingers, side by side"),
    ("POINT", "Point", "A fist with the index finger straight"),
    ("GRIP", "Grip", "Around a handle"),
)
SIDES = (
    ("BOTH", "Both", "Both hands"),
    ("LEFT", "Left", "The performer's left hand"),
    ("RIGHT", "Right", "The performer's right hand"),
)


def has_finger_bones(armature: Object) -> bool:
    return '"left_index1"' in armature.mocap_body.get("joint_names", "")


class MocapHandSettings(PropertyGroup):
    attach_to = (Scene, "mocap_hands")

    side: EnumProperty(name="Hands", description="Which hands the pose buttons key", items=SIDES)
