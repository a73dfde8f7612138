"""The animator's corrections to a camera's 2D points, and the settings of the tools that make them."""

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from .common import Versioned

LIMB_CHOICES = [
    ("ALL", "Whole Body", "Face, arms and legs", 0),
    ("ARMS", "Arms", "From the shoulders to the hands", 1),
    ("LEGS", "Legs", "From the hips to the toes", 2),
]


class MocapCorrection(bpy.types.PropertyGroup):
    kind: EnumProperty(
        name="Kind",
        description="What the correction does",
        items=[
            ("MOVE", "Move", "The point is where you put it", "TRACKER", 0),
            ("OFF", "Off", "The point does not count", "HIDE_ON", 1),
            ("SWAP", "Swap", "Left and right change places", "ARROW_LEFTRIGHT", 2),
        ],
    )
    point: StringProperty(name="Point", description="The point that is moved or switched off")
    limbs: EnumProperty(name="Limbs", description="What a swap exchanges", items=LIMB_CHOICES)
    frame: IntProperty(name="Frame", description="The frame on which the point was placed")
    start: IntProperty(name="Start", description="The first frame that is corrected")
    end: IntProperty(name="End", description="The last frame that is corrected")
    pixel: FloatVectorProperty(name="Pixel", description="In the footage, from its top left", size=2)
    armature: PointerProperty(type=bpy.types.Object, name="Performer", description="Whose point it is")


class MocapCorrections(Versioned, bpy.types.PropertyGroup):
    attach_to = (bpy.types.Camera, "mocap_corrections")

    entries: CollectionProperty(
        type=MocapCorrection, name="Corrections", description="This camera's corrections"
    )
    index: IntProperty(
        name="Correction",
        description="Click a correction to go to its frame",
        options=set(),
        update=lambda stored, context: _go_to_correction(stored, context),
    )


class MocapPointSettings(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap_points")

    edit: BoolProperty(
        name="Edit Points",
        description="In a camera's view, drag a point to where it belongs. Ctrl-click switches it off or on",
        options=set(),
    )
    use_range: BoolProperty(
        name="Over the Range",
        description="A drag or a Ctrl-click acts on the whole preview range, not only on the current frame",
        options=set(),
    )


def _go_to_correction(stored: MocapCorrections, context: bpy.types.Context) -> None:
    if 0 <= stored.index < len(stored.entries):
        context.scene.frame_current = stored.entries[stored.index].frame
