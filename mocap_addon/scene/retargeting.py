"""Keys one armature's motion on another, as a new action."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ...core.errors import InputError
from ...core.geometry import quaternions
from ...core.retarget.binding import Binding
from ...core.retarget.driving import drive
from ...core.retarget.keys import BoneKeys, make_keys
from ...core.retarget.posing import involved
from ...core.retarget.transfer import transfer
from ..properties.common import is_body
from . import actions
from .motion import motion_frames
from .rig_motion import read_any_motion
from .rigs import bind_rig
from .sampling import may_move
from .transforms import write_locations, write_rotations
from .units import metres_per_unit

_ROTATION_ATTRIBUTES = {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}


def retarget(context: Context, source: Object, target: Object, settings: Any) -> tuple[int, list[str]]:
    """Returns the number of frames, and the mapped bones whose constraints may override their keys."""
    binding = bind_rig(context, target)
    rig = binding.rig
    frames = _frames(context, source, settings.frames)
    motion = read_any_motion(context, source, frames)
    if not (np.isfinite(motion.rotations).all() and np.isfinite(motion.root).all()):
        raise InputError(f"{source.name} has keys that are not numbers. Delete them in the Graph Editor.")

    # Travel is measured from the source's object, so that either armature can be moved aside.
    origin = np.zeros(3) if may_move(source) else np.array(source.matrix_world.translation)
    origin *= metres_per_unit(context.scene) * np.array([1, 1, is_body(source)])  # ours stand on theirs
    motion = transfer(replace(motion, root=motion.root - origin), binding, plant_feet=settings.plant_feet)
    channels = drive(binding, replace(motion, root=motion.root + origin * (0, 0, 1)), settings.root_motion)
    modes = {bone: target.pose.bones[rig.names[bone]].rotation_mode for bone in channels}
    keys = make_keys(binding, channels, modes, settings.tolerance / 1000 if settings.fewer_keys else 0.0)

    action = actions.action_of(source)
    _write_action(target, f"{action.name if action else source.name} on {target.name}", binding, keys, frames)
    if not target.mocap_bone_map.read():
        target.mocap_bone_map.write(binding.bone_map)
    context.scene.frame_set(context.scene.frame_current, subframe=context.scene.frame_subframe)
    ik_ends = {binding.controls.bones.get(limb[2]) for limb in binding.controls.ik_limbs}
    overridden = rig.constrained.intersection(binding.controls.bones.values()) - ik_ends
    return len(frames), sorted(rig.names[bone] for bone in overridden)


def _frames(context: Context, source: Object, choice: str) -> np.ndarray:
    scene, frames = context.scene, motion_frames(source)
    if choice == "ALL":
        return frames
    preview = scene.use_preview_range
    first = scene.frame_preview_start if preview else scene.frame_start
    last = scene.frame_preview_end if preview else scene.frame_end
    if frames[0] > last or frames[-1] < first:
        raise InputError(
            f"{source.name} moves from frame {frames[0]} to {frames[-1]}, outside the scene's range. "
            "Change the range, or set Frames to Whole Motion."
        )
    return frames[(frames >= first) & (frames <= last)]


def _write_action(
    obj: Object, name: str, binding: Binding, keys: dict[int, BoneKeys], frames: np.ndarray
) -> None:
    """Every bone that matters gets a key, so the action plays the same whatever pose came before it."""
    rig, controls = binding.rig, binding.controls
    posed = {curve.data_path.rpartition(".")[0] for curve in actions.fcurves(obj)}
    left_behind = {rig.index[bone.name] for bone in obj.pose.bones if bone.path_from_id() in posed}
    held = {*involved(rig, keys), *controls.at_rest, *left_behind} - controls.mechanism
    actions.new_action(obj, name)
    obj.animation_data.action_blend_type, obj.animation_data.action_influence = "REPLACE", 1.0
    if obj.data.pose_position == "REST" and not obj.data.library:
        obj.data.pose_position = "POSE"
    for bone in sorted(held.union(keys)):
        pose_bone, own = obj.pose.bones[rig.names[bone]], keys.get(bone)
        if own and own.location:
            write_locations(pose_bone, frames[own.location.keyed], own.location.values[own.location.keyed])
        else:
            write_locations(pose_bone, frames[:1], np.zeros((1, 3)))
        if own:
            path = pose_bone.path_from_id(_ROTATION_ATTRIBUTES.get(own.mode, "rotation_euler"))
            keyed = own.rotation.keyed
            actions.write_curves(obj, path, frames[keyed], own.rotation.values[keyed], group=pose_bone.name)
        else:
            write_rotations(pose_bone, frames[:1], quaternions.identity(1))
        actions.write_curves(
            obj, pose_bone.path_from_id("scale"), frames[:1], np.ones((1, 3)), group=pose_bone.name
        )
    for owner, switch in controls.switches:
        if switch in obj.pose.bones.get(owner, {}):
            path = f'{obj.pose.bones[owner].path_from_id()}["{switch}"]'
            actions.write_curves(obj, path, frames[:1], np.ones(1), group=owner, interpolation="CONSTANT")
