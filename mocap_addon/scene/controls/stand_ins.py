"""A hidden body with bones like ours inside a character, so that the same controls work on it.

A character's bones may point anywhere, and have twist bones between them. For each joint there is a `tap` on
a copy of the character's bone, an `fk` bone that follows the tap, a `body` bone that plays the same and
takes the controls' constraints, and an `out` with the character's axes, which its bone follows.
"""

from typing import Any

import numpy as np
from bpy.types import Object

from ....core.geometry import quaternions
from ....core.retarget.binding import Binding
from ....core.retarget.mapping.parts import ARMS, LEGS
from ....core.retarget.playing import rest_pivots
from .mechanism import add_bone, add_copies, add_twin, constrain, drive_copies, hidden

_UP, _FORWARD = np.array([0.0, 1.0, 0.0]), np.array([0.0, 0.0, 1.0])  # in the zero pose
_IN_POSE = {"target_space": "POSE", "owner_space": "POSE"}


def zero_pose_axes(binding: Binding) -> np.ndarray:
    """(J, 3, 3) each joint's axes of the zero pose, as they lie in the armature at rest."""
    placed = quaternions.rotation_part(binding.rig.placement)
    return quaternions.to_matrix(quaternions.conjugate(quaternions.multiply(binding.zero_from_rest, placed)))


class StandIns:
    def __init__(self, binding: Binding) -> None:
        skeleton, rig = binding.skeleton, binding.rig
        ends = skeleton.indices("head", *(limb[2] for limb in (*ARMS, *LEGS)))
        self.joints = [
            joint for joint in range(len(skeleton)) if joint in ends or skeleton.moves[joint, ends].any()
        ]
        self.binding, names = binding, [skeleton.names[joint] for joint in self.joints]
        self.own = {name: rig.names[bone] for name, bone in binding.controls.bones.items() if name in names}
        above = sorted({link for name in self.own.values() for link in rig.lineages[rig.index[name]]})
        self.copies = {rig.names[bone]: hidden("own", str(bone)) for bone in above}

    def add_bones(self, bones: Any) -> None:
        skeleton, into_armature = self.binding.skeleton, np.linalg.inv(self.binding.rig.placement)
        heads = rest_pivots(self.binding) @ into_armature[:3, :3].T + into_armature[:3, 3]
        axes, size = zero_pose_axes(self.binding), skeleton.leg_length * np.cbrt(np.linalg.det(into_armature))
        following = {a: b for limb in (*ARMS, *LEGS) for a, b in zip(limb, limb[1:], strict=False)}
        add_copies(bones, self.copies)
        for joint in self.joints:
            name, parent = skeleton.names[joint], skeleton.parents[joint]
            along, z_axis = axes[joint] @ _UP * 0.12 * size, axes[joint] @ _FORWARD
            if name in following:
                along = heads[skeleton.index(following[name])] - heads[joint]
            elif name.endswith("_wrist"):
                along = 0.12 * size * quaternions.normalize(heads[joint] - heads[parent])
            elif name.endswith("_ankle"):
                along, z_axis = 0.12 * size * z_axis, along
            owner = self.own[skeleton.names[self.binding.owners[joint]]]
            add_bone(bones, hidden("tap", name), self.copies[owner], heads[joint], along, z_axis)
            for role in ("fk", "body"):
                above = hidden(role, skeleton.names[parent]) if joint else None
                add_twin(bones, hidden(role, name), above, hidden("tap", name))
            if name in self.own:
                add_twin(bones, hidden("out", name), hidden("body", name), self.own[name])

    def connect(self, obj: Object) -> None:
        drive_copies(obj, self.copies)
        for name in (self.binding.skeleton.names[joint] for joint in self.joints):
            constrain(obj, hidden("fk", name), "COPY_TRANSFORMS", hidden("tap", name), **_IN_POSE)
            spaces = {"target_space": "LOCAL", "owner_space": "LOCAL"}
            constrain(obj, hidden("body", name), "COPY_TRANSFORMS", hidden("fk", name), **spaces)
            if name in self.own:
                constrain(obj, self.own[name], "COPY_TRANSFORMS", hidden("out", name), **_IN_POSE)
