"""An armature without constraints or scale, built and keyed from `BonePoses`."""

from collections.abc import Sequence

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.formats.motion.bone_poses import BonePoses
from ....core.geometry import quaternions
from ..animation.transforms import write_locations, write_rotations
from ..objects import select_only


def add_bones(
    context: Context,
    obj: Object,
    names: Sequence[str],
    parents: Sequence[int],
    axes: np.ndarray,
    lengths: np.ndarray,
) -> list[str]:
    """Returns the bones' names, which Blender may have shortened. `axes` are (B, 4, 4), at rest."""
    select_only(context, [obj])
    bpy.ops.object.mode_set(mode="EDIT")
    try:
        bones = [obj.data.edit_bones.new(name) for name in names]
        for bone, parent, matrix, length in zip(bones, parents, axes, lengths, strict=True):
            span = matrix[:3, 1] * max(length, 1e-4 / np.linalg.norm(matrix[:3, 1]))  # or Blender deletes it
            bone.head, bone.tail = matrix[:3, 3], matrix[:3, 3] + span
            bone.align_roll(matrix[:3, 2])
            bone.parent = None if parent < 0 else bones[parent]
        return [bone.name for bone in bones]
    finally:
        bpy.ops.object.mode_set(mode="OBJECT")


def key_bones(obj: Object, names: Sequence[str], poses: BonePoses, first_frame: int = 0) -> None:
    """In the active action. Every bone gets keys, so that no clip shows the pose that another has left."""
    bones, frames = [obj.pose.bones[name] for name in names], first_frame + np.arange(len(poses))
    # Blender keeps a bone's axes as a direction and a roll, which is a little off for some directions.
    rest = quaternions.rotation_part(np.array([np.array(bone.bone.matrix_local) for bone in bones]))
    for bone, quats, locations in zip(
        bones, *(each.swapaxes(0, 1) for each in poses.channels(rest)), strict=True
    ):
        write_rotations(bone, frames, quats)
        moving = len(frames) if np.ptp(locations, axis=0).max() > 1e-6 * np.ptp(poses.axes) else 1
        write_locations(bone, frames[:moving], locations[:moving])
