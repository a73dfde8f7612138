"""Keys one armature's motion on another, as a new action."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.geometry.paths import spaced
from ....core.retarget.binding import Binding
from ....core.retarget.driving import drive
from ....core.retarget.keys import BoneKeys, make_keys
from ....core.retarget.posing import involved, play_channels
from ....core.retarget.rig import NONE
from ....core.retarget.transfer.proportions import transfer
from ...properties.common import is_body
from ...settings import TOOLS
from ..animation import actions, layers
from ..animation.sampling import world_matrices
from ..animation.transforms import rotation_attribute, write_locations, write_rotations
from ..armatures.motion import motion_frames
from ..units import metres_per_unit
from .convert import bind_rig, facing_warnings
from .rig_motion import read_any_motion, sample_poses


def retarget(context: Context, source: Object, target: Object, settings: Any) -> tuple[str, list[str]]:
    """Returns a line for the status bar, and warnings."""
    binding = bind_rig(context, target)
    rig = binding.rig
    frames = _frames(context, source, settings.frames)
    motion = read_any_motion(context, source, frames)
    if not (np.isfinite(motion.rotations).all() and np.isfinite(motion.root).all()):
        raise InputError(f"{source.name} has keys that are not numbers. Delete them in the Graph Editor.")

    origin = _origin(context, source, frames)
    motion = transfer(replace(motion, root=motion.root - origin), binding, plant_feet=settings.plant_feet)
    channels = drive(binding, replace(motion, root=motion.root + origin * (0, 0, 1)), settings.root_motion)
    modes = {bone: target.pose.bones[rig.names[bone]].rotation_mode for bone in channels}
    keys = make_keys(binding, channels, modes, settings.tolerance / 1000 if settings.fewer_keys else 0.0)

    posed = {c.data_path.rpartition(".")[0] for take in layers.split_stack(target)[0] for c in take.curves}
    with layers.new_take(target, f"{layers.take_name(source)} on {target.name}"):
        _write_action(target, binding, keys, frames, posed)
        message = f'Keyed {len(frames)} frames on {target.name} as "{target.animation_data.action.name}"'
        context.scene.frame_set(context.scene.frame_current, subframe=context.scene.frame_subframe)
        warnings = _override_warnings(context, target, binding, keys, frames)
    if not target.mocap_bone_map.read():
        target.mocap_bone_map.write(binding.bone_map)
        warnings = facing_warnings(rig, binding.bone_map) + warnings
    return message, warnings


def _origin(context: Context, source: Object, frames: np.ndarray) -> np.ndarray:
    """Where travel is measured from, in metres: the source's object, unless that travels itself."""
    places = world_matrices(context, source, spaced(frames, TOOLS.spot_checks))[:, :3, 3]
    if np.ptp(places, axis=0).any():
        return np.zeros(3)
    return (
        places[0] * metres_per_unit(context.scene) * (1, 1, is_body(source))
    )  # our objects are at floor level


def _override_warnings(
    context: Context, obj: Object, binding: Binding, keys: dict[int, BoneKeys], frames: np.ndarray
) -> list[str]:
    """Plays a few frames, since only that shows what the rig's constraints and drivers make of the keys."""
    rig, controls, rows = binding.rig, binding.controls, spaced(np.arange(len(frames)), TOOLS.spot_checks)
    moves = play_channels(rig, {bone: own.played(rows) for bone, own in keys.items()})
    poses = sample_poses(context, obj, binding, sorted(set(controls.witnesses.values())), frames[rows])
    # Against the object, which a constraint or a parent may carry elsewhere.
    back, overridden = rig.placement @ np.linalg.inv(poses[NONE]), []
    for joint, bone in controls.bones.items():
        witness = controls.witnesses[joint]
        played = back @ poses[witness]
        quat = quaternions.rotation_part(played @ np.linalg.inv(rig.rest[witness]))
        distance = np.linalg.norm(played[:, :3, 3] - moves[bone].apply(rig.heads[witness]), axis=-1)
        angle = quaternions.angle_between(quat, moves[bone].turn).max()
        if max(angle, distance.max() / binding.skeleton.leg_length) > TOOLS.override_error:
            overridden.append(bone)
    tops = [
        rig.names[bone] for bone in sorted(overridden) if not any(rig.is_above(b, bone) for b in overridden)
    ]
    if not tops:
        return []
    return [
        f"Constraints or drivers override the keys of {', '.join(tops[:4])}. "
        "Mute them, switch the limbs to FK, or map the controls that drive these bones."
    ]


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
    obj: Object, binding: Binding, keys: dict[int, BoneKeys], frames: np.ndarray, posed: set[str]
) -> None:
    """Every bone that matters gets a key, so the action plays the same whatever pose came before it.

    `posed` holds the paths of the bones that earlier takes keyed.
    """
    rig, controls = binding.rig, binding.controls
    left_behind = {rig.index[bone.name] for bone in obj.pose.bones if bone.path_from_id() in posed}
    held = {*involved(rig, keys), *controls.at_rest, *left_behind} - controls.mechanism
    if obj.data.pose_position == "REST" and not obj.data.library:
        obj.data.pose_position = "POSE"
    for bone in sorted(held.union(keys)):
        pose_bone, own = obj.pose.bones[rig.names[bone]], keys.get(bone)
        if own and own.location:
            write_locations(pose_bone, frames[own.location.keyed], own.location.values[own.location.keyed])
        else:
            write_locations(pose_bone, frames[:1], np.zeros((1, 3)))
        if own:
            path = pose_bone.path_from_id(rotation_attribute(pose_bone))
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
