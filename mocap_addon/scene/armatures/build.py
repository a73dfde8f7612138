"""Builds the armature and its skin. At rest the body stands on the origin and faces -Y."""

import json

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.body.fingers import fingered_skeleton, has_fingers
from ....core.body.hand import SIDES, SPREAD, Hand
from ....core.body.model import BodyModel
from ....core.body.skeleton import Skeleton
from ....core.geometry import quaternions
from ..objects import add_object, select_only
from ..units import metres_per_unit

ROOT = "root"
_UP, _FORWARD = np.array([0.0, 0.0, 1.0]), np.array([0.0, -1.0, 0.0])


def add_body(context: Context, name: str, model: BodyModel, skeleton: Skeleton, betas: np.ndarray) -> Object:
    """An armature with the joints of `skeleton`, active and not animated, and its skinned mesh."""
    vertices, weights = fitted_mesh(model, skeleton, betas)
    origin = np.array([skeleton.rest[0, 0], vertices[:, 1].min(), skeleton.rest[0, 2]])
    unit = metres_per_unit(context.scene)
    vertices, heads = (
        quaternions.rotate(quaternions.Z_UP_FROM_Y_UP, points - origin) / unit
        for points in (vertices, skeleton.rest)
    )
    armature = add_object(context, name, bpy.data.armatures.new(name))
    armature.show_in_front = True
    armature.data.display_type = "STICK"
    select_only(context, [armature])
    bpy.ops.object.mode_set(mode="EDIT")
    try:
        _add_bones(armature, skeleton, heads, vertices[:, 2].max())
    finally:
        bpy.ops.object.mode_set(mode="OBJECT")
    _add_skin(context, armature, model.faces, vertices, dict(zip(skeleton.names, weights.T, strict=True)))
    stored = armature.mocap_body
    stored.stamp()
    stored.model, stored.gender, stored.rest_pelvis = model.name, model.gender, skeleton.rest[0]
    stored["joint_names"], stored["joint_parents"] = (
        json.dumps(skeleton.names),
        list(map(int, skeleton.parents)),
    )
    stored["betas"] = model.shape(betas).tolist()
    return armature


def applied_rotation(armature: Object) -> np.ndarray:
    """The quaternion by which Apply Transform has turned the bones since they were built.

    Four bones are built along the axes. The one that most others agree with counts, as any may be edited.
    """
    axes = {ROOT: (-_FORWARD, _UP), "head": (_UP, _FORWARD), "left_foot": (_FORWARD, _UP)}
    axes["right_foot"] = axes["left_foot"]
    bones = armature.data.bones
    votes = [
        np.array(bones[name].matrix_local)[:3, :3] @ np.array([np.cross(y, z), y, z])
        for name, (y, z) in axes.items()
        if name in bones
    ]
    quats = quaternions.from_matrix(np.array([*votes, np.eye(3)]))
    return quats[quaternions.angle_between(quats[:, None], quats[None]).sum(1).argmin()]


def fitted_mesh(model: BodyModel, skeleton: Skeleton, betas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shaped vertices, which follow a skeleton with proportions of its own, and their weights."""
    vertices, weights = model.mesh_for(skeleton, betas)
    shaped = skeleton.with_rest_of(fingered_skeleton(model.skeleton(betas), model, betas))
    return vertices + weights @ (skeleton.rest - shaped.rest), weights


def _add_bones(armature: Object, skeleton: Skeleton, heads: np.ndarray, height: float) -> None:
    bones = armature.data.edit_bones
    pads = finger_pads(skeleton)
    root = bones.new(ROOT)
    root.tail, root.use_deform = (0, 0.2 * height, 0), False
    for joint, (name, parent) in enumerate(zip(skeleton.names, skeleton.parents, strict=True)):
        bone = bones.new(name)
        bone.head, bone.tail = heads[joint], _tail(skeleton, heads, joint, height)
        bone.parent = root if parent < 0 else bones[skeleton.names[parent]]
        # X then is the hinge of knees and spine, and mirrored bones get mirrored axes.
        # A finger's X is its hinge too, and curls it when positive.
        points_forward = name.endswith(("_ankle", "_foot"))
        bone.align_roll(_UP if points_forward else pads.get(name, _FORWARD))


def finger_pads(skeleton: Skeleton) -> dict[str, np.ndarray]:
    """The direction in which each finger bone bends, in the armature's axes."""
    hands = [Hand(skeleton, side) for side in SIDES] if has_fingers(skeleton) else []
    return {
        skeleton.names[joint]: quaternions.rotate(quaternions.Z_UP_FROM_Y_UP, hand.sign * pad)
        for hand in hands
        for joint, pad in zip(hand.joints, hand.axes[..., SPREAD], strict=True)
    }


def _tail(skeleton: Skeleton, heads: np.ndarray, joint: int, height: float) -> np.ndarray:
    name, head = skeleton.names[joint], heads[joint]
    children = [child for child, parent in enumerate(skeleton.parents) if parent == joint]
    central = [child for child in children if not skeleton.names[child].startswith(("left_", "right_"))]
    if name.endswith("_wrist"):  # not toward the thumb and fingers
        children = [child for child in children if skeleton.names[child].endswith("_hand")] or children
    if children:
        vector = heads[central or children].mean(axis=0) - head
    elif name == "head":
        vector = _UP * (height - head[2])
    elif name.endswith("_foot"):
        vector = _FORWARD * 0.035 * height
    else:
        onward = head - heads[skeleton.parents[joint]]
        # A finger's last bone is about as long as the one before it.
        vector = quaternions.normalize(onward) * 0.05 * height if name.endswith("_hand") else onward
    # Blender deletes bones without length.
    return head + (vector if np.linalg.norm(vector) > 1e-3 * height else _UP * 0.01 * height)


def _add_skin(
    context: Context, armature: Object, faces: np.ndarray, vertices: np.ndarray, groups: dict[str, np.ndarray]
) -> None:
    name = f"{armature.name} Body"
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(vertices.tolist(), [], faces.tolist(), shade_flat=False)
    skin = add_object(context, name, mesh, armature.users_collection[0])
    skin.parent = armature
    for bone, weights in groups.items():
        group = skin.vertex_groups.new(name=bone)
        for vertex in np.flatnonzero(weights > 0).tolist():
            group.add((vertex,), weights[vertex], "REPLACE")
    skin.modifiers.new("Armature", "ARMATURE").object = armature
