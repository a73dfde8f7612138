"""Gives fingers to an armature that was saved without them."""

import json

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.body.fingers import finger_mask, with_fingers
from ....core.body.hand import FINGER_NAMES, SIDES, Hand
from ....core.body.model import BodyModel
from ....core.body.motion import Motion
from ....core.errors import InputError
from ....core.geometry import quaternions
from ..animation import layers, nla
from .build import applied_rotation, finger_pads, fitted_mesh
from .motion import body_from_armature, motion_frames, read_motion, write_motion


def add_fingers(context: Context, armature: Object, model: BodyModel) -> int:
    """Adds the bones, relaxed. Returns how many meshes were skinned to them."""
    if armature.library or armature.data.library or armature.override_library:
        raise InputError(f"{armature.name} is linked from another file. Make it local, or edit it there.")
    if armature.data.users > 1:
        raise InputError(f"{armature.name} shares its bones with another object. Make it single user.")
    if taken := [name for name in FINGER_NAMES if name in armature.data.bones]:
        raise InputError(f"{armature.name} already has a bone called {taken[0]}. Rename that bone.")
    takes = layers.editable_takes(armature) if nla.frame_range(armature) else []
    body = read_motion(context, armature, np.array([context.scene.frame_current]))
    whole, bones = with_fingers(body, model), armature.data.bones
    units = (bones["left_wrist"].head_local - bones["pelvis"].head_local).length / np.linalg.norm(
        body.skeleton.rest[body.skeleton.index("left_wrist")] - body.skeleton.rest[0]
    )
    _add_bones(armature, whole, float(units))
    stored = armature.mocap_body
    stored["joint_names"], stored["joint_parents"] = (
        json.dumps(whole.skeleton.names),
        list(whole.skeleton.parents),
    )

    # Posed as well as keyed, for the armature's other actions.
    rest = quaternions.rotation_part(
        np.array([np.array(armature.data.bones[n].matrix_local) for n in FINGER_NAMES])
    )
    axes = quaternions.multiply(body_from_armature(armature), rest)
    local = quaternions.multiply(whole.rotations[0, whole.skeleton.indices(*FINGER_NAMES)], axes)
    for name, quat in zip(
        FINGER_NAMES, quaternions.multiply(quaternions.conjugate(axes), local), strict=True
    ):
        armature.pose.bones[name].rotation_quaternion = quat
    for take in takes:
        with take.alone(armature):
            frames = motion_frames(armature)
            relaxed = with_fingers(read_motion(context, armature, frames), model)
            write_motion(context, armature, relaxed, int(frames[0]), joints=finger_mask(relaxed.skeleton))
    own_model = model.fingers is not None and (model.name, model.gender) == (stored.model, stored.gender)
    skins = [obj for obj in armature.children if own_model and _is_skin(obj, model)]
    for skin in skins:
        _skin_fingers(skin, model, body, whole, float(units))
    return len(skins)


def _add_bones(armature: Object, whole: Motion, units: float) -> None:
    skeleton, mode = whole.skeleton, armature.mode
    applied, from_body = applied_rotation(armature), quaternions.conjugate(body_from_armature(armature))
    heads = quaternions.rotate(from_body, skeleton.rest - skeleton.rest[0]) * units
    heads += np.array(armature.data.bones["pelvis"].head_local)
    pads = finger_pads(skeleton)
    bpy.ops.object.mode_set(mode="EDIT")
    try:
        bones = armature.data.edit_bones
        for hand in (Hand(skeleton, side) for side in SIDES):
            vectors = quaternions.rotate(from_body, hand.bones.reshape(-1, 3)) * units
            for joint, vector in zip(hand.joints, vectors, strict=True):
                bone = bones.new(skeleton.names[joint])
                bone.head, bone.tail = heads[joint], heads[joint] + vector
                bone.parent = bones[skeleton.names[skeleton.parents[joint]]]
                bone.align_roll(quaternions.rotate(applied, pads[bone.name]))
    finally:
        bpy.ops.object.mode_set(mode=mode)


def _is_skin(obj: Object, model: BodyModel) -> bool:
    own = obj.type == "MESH" and not obj.data.library and obj.data.users == 1
    return own and len(obj.data.vertices) == len(model.template) and "left_hand" in obj.vertex_groups


def _skin_fingers(skin: Object, model: BodyModel, body: Motion, whole: Motion, units: float) -> None:
    """Changes the hands alone, and by differences, so that the animator's edits of the mesh stay."""
    (before, old), (after, new) = (fitted_mesh(model, each.skeleton, each.betas) for each in (body, whole))
    changed = np.flatnonzero(np.abs(new - np.pad(old, ((0, 0), (0, len(FINGER_NAMES))))).max(1) > 1e-3)
    for name, weights in zip(whole.skeleton.names, new.T, strict=True):
        group = skin.vertex_groups.get(name) or skin.vertex_groups.new(name=name)
        group.remove(changed.tolist())
        for vertex in changed[weights[changed] > 0].tolist():
            group.add((vertex,), weights[vertex], "REPLACE")
    shifts = quaternions.rotate(quaternions.Z_UP_FROM_Y_UP, after - before) * units
    keys = skin.data.shape_keys.key_blocks if skin.data.shape_keys else ()
    for points in (skin.data.vertices, *(key.data for key in keys)):
        positions = np.empty(shifts.size, np.float32)
        points.foreach_get("co", positions)
        points.foreach_set("co", positions + shifts.ravel().astype(np.float32))
    skin.data.update()
