"""A character's face map."""

from typing import Any

from bpy.props import CollectionProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Object, PropertyGroup

from .common import Versioned


def face_owner(context: Context) -> Any:
    """The active armature, or that of the active mesh."""
    obj = context.view_layer.objects.active
    owners = (obj, obj.find_armature(), obj.parent) if obj else ()
    return next((each for each in owners if each and each.type == "ARMATURE"), None)


def _units(_link: Any, _context: Context, _text: str) -> tuple[str, ...]:
    from ...core.body.face_units import UNITS

    return UNITS


def _targets(link: Any, context: Context, _text: str) -> list[str]:
    from ..scene.faces.mapping import face_meshes, key_names

    rig = link.id_data
    return list(
        dict.fromkeys(key_names(face_meshes(context, rig)) if link.kind == "SHAPE" else rig.data.bones.keys())
    )


class MocapFaceLink(PropertyGroup):
    unit: StringProperty(
        name="Unit", description="One of ARKit's 52 face units", default="jawOpen", search=_units
    )
    target: StringProperty(
        name="Target", description="A bone, or a shape key on any of the character's meshes", search=_targets
    )
    kind: EnumProperty(
        name="Moves",
        description="What the unit does to its target",
        items=(
            ("SHAPE", "Shape Key", "Adds to a shape key's value", 0),
            ("TURN", "Turn", "Turns a bone the way that the unit moves the face, in degrees", 1),
            ("SLIDE", "Slide", "Slides a bone the way that the unit moves the face, in millimetres", 2),
        ),
        options=set(),
    )
    gain: FloatProperty(
        name="Gain",
        description="At the unit's full weight: the shape key's value, or the bone's degrees or millimetres",
        default=1.0,
        min=-1000.0,
        max=1000.0,
        options=set(),
    )


class MocapFaceMap(Versioned, PropertyGroup):
    attach_to = (Object, "mocap_face_map")

    links: CollectionProperty(type=MocapFaceLink, name="Links", description="What each face unit moves")
    index: IntProperty(name="Link", description="The chosen link", options=set())
