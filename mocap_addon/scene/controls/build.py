"""Adds IK controls that ride on whatever the armature plays.

Nothing is keyed. A hidden copy of the skeleton is driven by the bones' own channels, so it has the pose from
before the controls. Each control hangs from that copy, and its channels are only the animator's offset, in
the armature's axes. At rest they change nothing, and they stay valid when the take is cleaned or replaced.
All of it is constraints and simple drivers, which play without the add-on and without Python.
"""

import math
from dataclasses import dataclass
from typing import Any

import bpy
from bpy.types import Context, Object
from mathutils import Vector

from ....core.errors import InputError
from ...properties.controls import CONSTRAINT_PREFIX, CONTROL_JOINTS, MECHANISM_PREFIX, STORED
from ..animation.transforms import rotation_attribute
from ..armatures.motion import check_body
from ..objects import select_only
from .shapes import shape

COLLECTIONS = ("Controls", "Control Mechanism")
_SPINE = ("spine1", "spine2", "spine3")
_NECK = {"neck": 0.4, "head": 0.6}  # their shares of the head control's rotation
_COLOURS = {"left": (0.2, 0.55, 1.0), "right": (1.0, 0.25, 0.2), "middle": (1.0, 0.8, 0.1)}
_POLE_DISTANCE = 0.6  # limb lengths
_OFF_HINGE_STIFFNESS = 0.95
_DEAD_ZONE = 2e-4  # limb lengths: a shortening that is only rounding error


@dataclass(frozen=True)
class ControlLimb:
    upper: str
    lower: str
    end: str
    control: str
    pole: str
    bend: int  # the sign of the rotation about X that bends it; the joint then points along -bend * Z


_LIMBS = [
    ControlLimb(*(f"{side}_{part}" for part in parts.split()), bend)  # type: ignore[call-arg, arg-type]
    for side in ("left", "right")
    for parts, bend in (
        ("shoulder elbow wrist hand_ik elbow_pole", 1),
        ("hip knee ankle foot_ik knee_pole", -1),
    )
]
_LOOKS = {"pelvis": ("Hips", 0.11), "chest": ("Ring", 0.11), "head": ("Halo", 0.08)}  # sizes in body heights


def add_controls(context: Context, obj: Object) -> None:
    """Leaves the armature in Pose Mode."""
    check_body(obj)
    if obj.data.library or obj.data.override_library or obj.data.users > 1 + obj.data.use_fake_user:
        raise InputError(f"{obj.name} is linked or shares its bones. Make it local and a single user.")
    ends = [obj.data.bones[name] for name in ("head", *(limb.end for limb in _LIMBS))]
    copied = list(dict.fromkeys(b.name for end in ends for b in [*reversed(end.parent_recursive), end]))
    if tied := [name for name in copied if len(obj.pose.bones[name].constraints)]:
        raise InputError(f"The bone {tied[0]} of {obj.name} has constraints. Bake or remove them first.")
    if taken := [name for name in CONTROL_JOINTS if name in obj.data.bones]:
        raise InputError(f"{obj.name} already has a bone named {taken[0]}. Rename it.")
    before = set(obj.data.bones.keys())
    obj.hide_set(False)
    select_only(context, [obj])
    bpy.ops.object.mode_set(mode="EDIT")
    try:
        _add_bones(obj.data.edit_bones, copied)
    finally:
        bpy.ops.object.mode_set(mode="POSE")
    added = [name for name in obj.data.bones.keys() if name not in before]  # noqa: SIM118 (not a dict)
    obj.data[STORED] = {"format_version": 1, "bones": "\n".join(added)}
    for name in copied:
        _copy_channels(obj, name)
    for control, joint in CONTROL_JOINTS.items():
        if not control.endswith("_pole"):
            _constrain(obj, _mechanism("follow", control), "COPY_LOCATION", _mechanism("fk", joint))
    _rig_trunk(obj)
    for limb in _LIMBS:
        _rig_limb(obj, limb)
    _dress(obj, added)
    bpy.ops.pose.select_all(action="DESELECT")


def _mechanism(role: str, name: str) -> str:
    return f"{MECHANISM_PREFIX}{role}_{name}"


def _add_bones(bones: Any, copied: list[str]) -> None:
    def add(
        name: str, parent: str | None, like: str, head: Vector | None = None, level: bool = False
    ) -> None:
        """With the axes of the bone `like`, or `level` with the armature's."""
        model, bone = bones[like], bones.new(name)
        bone.head = model.head if head is None else head
        bone.tail = bone.head + (Vector((0, model.length, 0)) if level else model.vector)
        bone.roll, bone.use_deform = 0.0 if level else model.roll, False
        bone.parent = bones[parent] if parent else None

    for name in copied:
        add(_mechanism("fk", name), bones[name].parent and _mechanism("fk", bones[name].parent.name), name)
    for control, joint in CONTROL_JOINTS.items():
        if not control.endswith("_pole"):
            add(_mechanism("follow", control), None, joint, level=True)
            add(control, _mechanism("follow", control), joint, level=True)
    for limb in _LIMBS:
        upper, length = bones[limb.upper], bones[limb.upper].length + bones[limb.lower].length
        outward = -limb.bend * upper.z_axis * _POLE_DISTANCE * length
        add(_mechanism("goal", limb.end), limb.control, limb.end)
        add(_mechanism("base", limb.upper), upper.parent.name, limb.upper)
        add(_mechanism("bend", limb.lower), None, limb.lower)
        add(_mechanism("side", limb.upper), _mechanism("fk", limb.upper), limb.upper, upper.head + outward)
        add(_mechanism("aim", limb.upper), _mechanism("fk", limb.upper), limb.upper)
        add(limb.pole, _mechanism("aim", limb.upper), limb.upper, upper.tail + outward)


def _constrain(obj: Object, bone: str, kind: str, target: str, **settings: Any) -> None:
    constraint = obj.pose.bones[bone].constraints.new(kind)
    constraint.name = CONSTRAINT_PREFIX + constraint.name
    constraint.target, constraint.subtarget = obj, target
    for name, value in settings.items():
        setattr(constraint, name, value)


def _add_rotation(obj: Object, bone: str, control: str, share: float = 1.0) -> None:
    spaces = {"target_space": "LOCAL", "owner_space": "POSE"}
    _constrain(obj, bone, "COPY_ROTATION", control, mix_mode="BEFORE", influence=share, **spaces)


def _new_driver(bone: Any, attribute: str, index: int) -> Any:
    curve = bone.driver_add(attribute, index)
    curve.keyframe_points.clear()  # they would round small values to zero
    for modifier in list(curve.modifiers):
        curve.modifiers.remove(modifier)
    return curve.driver


def _copy_channels(obj: Object, name: str) -> None:
    source, copy = obj.pose.bones[name], obj.pose.bones[_mechanism("fk", name)]
    copy.rotation_mode = source.rotation_mode
    for attribute in ("location", rotation_attribute(source), "scale"):
        for index in range(len(getattr(source, attribute))):
            driver = _new_driver(copy, attribute, index)
            driver.type, target = "SUM", driver.variables.new().targets[0]
            target.id, target.data_path = obj, f"{source.path_from_id(attribute)}[{index}]"


def _rig_trunk(obj: Object) -> None:
    spaces = {"target_space": "LOCAL", "owner_space": "POSE"}
    _constrain(obj, "pelvis", "COPY_LOCATION", "pelvis_control", use_offset=True, **spaces)
    _add_rotation(obj, "pelvis", "pelvis_control")
    for name in _SPINE:
        _add_rotation(obj, name, "chest_control", 1 / len(_SPINE))
    for name, share in _NECK.items():
        _add_rotation(obj, name, "head_control", share)


def _rig_limb(obj: Object, limb: ControlLimb) -> None:
    goal, aim, bend = (
        _mechanism("goal", limb.end),
        _mechanism("aim", limb.upper),
        _mechanism("bend", limb.lower),
    )
    _constrain(obj, goal, "COPY_ROTATION", _mechanism("fk", limb.end))
    _add_rotation(obj, goal, limb.control)
    _constrain(obj, limb.end, "COPY_ROTATION", goal)
    # Blender's IK swings the limb until the upper bone's Z lies in the plane of its root, goal and pole. With
    # the pole kept in that very plane, the limb is left as it is, however straight or twisted.
    _constrain(obj, aim, "DAMPED_TRACK", _mechanism("fk", limb.end))
    axis = "TRACK_NEGATIVE_Z" if limb.bend > 0 else "TRACK_Z"
    _constrain(obj, aim, "LOCKED_TRACK", _mechanism("side", limb.upper), lock_axis="LOCK_Y", track_axis=axis)

    # The IK starts from the pose, and a locked knee would fold backwards. So it is first bent about as far as
    # a straight limb must bend to get that much shorter.
    obj.pose.bones[bend].rotation_mode = "XYZ"
    driver = _new_driver(obj.pose.bones[bend], "rotation_euler", 0)
    spans = {"now": (_mechanism("base", limb.upper), limb.control), "was": (aim, _mechanism("fk", limb.end))}
    for name, ends in spans.items():
        variable = driver.variables.new()
        variable.name, variable.type = name, "LOC_DIFF"
        for target, bone in zip(variable.targets, ends, strict=True):
            target.id, target.bone_target = obj, bone
    driver.expression = f"{limb.bend} * min(sqrt(8 * max(1 - now / max(was, 1e-6) - {_DEAD_ZONE}, 0)), 0.5)"
    _constrain(
        obj, limb.lower, "COPY_ROTATION", bend, mix_mode="BEFORE", target_space="LOCAL", owner_space="LOCAL"
    )
    pole = {"pole_target": obj, "pole_subtarget": limb.pole, "pole_angle": -limb.bend * math.pi / 2}
    _constrain(obj, limb.lower, "IK", limb.control, chain_count=2, use_stretch=False, **pole)
    lower = obj.pose.bones[limb.lower]
    lower.ik_stiffness_y = lower.ik_stiffness_z = _OFF_HINGE_STIFFNESS


def _dress(obj: Object, added: list[str]) -> None:
    shown, hidden = (obj.data.collections.new(name) for name in COLLECTIONS)
    hidden.is_visible, height = False, obj.data.bones["head"].tail_local.z
    for name in added:
        (shown if name in CONTROL_JOINTS else hidden).assign(obj.data.bones[name])
    for name, joint in CONTROL_JOINTS.items():
        bone, side = obj.pose.bones[name], name.partition("_")[0]
        look, size = _LOOKS.get(side, ("Ball", 0.09) if name.endswith("_pole") else ("Box", 0.065))
        bone.custom_shape, bone.use_custom_shape_bone_size = shape(look), False
        bone.custom_shape_scale_xyz = (size * height,) * 3
        bone.color.palette, colours = "CUSTOM", bone.color.custom
        colours.normal = _COLOURS.get(side, _COLOURS["middle"])
        colours.select, colours.active = (0.6, 1.0, 0.7), (1.0, 1.0, 1.0)
        bone.bone.show_wire, bone.custom_shape_wire_width, bone.lock_scale = True, 2.0, (True,) * 3
        if name.endswith("_pole"):
            bone.lock_rotation, bone.lock_rotation_w = (True,) * 3, True
        else:
            bone.custom_shape_transform = obj.pose.bones[
                joint if side in _LOOKS else _mechanism("goal", joint)
            ]
            bone.lock_location = (side in ("chest", "head"),) * 3
