"""A plain armature that plays as a rig does, for the time of an export.

Engines want one tree of deforming bones, which Rigify does not have. The BVH exporter ignores the
object's transform and the scene's units.
"""

from collections.abc import Sequence
from contextlib import ExitStack

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix

from ....core.geometry import quaternions
from ....core.retarget.control_rigs.rigify import is_rigify, plain_parents
from ....core.retarget.posing import Move, solve_channels
from ....core.retarget.rig import NONE, Rig
from ..animation import actions
from ..animation.sampling import pose_matrices, world_matrices
from ..animation.transforms import write_locations, write_rotations
from ..objects import select_only
from .convert import read_rig


def add_stand_in(
    context: Context, obj: Object, from_world: np.ndarray, meshes: Sequence[Object], undo: ExitStack
) -> Object:
    """Keyed over the scene's range, in the space that `from_world` leads to. It takes over `meshes`."""
    rig = read_rig(context, obj)
    needed = {bone.name for bone in obj.data.bones if bone.use_deform} | {m.parent_bone for m in meshes}
    parents = plain_parents(rig, needed) if is_rigify(rig) else dict(enumerate(rig.parents))
    names = tuple(rig.names[bone] for bone in parents)
    above = tuple(NONE if parent == NONE else list(parents).index(parent) for parent in parents.values())
    frames = np.arange(context.scene.frame_start, context.scene.frame_end + 1)
    space = from_world @ np.array(obj.matrix_world)
    posed = (
        from_world
        @ world_matrices(context, obj, frames)[:, None]
        @ pose_matrices(context, obj, names, frames)
    )

    stand_in = _add_armature(context, obj, names, above, space, undo)
    rest = np.array([np.array(stand_in.data.bones[name].matrix_local) for name in names], dtype=float)
    original = space @ np.array([np.array(obj.data.bones[name].matrix_local) for name in names])
    quats = quaternions.multiply(
        quaternions.rotation_part(posed), quaternions.conjugate(quaternions.rotation_part(original))
    )
    heads = rest[:, :3, 3]
    moves = {at: Move.taking(heads[at], posed[:, at, :3, 3], quats[:, at]) for at in range(len(names))}
    for at, channels in solve_channels(Rig(obj.name, names, above, rest, heads), moves, moves).items():
        write_rotations(stand_in.pose.bones[names[at]], frames, channels.rotations)
        if channels.locations is not None and np.abs(channels.locations).max() > 1e-5 * np.ptp(heads):
            write_locations(stand_in.pose.bones[names[at]], frames, channels.locations)

    for mesh in meshes:
        for modifier in mesh.modifiers:
            if modifier.type == "ARMATURE" and modifier.object == obj:
                undo.callback(setattr, modifier, "object", obj)
                modifier.object = stand_in
        if mesh.parent == obj:
            reparent(mesh, stand_in, undo)
    return stand_in


def reparent(obj: Object, parent: Object, undo: ExitStack) -> None:
    inverse = obj.matrix_parent_inverse.copy() if obj.parent else Matrix()
    undo.callback(setattr, obj, "matrix_parent_inverse", obj.matrix_parent_inverse.copy())
    undo.callback(setattr, obj, "parent", obj.parent)
    obj.parent = parent
    obj.matrix_parent_inverse = inverse


def _add_armature(
    context: Context,
    obj: Object,
    names: Sequence[str],
    parents: Sequence[int],
    space: np.ndarray,
    undo: ExitStack,
) -> Object:
    data = bpy.data.armatures.new(f"{obj.name} Skeleton")
    undo.callback(bpy.data.armatures.remove, data)
    stand_in = bpy.data.objects.new(data.name, data)
    context.scene.collection.objects.link(stand_in)
    select_only(context, [stand_in])
    bpy.ops.object.mode_set(mode="EDIT")
    for name in names:
        bone, matrix = data.edit_bones.new(name), space @ np.array(obj.data.bones[name].matrix_local)
        span = matrix[:3, 1] * obj.data.bones[name].length
        # Blender deletes bones without length.
        bone.head, bone.tail = matrix[:3, 3], matrix[:3, 3] + span * max(1, 1e-4 / np.linalg.norm(span))
        bone.align_roll(matrix[:3, 2])
    for name, parent in zip(names, parents, strict=True):
        data.edit_bones[name].parent = None if parent == NONE else data.edit_bones[names[parent]]
    bpy.ops.object.mode_set(mode="OBJECT")
    action = actions.action_of(obj)
    undo.callback(bpy.data.actions.remove, actions.new_action(stand_in, f"{(action or obj).name} Baked"))
    return stand_in
