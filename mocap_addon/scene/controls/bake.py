"""Keys what the controls do on the armature's own bones, and removes them."""

from contextlib import ExitStack
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.geometry import quaternions
from ...properties.common import is_body
from ...properties.controls import STORED, control_bones, control_constraints
from ..animation import actions, layers, nla
from ..animation.sampling import played_values, pose_matrices
from ..animation.transforms import write_poses
from ..armatures.motion import motion_frames, write_motion
from ..armatures.under_layers import carried_over
from ..objects import select_only
from ..rigs.rig_motion import read_any_motion, write_any_motion
from ..rigs.travelling import home_basis, remember_home
from ..takes.record import TakeRecord
from ..takes.versions import new_version
from .mechanism import COLLECTIONS, hidden

_UNCHANGED = 1e-4  # radians and metres


def bake_controls(context: Context, obj: Object) -> str:
    """Into a copy of each take, so that other layers stay layers. Returns a line for the status bar."""
    frames = motion_frames(obj)
    takes = layers.editable_takes(obj, (int(frames[0]), int(frames[-1])))
    wanted = read_any_motion(context, obj, frames, fingers=True)
    paths = tuple(actions.bone_path(name, "")[:-1] for name in control_bones(obj))
    eyes = _eye_rotations(context, obj, frames)
    with ExitStack() as undo:
        layers.mute_controls(obj, undo)
        played = read_any_motion(context, obj, frames, fingers=True)
    if not _fits_under_the_layers(obj, takes, paths):
        name = _flatten(context, obj, frames, paths, eyes)
        return (
            f'Baked all strips and layers into "{name}", as they cannot be kept apart. Their tracks are muted'
        )
    names = []
    for take in takes:
        rows = np.flatnonzero((frames >= take.scene_range[0]) & (frames <= take.scene_range[1]))
        own = np.rint(take.action_frames(frames[rows])).astype(int)
        with take.alone(obj):
            base = read_any_motion(context, obj, own, fingers=True)
            # The inverse of the layers leads from what plays back to the take.
            baked = carried_over(wanted[rows], played[rows], base)
            joints = quaternions.angle_between(baked.rotations, base.rotations).max(0) > _UNCHANGED
            joints[0] |= np.abs(baked.root - base.root).max() > _UNCHANGED
            with new_version(context, obj, "Baked"):
                baked = replace(base, rotations=baked.rotations, root=baked.root)
                if is_body(obj):
                    write_motion(context, obj, baked, int(own[0]), joints=joints)
                else:
                    write_any_motion(context, obj, baked, int(own[0]))
                    write_poses(
                        obj, own, [(obj.pose.bones[eye], None, quats[rows]) for eye, quats in eyes.items()]
                    )
                actions.remove_slot_curves(*actions.top_action(obj.animation_data), paths)
            names.append(f'"{obj.animation_data.action.name}"')
    _remove_offset_layers(obj, paths)
    _remove_controls(context, obj)
    return f"Baked the controls into {', '.join(names)}"


def _fits_under_the_layers(obj: Object, takes: list[layers.BaseTake], paths: tuple[str, ...]) -> bool:
    """Whether changing the takes' keys can give every played frame exactly."""
    entries, others = layers.split_stack(obj)
    if not is_body(obj) and any(not c.data_path.startswith(paths) for layer in others for c in layer.curves):
        return False  # on a character, a bone's layer need not be its joint's
    for take in takes:
        (start, end), (first, last) = take.scene_range, take.action_range
        if (
            not take.linear
            or abs((end - start) - (last - first)) > 1e-3
            or abs(start - first - round(start - first)) > 1e-3
        ):
            return False
    spans = sorted(entry.frames for entry in entries)
    if any(a[1] >= b[0] for a, b in zip(spans, spans[1:], strict=False)) or not all(
        e.full_strength for e in entries
    ):
        return False
    for layer in others:
        for curve in (curve for curve in layer.curves if not curve.data_path.startswith((*paths, '["'))):
            on_joint = curve.data_path.startswith("pose.bones") and not curve.data_path.startswith(
                'pose.bones["root"]'
            )
            if not (
                on_joint and layer.blend_type == "COMBINE" and curve.data_path.endswith("rotation_quaternion")
            ):
                return False
    return True


def _eye_rotations(context: Context, obj: Object, frames: np.ndarray) -> dict[str, np.ndarray]:
    """(F, 4) the channels with which each eye would play as the look-at turns it."""
    found = {}
    for bone, constraint in control_constraints(obj):
        if constraint.subtarget.startswith(hidden("eye", "")):
            parent, own = pose_matrices(context, obj, [bone.parent.name, bone.name], frames).swapaxes(0, 1)
            socket = parent @ np.array(bone.parent.bone.matrix_local.inverted() @ bone.bone.matrix_local)
            found[bone.name] = quaternions.rotation_part(np.linalg.inv(socket) @ own)
    return found


def _flatten(
    context: Context, obj: Object, frames: np.ndarray, paths: tuple[str, ...], eyes: dict[str, np.ndarray]
) -> str:
    """Every channel as it plays, and then what the controls add to them."""
    with ExitStack() as undo:  # the animator's constraints stay, and must not act twice
        layers.mute_constraints(obj, obj.pose.bones.keys(), undo)
        motion = read_any_motion(context, obj, frames, fingers=True)
    curves = {curve.data_path: curve for entry in nla.stack(obj) for curve in entry.curves}
    channels = played_values(context, obj, [path for path in curves if not path.startswith(paths)], frames)
    animation, name, home = obj.animation_data, f"{layers.take_name(obj)} Baked", home_basis(obj)
    _remove_controls(context, obj)
    action = actions.new_action(obj, name)
    animation.action_blend_type, animation.action_influence = "REPLACE", 1.0
    for track in animation.nla_tracks:
        if track.is_solo:
            track.is_solo = False
        track.mute = True
    for path, values in channels.items():
        group, steps = curves[path].group, "CONSTANT" if values.dtype.kind != "f" else "LINEAR"
        actions.write_curves(
            obj, path, frames, values, group=group.name if group else "", interpolation=steps, sparse=True
        )
    if home is not None:
        remember_home(action, home)
    with layers.base_takes(obj)[0].alone(obj):
        write_any_motion(context, obj, motion, int(frames[0]))
        write_poses(obj, frames, [(obj.pose.bones[eye], None, quats) for eye, quats in eyes.items()])
    TakeRecord.of(obj).update(fps=motion.fps, first_fps=motion.fps)
    return str(action.name)


def _remove_offset_layers(obj: Object, paths: tuple[str, ...]) -> None:
    """A layer that keys only controls leaves the stack, and its action stays in the file."""
    animation = obj.animation_data
    if animation.use_tweak_mode:
        animation.use_tweak_mode = False
    for layer in reversed(layers.split_stack(obj)[1]):
        if not all(curve.data_path.startswith(paths) for curve in layer.curves) or len(layer.address) > 2:
            actions.remove_slot_curves(layer.action, layer.slot, paths)
            continue
        layer.action.use_fake_user = True
        if layer.strip is None:
            animation.action, animation.action_blend_type, animation.action_influence = None, "REPLACE", 1.0
        elif len((track := animation.nla_tracks[layer.address[0]]).strips) > 1:
            track.strips.remove(nla.strip_at(obj, layer.address))
        else:
            animation.nla_tracks.remove(track)


def _remove_controls(context: Context, obj: Object) -> None:
    names, mode, animation = control_bones(obj), obj.mode, obj.animation_data
    paths = (
        *(actions.bone_path(name, "") for name in names),
        *(each.path_from_id() for _, each in control_constraints(obj)),
    )
    for curve in [curve for curve in animation.drivers if curve.data_path.startswith(paths)]:
        animation.drivers.remove(curve)
    for bone, constraint in control_constraints(obj):
        if constraint.type == "IK":
            bone.ik_stiffness_y = bone.ik_stiffness_z = 0.0
        bone.constraints.remove(constraint)
    shapes = {bone.custom_shape for bone in obj.pose.bones if bone.name in names} - {None}
    obj.hide_set(False)
    select_only(context, [obj])
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in [bone for bone in obj.data.edit_bones if bone.name in names]:
        obj.data.edit_bones.remove(bone)
    bpy.ops.object.mode_set(mode=mode)
    for collection in [
        each for each in obj.data.collections if each.name.startswith(COLLECTIONS) and not each.bones
    ]:
        obj.data.collections.remove(collection)
    unused = [shape for shape in shapes if not shape.users]
    bpy.data.batch_remove([*unused, *(shape.data for shape in unused)])
    del obj.data[STORED]
