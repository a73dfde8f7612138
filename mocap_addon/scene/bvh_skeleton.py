"""A stand-in for the BVH exporter, which ignores object transforms and units, and writes every bone."""

from contextlib import ExitStack

import bpy
import numpy as np
from bpy.types import Context, Object

from ...core.geometry import quaternions
from ...core.retarget.posing import Move, solve_channels
from ...core.retarget.rig import NONE, Rig
from ...core.retarget.rigify import deforming_parents, is_rigify
from . import actions
from .objects import add_object, select_only
from .rigs import read_rig
from .sampling import pose_matrices, world_matrices
from .transforms import rotation_part, write_locations, write_rotations
from .units import metres_per_unit

_Y_UP_FROM_Z_UP = quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP)
_STILL = 1e-5  # metres


def add_bvh_skeleton(
    context: Context, obj: Object, frames: np.ndarray, undo: ExitStack
) -> tuple[Object, bool]:
    """An armature that plays as `obj` does, in metres with Y up, and whether only its root slides."""
    rig = read_rig(context, obj)
    parents = deforming_parents(rig) if is_rigify(rig) else dict(enumerate(rig.parents))
    bones, names = list(parents), [rig.names[bone] for bone in parents]
    posed = world_matrices(context, obj, frames)[:, None] @ pose_matrices(context, obj, names, frames)
    places = quaternions.rotate(_Y_UP_FROM_Z_UP, posed[..., :3, 3] * metres_per_unit(context.scene))
    turns = quaternions.multiply(rotation_part(posed), quaternions.conjugate(rotation_part(rig.rest[bones])))
    turns = quaternions.multiply(quaternions.multiply(_Y_UP_FROM_Z_UP, turns), quaternions.Z_UP_FROM_Y_UP)
    heads, tails = (quaternions.rotate(_Y_UP_FROM_Z_UP, ends[bones]) for ends in (rig.heads, rig.tails))

    data = bpy.data.armatures.new("BVH")
    undo.callback(bpy.data.armatures.remove, data)
    skeleton = add_object(context, "BVH", data)
    select_only(context, [skeleton])
    bpy.ops.object.mode_set(mode="EDIT")
    for name, head, tail in zip(names, heads, tails, strict=True):
        bone = data.edit_bones.new(name)
        bone.head, bone.tail = head, tail if np.linalg.norm(tail - head) > 1e-4 else head + 1e-3
    for name, parent in zip(names, parents.values(), strict=True):
        data.edit_bones[name].parent = None if parent == NONE else data.edit_bones[rig.names[parent]]
    bpy.ops.object.mode_set(mode="OBJECT")
    undo.callback(bpy.data.actions.remove, actions.new_action(skeleton, "BVH"))

    rest = np.array([np.array(data.bones[name].matrix_local) for name in names], dtype=float)
    above = tuple(NONE if parent == NONE else bones.index(parent) for parent in parents.values())
    moves = {at: Move.taking(heads[at], places[:, at], turns[:, at]) for at in range(len(bones))}
    only_root_slides = above.count(NONE) == 1
    for at, channels in solve_channels(Rig("BVH", tuple(names), above, rest, tails), moves, moves).items():
        assert channels.locations is not None
        write_rotations(skeleton.pose.bones[names[at]], frames, channels.rotations)
        write_locations(skeleton.pose.bones[names[at]], frames, channels.locations)
        only_root_slides &= above[at] == NONE or bool(np.abs(channels.locations).max() < _STILL)
    return skeleton, only_root_slides
