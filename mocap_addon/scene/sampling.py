"""Where objects and bones are over time, in Blender units.

Stepping through the scene's frames is always right but evaluates everything in it. Where only keys
move a thing, its curves are read instead, which is hundreds of times faster.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from bpy.types import Context, Object

from . import actions
from .transforms import read_basis


def each_frame(context: Context, frames: np.ndarray) -> Iterator[Any]:
    """Yields the evaluated dependency graph at each frame, then goes back to the current frame."""
    scene = context.scene
    current, subframe = scene.frame_current, scene.frame_subframe
    try:
        for frame in np.asarray(frames, dtype=float).tolist():
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            yield context.evaluated_depsgraph_get()
    finally:
        scene.frame_set(current, subframe=subframe)


def only_keyed(block: Any) -> bool:
    """Whether nothing but its action, at full strength, animates the data-block."""
    animation = block.animation_data
    return animation is None or not (
        len(animation.drivers)
        or (animation.use_nla and any(len(t.strips) and not t.mute for t in animation.nla_tracks))
        or animation.action_influence < 1
    )


def may_move(obj: Object) -> bool:
    keyed = any(not curve.data_path.startswith("pose.") for curve in actions.fcurves(obj))
    return keyed or _needs_evaluation(obj) or (obj.parent is not None and may_move(obj.parent))


def world_matrices(context: Context, obj: Object, frames: np.ndarray) -> np.ndarray:
    """(F, 4, 4), with parents, constraints and drivers."""
    moves = may_move(obj)
    deltas = any(obj.delta_location) or any(obj.delta_rotation_euler) or obj.delta_scale[:] != (1, 1, 1)
    deltas = deltas or obj.delta_rotation_quaternion[:] != (1, 0, 0, 0)
    deltas = deltas or any(curve.data_path.startswith("delta_") for curve in actions.fcurves(obj))
    if _needs_evaluation(obj) or (moves and deltas):
        graphs = each_frame(context, frames)
        return np.array([np.array(obj.evaluated_get(graph).matrix_world) for graph in graphs])
    # Not matrix_world, which is stale on objects that are hidden or were just moved by a script.
    basis = (
        read_basis(obj, frames) if moves else np.tile(np.array(obj.matrix_basis, float), (len(frames), 1, 1))
    )
    if obj.parent is None:
        return basis
    return world_matrices(context, obj.parent, frames) @ np.array(obj.matrix_parent_inverse) @ basis


def pose_matrices(context: Context, obj: Object, bones: Sequence[str], frames: np.ndarray) -> np.ndarray:
    """(F, bones, 4, 4): `PoseBone.matrix`, which is in the armature's space, on any rig."""
    chosen = [obj.pose.bones[name] for name in bones]
    needed = {link.name: link for bone in chosen for link in [*reversed(bone.parent_recursive), bone]}
    if not (only_keyed(obj) and all(map(_follows_its_keys, needed.values()))):
        poses = (obj.evaluated_get(graph).pose for graph in each_frame(context, frames))
        return np.array([[np.array(pose.bones[name].matrix) for name in bones] for pose in poses])
    posed: dict[str, np.ndarray] = {}
    for name, bone in needed.items():
        rest, basis = np.array(bone.bone.matrix_local), read_basis(bone, frames)
        if bone.bone.use_connect:
            basis[:, :3, 3] = 0
        if bone.parent:
            rest = posed[bone.parent.name] @ (np.linalg.inv(bone.parent.bone.matrix_local) @ rest)
        posed[name] = rest @ basis
    return np.stack([posed[name] for name in bones], axis=1)


def _needs_evaluation(obj: Object) -> bool:
    plain_parent = obj.parent is None or (obj.parent_type == "OBJECT" and obj.parent.type != "CURVE")
    return bool(len(obj.constraints) or obj.rigid_body or not only_keyed(obj) or not plain_parent)


def _follows_its_keys(pose_bone: Any) -> bool:
    bone = pose_bone.bone
    inherits = bone.use_inherit_rotation and bone.use_local_location and bone.inherit_scale == "FULL"
    # An IK constraint also moves the bones above its own.
    ik_below = any(c.type.endswith("IK") for child in pose_bone.children_recursive for c in child.constraints)
    return inherits and not len(pose_bone.constraints) and not ik_below
