"""A control that the head and the eyes turn toward. Its properties "head" and "eyes" say how far."""

import re
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.retarget.binding import Binding
from ...properties.common import is_body
from ...properties.controls import LOOK_AT, has_controls
from ..animation.sampling import pose_matrices
from ..rigs.convert import bind_rig
from .build import add_controls, has_own_controls
from .mechanism import add_bone, add_twin, adding_bones, check_editable, constrain, dress, hidden, new_driver
from .stand_ins import zero_pose_axes

_NECK_SHARE = 0.35
_DISTANCE = 1.2  # leg lengths in front of the face
_EYE = re.compile(
    r"eye(?!.?(lid|brow|lash|target|track|aim|look|ctrl|blink|socket|corner))|目", re.IGNORECASE
)
_AXES = {
    f"TRACK_{sign}{name}": row * (-1 if sign else 1)
    for name, row in zip("XYZ", np.eye(3))
    for sign in ("", "NEGATIVE_")
}


def add_look_at(context: Context, obj: Object, target: Object | None) -> int:
    """It follows `target`, or else waits in front of the face, switched off. Returns the number of eyes."""
    check_editable(obj, [LOOK_AT])
    binding = None if is_body(obj) else bind_rig(context, obj)
    if binding and "head" not in binding.controls.bones:
        raise InputError(f"{obj.name} has no bone that turns its head. Choose one under Bone Map.")
    if not has_controls(obj):
        add_controls(context, obj)
    bones, now = obj.data.bones, np.array([context.scene.frame_current])
    if binding is None:
        turning, eyes, size = {"neck": "neck", "head": "head"}, [], 2 * bones["left_hip"].length
        forward = np.array(bones["head"].matrix_local)[:3, 2]
    else:
        rig, keyed = binding.rig, binding.controls.bones
        turning = {joint: rig.names[keyed[joint]] for joint in ("neck", "head") if joint in keyed}
        turning = (
            turning if has_own_controls(binding) else {joint: hidden("body", joint) for joint in turning}
        )
        eyes, size = _eyes(obj, binding), binding.skeleton.leg_length / np.cbrt(np.linalg.det(rig.placement))
        forward = zero_pose_axes(binding)[binding.skeleton.index("head"), :, 2]
    rest = np.array(bones[turning["head"]].matrix_local)
    posed = pose_matrices(context, obj, [turning["head"]], now)[0, 0]
    place = posed @ np.linalg.inv(rest) @ [*(rest[:3, 3] + _DISTANCE * size * forward), 1]
    with adding_bones(context, obj) as edited:
        add_bone(edited, LOOK_AT, None, place[:3], (0, 0.1 * size, 0))
        for number, eye in enumerate(eyes):
            add_bone(
                edited,
                hidden("gaze", str(number)),
                edited[eye].parent.name,
                edited[eye].head,
                0.1 * size * forward,
            )
            add_twin(edited, hidden("eye", str(number)), hidden("gaze", str(number)), eye)
    control = dress(obj, LOOK_AT, "Ball", 0.15 * size)
    control.lock_rotation, control.lock_rotation_w = (True,) * 3, True
    for part in ("head", "eyes")[: 1 + bool(eyes)]:
        control[part] = float(target is not None)
        control.id_properties_ui(part).update(min=0.0, max=1.0, description=f"How far the {part} turn to it")
    if target:
        control.constraints.new("COPY_LOCATION").target = target
    for joint, name in turning.items():
        local = forward @ np.array(obj.data.bones[name].matrix_local)[:3, :3]
        axis = max(_AXES, key=lambda each: _AXES[each] @ local)
        tie = constrain(obj, name, "DAMPED_TRACK", LOOK_AT, track_axis=axis)
        _drive(obj, tie, "head", _NECK_SHARE if joint == "neck" else 1.0)
    for number, eye in enumerate(eyes):
        constrain(obj, hidden("gaze", str(number)), "DAMPED_TRACK", LOOK_AT)
        _drive(obj, constrain(obj, eye, "COPY_ROTATION", hidden("eye", str(number))), "eyes", 1.0)
    return len(eyes)


def _eyes(obj: Object, binding: Binding) -> list[str]:
    """The pair of bones below the head that are named so. Eyes that the rig steers itself are left to it."""
    rig, head = binding.rig, binding.deformers.get("head", binding.controls.witnesses["head"])
    named = [
        bone for bone in rig.descendants[head] if _EYE.search(rig.names[bone]) and rig.carries_skin(bone)
    ]
    across = rig.placement[:3, :3] @ zero_pose_axes(binding)[binding.skeleton.index("head"), :, 0]
    sides = (
        (rig.heads[named] - rig.heads[head]) @ across / np.linalg.norm(across) / binding.skeleton.leg_length
    )
    pair = [
        min(
            (bone for bone, side in zip(named, sides) if sign * side > 0.01),
            key=lambda bone: (len(rig.lineages[bone]), len(rig.names[bone])),
            default=None,
        )
        for sign in (1, -1)
    ]
    return [
        rig.names[bone]
        for bone in pair
        if bone is not None and not obj.pose.bones[rig.names[bone]].constraints
    ]


def _drive(obj: Object, constraint: Any, part: str, share: float) -> None:
    driver = new_driver(constraint, "influence")
    variable = driver.variables.new()
    variable.name, driver.expression = "amount", f"{share} * amount"
    variable.targets[0].id, variable.targets[0].data_path = obj, f'pose.bones["{LOOK_AT}"]["{part}"]'
