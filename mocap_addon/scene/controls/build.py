"""Adds IK controls that ride on whatever the armature plays.

Nothing is keyed. A hidden copy of the skeleton is driven by the bones' own channels, so it has the pose from
before the controls. Each control hangs from that copy, and its channels are only the animator's offset, in
the armature's axes. At rest they change nothing, and they stay valid when the take is cleaned or replaced.
On a character they act through `stand_ins.py`. A rig that has controls of its own only gets a layer for them.
"""

import math
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from bpy.types import Context, Object
from mathutils import Vector

from ....core.errors import InputError
from ....core.retarget.binding import Binding
from ....core.retarget.control_rigs.discovery import needs_discovery
from ....core.retarget.control_rigs.rigify import is_rigify
from ...properties.common import is_body
from ...properties.controls import CONTROL_JOINTS
from ..animation import actions, layers, nla
from ..armatures.motion import check_body
from ..rigs.convert import bind_rig, remember_map
from .mechanism import (
    add_bone,
    add_copies,
    add_twin,
    adding_bones,
    check_editable,
    constrain,
    dress,
    drive_copies,
    hidden,
    new_driver,
)
from .stand_ins import StandIns

Naming = Callable[[str], str]  # from a joint to the bone that takes its constraints
_SPINE = ("spine1", "spine2", "spine3")
_NECK = {"neck": 0.4, "head": 0.6}  # their shares of the head control's rotation
_HEIGHT = 2.1  # leg lengths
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


def add_controls(context: Context, obj: Object) -> bool:
    """Leaves the armature in Pose Mode. Returns False for a rig that got a layer for its own controls."""
    check_editable(obj, list(CONTROL_JOINTS))
    stand_ins, body = None, partial(hidden, "body")
    if is_body(obj):
        check_body(obj)
        ends = [obj.data.bones[name] for name in ("head", *(limb.end for limb in _LIMBS))]
        copies = {
            b.name: hidden("fk", b.name) for end in ends for b in [*reversed(end.parent_recursive), end]
        }
        body, present = partial(str), list(copies)
    else:
        with ExitStack() as undo:
            layers.mute_constraints(obj, obj.pose.bones.keys(), undo)
            binding = bind_rig(context, obj)
        if has_own_controls(binding):
            _add_layer(context, obj)
            return False
        stand_ins = StandIns(binding)
        copies, present = stand_ins.copies, list(stand_ins.own)
    if tied := [name for name in copies if len(obj.pose.bones[name].constraints)]:
        raise InputError(f"The bone {tied[0]} of {obj.name} has constraints. Bake or remove them first.")
    with adding_bones(context, obj) as bones:
        stand_ins.add_bones(bones) if stand_ins else add_copies(bones, copies)
        _add_bones(bones, body)
    if stand_ins:
        remember_map(obj, stand_ins.binding)
        stand_ins.connect(obj)
    else:
        drive_copies(obj, copies)
    _rig_trunk(obj, body, present)
    for limb in _LIMBS:
        _rig_limb(obj, limb, body)
    _dress(obj, body)
    return True


def has_own_controls(binding: Binding) -> bool:
    return (
        is_rigify(binding.rig)
        or needs_discovery(binding.rig, binding.bone_map)
        or bool(binding.controls.ik_limbs)
    )


def _add_layer(context: Context, obj: Object) -> None:
    """Keys on a Combine layer are offsets from the take, whatever the controls are."""
    animation = obj.animation_data
    if animation.use_tweak_mode:
        raise InputError(f"{obj.name} is in tweak mode. Leave that in the NLA editor.")
    with adding_bones(context, obj):
        pass
    if entries := [entry for entry in nla.stack(obj) if not entry.strip]:
        action, track = entries[0].action, animation.nla_tracks.new()
        strip = track.strips.new(action.name, round(action.frame_range[0]), action)
        actions.assign(strip, action, entries[0].slot)
        strip.action_frame_start, strip.action_frame_end = action.frame_range
        strip.blend_type, strip.extrapolation, track.name = entries[0].blend_type, "HOLD", action.name
    actions.new_action(obj, f"{layers.take_name(obj)} Offsets")
    animation.use_nla, animation.action_blend_type, animation.action_influence = True, "COMBINE", 1.0


def _add_bones(bones: Any, body: Naming) -> None:
    for control, joint in CONTROL_JOINTS.items():
        if not control.endswith("_pole"):
            head, level = bones[body(joint)].head, Vector((0, bones[body(joint)].length, 0))
            add_bone(bones, hidden("follow", control), None, head, level)
            add_bone(bones, control, hidden("follow", control), head, level)
    for limb in _LIMBS:
        upper, lower, fk = bones[body(limb.upper)], bones[body(limb.lower)], hidden("fk", limb.upper)
        outward = -limb.bend * upper.z_axis * _POLE_DISTANCE * (upper.length + lower.length)
        add_twin(bones, hidden("goal", limb.end), limb.control, body(limb.end))
        add_twin(bones, hidden("base", limb.upper), upper.parent.name, upper.name)
        add_twin(bones, hidden("bend", limb.lower), None, lower.name)
        add_twin(bones, hidden("side", limb.upper), fk, upper.name, upper.head + outward)
        add_twin(bones, hidden("aim", limb.upper), fk, upper.name)
        add_twin(bones, limb.pole, hidden("aim", limb.upper), upper.name, upper.tail + outward)


def _add_rotation(obj: Object, bone: str, control: str, share: float = 1.0) -> None:
    spaces = {"target_space": "LOCAL", "owner_space": "POSE"}
    constrain(obj, bone, "COPY_ROTATION", control, mix_mode="BEFORE", influence=share, **spaces)


def _rig_trunk(obj: Object, body: Naming, present: Collection[str]) -> None:
    """The joints that are `present` share what a control asks for."""
    for control in ("pelvis_control", "chest_control", "head_control"):
        constrain(obj, hidden("follow", control), "COPY_LOCATION", hidden("fk", CONTROL_JOINTS[control]))
    spaces = {"target_space": "LOCAL", "owner_space": "POSE"}
    constrain(obj, body("pelvis"), "COPY_LOCATION", "pelvis_control", use_offset=True, **spaces)
    _add_rotation(obj, body("pelvis"), "pelvis_control")
    for control, weights in (("chest_control", dict.fromkeys(_SPINE, 1.0)), ("head_control", _NECK)):
        shares = {joint: weight for joint, weight in weights.items() if joint in present}
        for joint, weight in shares.items():
            _add_rotation(obj, body(joint), control, weight / sum(shares.values()))


def _rig_limb(obj: Object, limb: ControlLimb, body: Naming) -> None:
    goal, aim, bend = (
        hidden("goal", limb.end),
        hidden("aim", limb.upper),
        hidden("bend", limb.lower),
    )
    # The IK reaches with the lower bone's tail, which keys on the hand or on twist bones may leave behind.
    follow = hidden("follow", limb.control)
    constrain(obj, follow, "COPY_LOCATION", hidden("fk", limb.lower), head_tail=1.0)
    constrain(obj, goal, "COPY_ROTATION", hidden("fk", limb.end))
    _add_rotation(obj, goal, limb.control)
    constrain(obj, body(limb.end), "COPY_ROTATION", goal)
    # Blender's IK swings the limb until the upper bone's Z lies in the plane of its root, goal and pole. With
    # the pole kept in that very plane, the limb is left as it is, however straight or twisted.
    constrain(obj, aim, "DAMPED_TRACK", follow)
    axis = "TRACK_NEGATIVE_Z" if limb.bend > 0 else "TRACK_Z"
    constrain(obj, aim, "LOCKED_TRACK", hidden("side", limb.upper), lock_axis="LOCK_Y", track_axis=axis)

    # The IK starts from the pose, and a locked knee would fold backwards. So it is first bent about as far as
    # a straight limb must bend to get that much shorter.
    obj.pose.bones[bend].rotation_mode = "XYZ"
    driver = new_driver(obj.pose.bones[bend], "rotation_euler", 0)
    spans = {"now": (hidden("base", limb.upper), limb.control), "was": (aim, follow)}
    for name, ends in spans.items():
        variable = driver.variables.new()
        variable.name, variable.type = name, "LOC_DIFF"
        for target, bone in zip(variable.targets, ends, strict=True):
            target.id, target.bone_target = obj, bone
    driver.expression = f"{limb.bend} * min(sqrt(8 * max(1 - now / max(was, 1e-6) - {_DEAD_ZONE}, 0)), 0.5)"
    constrain(
        obj,
        body(limb.lower),
        "COPY_ROTATION",
        bend,
        mix_mode="BEFORE",
        target_space="LOCAL",
        owner_space="LOCAL",
    )
    pole = {"pole_target": obj, "pole_subtarget": limb.pole, "pole_angle": -limb.bend * math.pi / 2}
    constrain(obj, body(limb.lower), "IK", limb.control, chain_count=2, use_stretch=False, **pole)
    lower = obj.pose.bones[body(limb.lower)]
    lower.ik_stiffness_y = lower.ik_stiffness_z = _OFF_HINGE_STIFFNESS


def _dress(obj: Object, body: Naming) -> None:
    height = _HEIGHT * sum(obj.data.bones[body(f"left_{part}")].length for part in ("hip", "knee"))
    for name, joint in CONTROL_JOINTS.items():
        side = name.partition("_")[0]
        look, size = _LOOKS.get(side, ("Ball", 0.09) if name.endswith("_pole") else ("Box", 0.065))
        bone = dress(obj, name, look, size * height)
        if name.endswith("_pole"):
            bone.lock_rotation, bone.lock_rotation_w = (True,) * 3, True
        else:
            bone.custom_shape_transform = obj.pose.bones[
                body(joint) if side in _LOOKS else hidden("goal", joint)
            ]
            bone.lock_location = (side in ("chest", "head"),) * 3
