"""The parts of the controls' hidden mechanism. They play without the add-on and without Python."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.types import Context, Object

from ....core.errors import InputError
from ...properties.controls import CONSTRAINT_PREFIX, MECHANISM_PREFIX, STORED, control_bones
from ..animation.transforms import rotation_attribute
from ..objects import select_only
from .shapes import shape

COLLECTIONS = ("Controls", "Control Mechanism")
_COLOURS = {"left": (0.2, 0.55, 1.0), "right": (1.0, 0.25, 0.2), "middle": (1.0, 0.8, 0.1)}
_INHERITANCE = ("use_inherit_rotation", "inherit_scale", "use_local_location")


def hidden(role: str, name: str) -> str:
    return f"{MECHANISM_PREFIX}{role}_{name}"


def check_editable(obj: Object, names: Sequence[str]) -> None:
    """`names` are the controls that are about to be added."""
    if obj.data.library or obj.data.override_library or obj.data.users > 1 + obj.data.use_fake_user:
        raise InputError(f"{obj.name} is linked or shares its bones. Make it local and a single user.")
    if taken := [name for name in names if name in obj.data.bones]:
        raise InputError(f"{obj.name} already has a bone named {taken[0]}. Rename it.")


@contextmanager
def adding_bones(context: Context, obj: Object) -> Iterator[Any]:
    """Yields the edit bones, and remembers the new ones as ours. Leaves the armature in Pose Mode."""
    before, mirrored = set(obj.data.bones.keys()), obj.data.use_mirror_x
    obj.hide_set(False)
    select_only(context, [obj])
    bpy.ops.object.mode_set(mode="EDIT")
    obj.data.use_mirror_x = False
    try:
        yield obj.data.edit_bones
    finally:
        bpy.ops.object.mode_set(mode="POSE")
        obj.data.use_mirror_x = mirrored
    added = [name for name in obj.data.bones.keys() if name not in before]  # noqa: SIM118 (not a dict)
    obj.data[STORED] = {"format_version": 1, "bones": "\n".join([*control_bones(obj), *added])}
    for name in added:
        title = COLLECTIONS[name.startswith(MECHANISM_PREFIX)]
        if (collection := obj.data.collections_all.get(title)) is None:
            collection = obj.data.collections.new(title)
            collection.is_visible = title == COLLECTIONS[0]
        for other in list(obj.data.bones[name].collections):
            other.unassign(obj.data.bones[name])
        collection.assign(obj.data.bones[name])
    bpy.ops.pose.select_all(action="DESELECT")


def add_bone(bones: Any, name: str, parent: str | None, head: Any, vector: Any, z_axis: Any = None) -> Any:
    bone = bones.new(name)
    bone.head, bone.tail, bone.use_deform = head, [a + b for a, b in zip(head, vector, strict=True)], False
    bone.parent = bones[parent] if parent else None
    if z_axis is not None:
        bone.align_roll(z_axis)
    return bone


def add_twin(bones: Any, name: str, parent: str | None, like: str, head: Any = None) -> Any:
    """With the axes of the bone `like`."""
    model = bones[like]
    bone = add_bone(bones, name, parent, model.head if head is None else head, model.vector)
    bone.roll = model.roll
    return bone


def add_copies(bones: Any, copies: dict[str, str]) -> None:
    """A copy of each bone under the name given, parents first. `drive_copies` makes them move."""
    for name, copy in copies.items():
        twin = add_twin(bones, copy, bones[name].parent and copies[bones[name].parent.name], name)
        for setting in _INHERITANCE:
            setattr(twin, setting, getattr(bones[name], setting))


def drive_copies(obj: Object, copies: dict[str, str]) -> None:
    """By the bones' own channels, so that they have the pose from before any constraint."""
    for name, twin in copies.items():
        source, copy = obj.pose.bones[name], obj.pose.bones[twin]
        copy.rotation_mode = source.rotation_mode
        for attribute in ("location", rotation_attribute(source), "scale")[source.bone.use_connect :]:
            for index in range(len(getattr(source, attribute))):
                driver = new_driver(copy, attribute, index)
                driver.type, target = "SUM", driver.variables.new().targets[0]
                target.id, target.data_path = obj, f"{source.path_from_id(attribute)}[{index}]"


def constrain(obj: Object, bone: str, kind: str, target: str, **settings: Any) -> Any:
    constraint = obj.pose.bones[bone].constraints.new(kind)
    constraint.name = CONSTRAINT_PREFIX + constraint.name
    constraint.target, constraint.subtarget = obj, target
    for name, value in settings.items():
        setattr(constraint, name, value)
    return constraint


def new_driver(owner: Any, attribute: str, index: int = -1) -> Any:
    curve = owner.driver_add(attribute, index)
    curve.keyframe_points.clear()  # they would round small values to zero
    for modifier in list(curve.modifiers):
        curve.modifiers.remove(modifier)
    return curve.driver


def dress(obj: Object, name: str, look: str, size: float) -> Any:
    """Returns the pose bone."""
    bone = obj.pose.bones[name]
    bone.custom_shape, bone.use_custom_shape_bone_size = shape(look), False
    bone.custom_shape_scale_xyz = (size,) * 3
    bone.color.palette, colours = "CUSTOM", bone.color.custom
    colours.normal = _COLOURS.get(name.partition("_")[0], _COLOURS["middle"])
    colours.select, colours.active = (0.6, 1.0, 0.7), (1.0, 1.0, 1.0)
    bone.bone.show_wire, bone.custom_shape_wire_width, bone.lock_scale = True, 2.0, (True,) * 3
    return bone
