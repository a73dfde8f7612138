"""The list in which an armature's pins are edited. Each belongs to a take, and follows its keys."""

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Context

from .common import Versioned


def _place_anew(pin: "MocapPin", _context: Context) -> None:
    pin.placed, pin.problem = False, ""


class MocapPin(bpy.types.PropertyGroup):
    """Also holds the custom properties of `scene/takes/pin_list.py`."""

    enabled: BoolProperty(
        name="Enabled", description="Whether Apply Pins uses this pin", default=True, options=set()
    )
    bone: StringProperty(name="Bone", description="The bone whose head is held", update=_place_anew)
    start: IntProperty(
        name="Start", description="The first frame that is held", options=set(), update=_place_anew
    )
    end: IntProperty(name="End", description="The last frame that is held", options=set())
    ease: IntProperty(
        name="Ease",
        description="Frames before and after, over which the pin fades",
        min=0,
        soft_max=60,
        options=set(),
    )
    use_position: BoolProperty(
        name="Place", description="Hold the bone in place", default=True, options=set()
    )
    use_rotation: BoolProperty(name="Rotation", description="Hold the bone's rotation", options=set())
    target: PointerProperty(
        type=bpy.types.Object,
        name="Target",
        description="The object to follow, which may be this armature. Without one, the bone stays put",
        update=_place_anew,
    )
    target_bone: StringProperty(
        name="Target Bone", description="The target's bone to follow", update=_place_anew
    )
    keep_offset: BoolProperty(
        name="Keep Offset",
        description="Stay as far from the target as on the first frame, and not on its origin",
        options=set(),
    )
    location: FloatVectorProperty(
        name="Location",
        description="Where the bone is held, from the target or else from the armature's origin",
        subtype="TRANSLATION",
        options=set(),
    )
    rotation: FloatVectorProperty(
        name="Rotation",
        description="The joint's rotation, likewise",
        size=4,
        default=(1, 0, 0, 0),
        options=set(),
    )
    placed: BoolProperty(
        name="Placed", description="Whether the location and rotation have been taken from the pose"
    )
    problem: StringProperty(name="Problem", description="Why the pin was not met")


class MocapPins(Versioned, bpy.types.PropertyGroup):
    attach_to = (bpy.types.Object, "mocap_pins")

    pins: CollectionProperty(
        type=MocapPin,
        name="Pins",
        description="The armature's pins",
        override={"LIBRARY_OVERRIDABLE", "USE_INSERTION"},
    )
    index: IntProperty(
        name="Pin", description="The pin to edit", options=set(), override={"LIBRARY_OVERRIDABLE"}
    )


def own_pins(obj: bpy.types.Object) -> list[MocapPin]:
    """Not those of takes that the armature does not play now."""
    return [pin for pin in obj.mocap_pins.pins if not pin.get("away")]
