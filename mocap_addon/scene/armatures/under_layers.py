"""Changing a take so that it plays a wanted motion, with the animator's layers still on top."""

from dataclasses import replace

import numpy as np
from bpy.types import Context, Object

from ....core.body.motion import Motion
from ....core.geometry import quaternions
from ...properties.common import is_body
from ..animation import layers
from ..rigs.convert import bind_rig
from ..rigs.rig_motion import bone_joints


def carried_over(motion: Motion, source: Motion, target: Motion) -> Motion:
    """`motion` with what turns `source` into `target` added as a Combine layer adds it."""
    added = quaternions.multiply(quaternions.conjugate(source.rotations), target.rotations)
    rotations = quaternions.multiply(motion.rotations, added)
    return replace(motion, rotations=rotations, root=motion.root + target.root - source.root)


def yielding_joints(context: Context, obj: Object, names: tuple[str, ...]) -> np.ndarray:
    """(J,) bool: the joints that the rig has and no Replace layer overrides, so that the take moves them."""
    entries = [
        entry for entry in layers.split_stack(obj)[1] if entry.blend_type == "REPLACE" and entry.full_strength
    ]
    bones = {bone for entry in entries for bone in layers.keys_by_bone(obj, entry)}
    joint_of = bone_joints(context, obj) if bones and not is_body(obj) else {}
    joints = ~np.isin(names, [joint_of.get(bone, bone) for bone in bones])
    return (
        joints if is_body(obj) else joints & np.isin(names, list(bind_rig(context, obj).controls.witnesses))
    )
