"""Motion to and from our armatures. A Motion is in the world, in metres, one pose for each scene frame.

A joint's axes are the world's in the zero pose, while a bone has axes of its own. With `joint_from_bone`
that fixed rotation, a bone's world rotation is its joint's times `joint_from_bone`.
"""

import json
from collections.abc import Sequence

import numpy as np
from bpy.types import Context, Object, PoseBone
from mathutils import Vector

from ....core.body.fingers import with_fingers
from ....core.body.hand import FINGER_NAMES
from ....core.body.model import BodyModel
from ....core.body.motion import Motion
from ....core.body.skeleton import SMPL_NAMES, SMPL_PARENTS, Skeleton
from ....core.errors import InputError
from ....core.geometry import quaternions
from ...properties.common import is_body
from ..animation import actions, layers, nla
from ..animation.sampling import pose_matrices, world_matrices
from ..animation.transforms import write_poses
from ..faces.body import add_face
from ..faces.channels import key_face
from ..objects import select_only
from ..takes.annotations import annotate, annotated
from ..takes.record import TakeRecord
from ..units import adopt_rate, earliest_end, metres_per_unit, scene_fps
from ..viewport import bring_into_view
from .build import add_body, applied_rotation

_Y_UP_FROM_Z_UP = quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP)


def add_motions(
    context: Context,
    motions: Sequence[Motion],
    model: BodyModel,
    name: str,
    *,
    first_frame: int | None = None,
    summary: str = "",
) -> list[Object]:
    """One new skinned armature for each motion, all selected and the first active.

    Applies the scene's Frame Rate option, makes the scene long enough, and frames the bodies.
    """
    scene = context.scene
    first_frame = scene.frame_start if first_frame is None else first_frame
    if not all(len(m) and np.isfinite(m.rotations).all() and np.isfinite(m.root).all() for m in motions):
        raise InputError(f"{name} has no frames, or poses that are not numbers. Check its source.")
    last_frame = earliest_end(scene)
    fps = adopt_rate(scene, motions[0].fps)
    armatures = []
    for number, motion in enumerate(motions, start=1):
        motion = with_fingers(motion, model)
        title = name if len(motions) == 1 else f"{name} {number}"
        armature = add_body(context, title, model, motion.skeleton, motion.betas)
        armature.mocap_body.summary = summary
        retimed = motion if motion.fps == fps else motion.resampled(fps)
        write_motion(context, armature, retimed, first_frame, new_action=armature.name)
        if motion.face is not None:
            add_face(context, armature)
        TakeRecord.of(armature).update(fps=float(fps), first_fps=float(fps))
        armature.mocap_body["recorded"] = True
        last_frame = max(last_frame, first_frame + len(retimed) - 1)
        armatures.append(armature)
    scene.frame_end = last_frame
    select_only(context, armatures)
    seconds = (scene.frame_current - first_frame) / fps
    bring_into_view(context, np.hstack([m.sampled(np.array([seconds * m.fps])).joints() for m in motions]))
    return armatures


def joint_tree(armature: Object) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """The joints' names and parents. Armatures that store none have SMPL's 24."""
    stored = armature.mocap_body
    if "joint_names" not in stored:
        return SMPL_NAMES, SMPL_PARENTS
    return tuple(json.loads(stored["joint_names"])), tuple(stored["joint_parents"])


def motion_frames(armature: Object) -> np.ndarray:
    """The scene frames from the first key to the last, NLA strips included."""
    ends = nla.frame_range(armature)
    if not ends:
        raise InputError(f"{armature.name} has no keyframes. Assign it an action.")
    return np.arange(ends[0], ends[1] + 1)


def read_motion(
    context: Context, armature: Object, frames: np.ndarray | None = None, *, fingers: bool = False
) -> Motion:
    """The motion as it plays at `frames` (default: `motion_frames`), with all the animator's edits.

    It is the body alone, unless `fingers` asks for those too and the armature has them.
    """
    check_body(armature)
    names, parents = joint_tree(armature)
    if not fingers:
        names = tuple(name for name in names if name not in FINGER_NAMES)
        parents = parents[: len(names)]  # the fingers come last
    frames = motion_frames(armature) if frames is None else frames
    world = world_matrices(context, armature, frames)[:, None] @ pose_matrices(
        context, armature, names, frames
    )
    if np.linalg.det(world[0, 0]) <= 0:
        raise InputError(f"{armature.name} has a negative or zero scale. Clear its scale.")
    unit = metres_per_unit(context.scene)
    heads = np.array([armature.data.bones[name].head_local for name in names])
    size = np.cbrt(np.linalg.det(world[0, 0])) * unit
    rest = (
        quaternions.rotate(body_from_armature(armature), heads - heads[0]) * size
        + armature.mocap_body.rest_pelvis[:]
    )
    skeleton = Skeleton(names, parents, rest)
    bone_from_joint = quaternions.conjugate(joint_from_bone(armature, names))
    rotations = skeleton.to_local(quaternions.multiply(quaternions.rotation_part(world), bone_from_joint))
    betas = np.array(armature.mocap_body.get("betas", []), dtype=float)
    motion = Motion(
        skeleton,
        quaternions.make_continuous(rotations),
        world[:, 0, :3, 3] * unit,
        scene_fps(context.scene),
        betas,
    )
    return annotated(context.scene, armature, motion, frames)


def posed_points(context: Context, armature: Object, bones: Sequence[str], offsets: np.ndarray) -> np.ndarray:
    """(P, 3) in Blender's world: landmarks on the armature as it is posed now, keyed or not."""
    check_body(armature)
    arms = quaternions.rotate(quaternions.conjugate(body_from_armature(armature)), offsets) / metres_per_unit(
        context.scene
    )
    points = []
    for name, arm in zip(bones, arms.tolist(), strict=True):
        bone = armature.pose.bones[name]
        from_rest = armature.matrix_world @ bone.matrix @ bone.bone.matrix_local.inverted()
        points.append(from_rest @ (bone.bone.head_local + Vector(arm)))
    return np.array(points)


def posed_rotations(armature: Object, joints: Sequence[str]) -> np.ndarray:
    """(J, 4) local rotations as the armature is posed now, keyed or not. The pelvis is not among them."""
    check_body(armature)
    names, parents = joint_tree(armature)
    own, above = (
        quaternions.multiply(
            quaternions.rotation_part(np.array([armature.pose.bones[name].matrix for name in each])),
            quaternions.conjugate(joint_from_bone(armature, each)),
        )
        for each in (joints, [names[parents[names.index(joint)]] for joint in joints])
    )
    return quaternions.multiply(quaternions.conjugate(above), own)


def write_motion(
    context: Context,
    armature: Object,
    motion: Motion,
    first_frame: int,
    *,
    new_action: str | None = None,
    joints: np.ndarray | None = None,
    carriers: np.ndarray | None = None,
) -> None:
    """Keys `motion` from `first_frame` on. Keys on other frames, the root bone and the object stay.

    With `new_action`, they go into a copy of the action under that name, and the original is kept.
    Joints are matched by name, and those that either side lacks are left out.
    `joints` (J,) bool limits the keys to some bones. With NLA strips, call it within `BaseTake.alone`.
    `carriers` are the `pelvis_carriers` from when the motion was read.
    """
    check_body(armature)
    if armature.library:
        raise InputError(f"{armature.name} is linked from another file. Make it local, or edit it there.")
    layers.require_alone(armature)
    frames = first_frame + np.arange(len(motion))
    shared = np.flatnonzero(np.isin(motion.skeleton.names, joint_tree(armature)[0]))
    names = [motion.skeleton.names[joint] for joint in shared]
    bones = [armature.pose.bones[name] for name in names]
    carrier = pelvis_carriers(context, armature, frames) if carriers is None else carriers
    locations, rotations = bone_values(motion, shared, joint_from_bone(armature, names), carrier)

    if new_action is not None or not actions.action_of(armature):
        actions.new_action(armature, new_action or f"{armature.name}Action", copy=True)
    channels = [
        (bone, None if joint else locations, rotations[:, joint])
        for joint, bone in enumerate(bones)
        if joints is None or joints[shared[joint]]
    ]
    key_poses(context, armature, motion, frames, channels)


def bone_values(
    motion: Motion, joints: np.ndarray, axes: np.ndarray, carriers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pelvis's (F, 3) locations and (F, N, 4) rotations of those `joints`, given `joint_from_bone`."""
    locations = np.linalg.solve(carriers[:, :3, :3], (motion.root - carriers[:, :3, 3])[..., None])[..., 0]
    bone_quats = quaternions.multiply(motion.rotations[:, joints], axes)
    rotations = quaternions.multiply(quaternions.conjugate(axes), bone_quats)
    rotations[:, 0] = quaternions.multiply(
        quaternions.conjugate(quaternions.rotation_part(carriers)), bone_quats[:, 0]
    )
    return locations, rotations


def key_poses(
    context: Context,
    obj: Object,
    motion: Motion,
    frames: np.ndarray,
    channels: Sequence[tuple[PoseBone, np.ndarray | None, np.ndarray | None]],
) -> None:
    """Keys the locations and rotations with which any rig plays `motion`, and records the rest of it."""
    with (record := TakeRecord.of(obj)).rewriting(context.scene):
        write_poses(obj, frames, channels)
        if (face := motion.face) is not None:
            key_face(context, obj, frames, face)
        record.slot = actions.slot_handle(obj.animation_data)  # an empty action has only now got one
    annotate(record, motion, frames)


def pelvis_carriers(context: Context, armature: Object, frames: np.ndarray) -> np.ndarray:
    """(F, 4, 4) the pelvis in the world, in metres, as it would stand without keys of its own."""
    check_body(armature)
    pelvis, carrier = (
        armature.pose.bones[joint_tree(armature)[0][0]],
        world_matrices(context, armature, frames),
    )
    if pelvis.parent:
        parent_pose = pose_matrices(context, armature, [pelvis.parent.name], frames)[:, 0]
        carrier = carrier @ parent_pose @ np.linalg.inv(pelvis.parent.bone.matrix_local)
    carrier = carrier @ np.array(pelvis.bone.matrix_local)
    if (np.linalg.det(carrier) <= 0).any():
        raise InputError(f"{armature.name} has a negative or zero scale. Clear its scale.")
    carrier[:, :3] *= metres_per_unit(context.scene)
    return carrier


def body_from_armature(armature: Object) -> np.ndarray:
    """The quaternion from the armature's axes to those of the body's zero pose."""
    return quaternions.multiply(_Y_UP_FROM_Z_UP, quaternions.conjugate(applied_rotation(armature)))


def check_body(armature: Object) -> None:
    if not is_body(armature):
        raise InputError(f"{armature.name} is not a solved armature. Select one, or import a take.")
    armature.mocap_body.check_version(armature.name)
    if armature.mode == "EDIT":
        raise InputError(f"{armature.name} is in Edit Mode. Switch to Object or Pose Mode.")
    if missing := [name for name in joint_tree(armature)[0] if name not in armature.pose.bones]:
        raise InputError(f"{armature.name} has no bone {missing[0]}. Give the bone its name back.")


def joint_from_bone(armature: Object, names: Sequence[str]) -> np.ndarray:
    rest = np.array([np.array(armature.data.bones[name].matrix_local) for name in names])
    return quaternions.multiply(body_from_armature(armature), quaternions.rotation_part(rest))
