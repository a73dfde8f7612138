"""What a .blend stores of a prop, and of who plays whom in a scene."""

import bpy
from bpy.props import BoolProperty, PointerProperty, StringProperty
from bpy.types import Context, Object

from .common import Versioned


class MocapProp(Versioned, bpy.types.PropertyGroup):
    """On the empty that a prop's poses are keyed on. `name` is the one that holds know it by."""

    attach_to = (bpy.types.Object, "mocap_prop")

    shape: StringProperty(name="Shape", description="Its markers and their places, as in a prop file")
    made: BoolProperty(name="Made", description="The animator made or loaded it, so no labelling drops it")
    character: PointerProperty(
        name="Character", description="The rig that it was retargeted with", type=Object
    )


def _can_perform(cast: "MocapCast", obj: Object) -> bool:
    return obj.type == "ARMATURE" and obj != cast.id_data


class MocapCast(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Object, "mocap_cast")

    performer: PointerProperty(
        name="Performer",
        description="The armature that this character plays in Retarget Scene",
        type=Object,
        poll=_can_perform,
        override={"LIBRARY_OVERRIDABLE"},
    )


def is_prop(obj: Object | None) -> bool:
    return obj is not None and obj.mocap_prop.format_version > 0


def props_of(root: Object) -> list[Object]:
    """Those of a marker take. A duplicate of one is the animator's own."""
    found = {obj.mocap_prop.name: obj for obj in reversed(root.children) if is_prop(obj) and obj.users_scene}
    return [found[name] for name in sorted(found)]


def active_prop(context: Context) -> Object | None:
    """The prop that is active, or that carries the active object."""
    obj = context.view_layer.objects.active
    while obj is not None and not is_prop(obj):
        obj = obj.parent
    return obj


def cast_characters(context: Context) -> list[Object]:
    """The rigs that have a performer: those that are selected, or else all."""
    rigs = [obj for obj in context.view_layer.objects if obj and obj.type == "ARMATURE"]
    cast = [obj for obj in rigs if obj.mocap_cast.performer in rigs]
    selected = [obj for obj in cast if obj.select_get()]
    return selected if len(selected) > 1 else cast
