"""Reads any mapped rig as the one plain skeleton that all its clips share."""

from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.body.motion import Motion, require_finite
from ....core.clips.bones import Anatomy
from ....core.clips.make import ClipOptions, make_clip
from ....core.formats.motion.bone_poses import BonePoses
from ....core.geometry import quaternions
from ....core.geometry.alignment import Similarity
from ....core.geometry.quaternions import conjugate, multiply, rotate, rotation_part
from ....core.retarget.alignment import LEFT
from ....core.retarget.rig import NONE
from ...properties.common import is_body
from ..animation.sampling import pose_matrices, world_matrices
from ..armatures.build import ROOT
from ..armatures.motion import body_from_armature, joint_tree, motion_frames, read_motion
from ..rigs.convert import bind_rig, placements
from ..rigs.exporters import character_meshes
from ..rigs.rig_motion import read_bound_motion
from ..rigs.stand_in import plain_tree
from ..rigs.travelling import home_basis
from .props import PropBones
from .rows import playing_row


class Character:
    """Its space is the world in metres, moved so that the rig at rest stands on the origin and faces -Y.

    A rig without a root bone gets one named `root_name`, above all others.
    """

    def __init__(self, context: Context, obj: Object, root_name: str = ROOT) -> None:
        self.context, self.obj, self.meshes = context, obj, character_meshes(context, obj)
        rig, kept = plain_tree(
            context, obj, {mesh.parent_bone for mesh in self.meshes if mesh.parent == obj} - {""}
        )
        tree, self._binding = rig.with_parents(kept), None if is_body(obj) else bind_rig(context, obj)
        if binding := self._binding:
            joints = {rig.names[bone]: joint for joint, bone in binding.deformers.items()}
            zero = dict(zip(binding.skeleton.names, binding.zero_from_rest, strict=True))
            root = None if binding.controls.root == NONE else rig.names[binding.controls.root]
        else:
            joints, root = {joint: joint for joint in joint_tree(obj)[0]}, ROOT
            zero = dict.fromkeys(
                joints, multiply(body_from_armature(obj), conjugate(rotation_part(rig.placement)))
            )
        self.adds_root, self._bones = root not in tree.index or root in joints, tree.names

        x, y, _ = rotate(conjugate(zero["pelvis"]), LEFT)
        yaw = quaternions.from_rotvec(np.array([0.0, 0.0, -np.arctan2(y, x)]))
        self._from_world = np.eye(4)
        self._from_world[:3, :3] = quaternions.to_matrix(yaw)
        origin = rig.placement[:3, 3] if self.adds_root else rig.heads[rig.index[root or ""]]
        self._from_world[:2, 3] = -rotate(yaw, origin)[:2]
        # Most rigs stand on their object's origin, wherever that is. A Biped's is in its pelvis.
        low, high = np.percentile(
            tree.heads[[tree.index[name] for name in joints if name in tree.index], 2], [0, 100]
        )
        lowered = self._from_world.copy()
        lowered[2, 3] = -rig.placement[2, 3] * (abs(rig.placement[2, 3] - low) < (high - low) / 5)
        self.from_armature = lowered @ rig.placement

        axes, names, parents = lowered @ tree.rest, tree.names, tree.parents
        axes[:, :3, :3] = quaternions.to_matrix(rotation_part(axes))
        lengths = np.linalg.norm(tree.tails - tree.heads, axis=-1)
        if self.adds_root:
            free = next(
                name for name in (root_name, f"{root_name}_motion", f"{root_name}.001") if name not in names
            )
            names, parents = (free, *names), (NONE, *(parent + 1 for parent in parents))
            axes, lengths = np.concatenate([np.eye(4)[None], axes]), np.append((high - low) / 5, lengths)
        top, self.props = 0 if self.adds_root else names.index(root), PropBones.of(obj, names)
        names, parents = (*names, *self.props.names), (*parents, *[top] * len(self.props.names))
        axes, lengths = (
            np.concatenate([axes, self.props.rest]),
            np.append(lengths, [0.1] * len(self.props.names)),
        )
        self.anatomy = Anatomy(
            top,
            tuple(joints.get(name, "") for name in names),
            {joint: multiply(quat, conjugate(yaw)) for joint, quat in zero.items()},
            BonePoses.at_rest(names, parents, axes, lengths, 0.0),
            len(self.props.names),
        )

    def clip(self, row: Any) -> BonePoses:
        """At the take's own rate, and not yet at the row's speed."""
        options = ClipOptions(row.loop, row.mirror, row.at_origin, row.in_place, row.turn)
        with playing_row(self.obj, row) as frames:
            return make_clip(self.anatomy, *self._read(frames), options)

    def whole_take(self) -> BonePoses:
        """With the root as it is keyed. A solve keys none, so there it is made as for a clip."""
        poses, motion = self._read(motion_frames(self.obj))
        if is_body(self.obj) and not np.ptp(poses.heads[:, self.anatomy.root], axis=0).max() > 1e-5:
            return make_clip(self.anatomy, poses, motion, ClipOptions(at_origin=False))
        return poses

    def _read(self, frames: np.ndarray) -> tuple[BonePoses, Motion]:
        context, obj, rest = self.context, self.obj, self.anatomy.rest
        if self._binding:
            motion = read_bound_motion(context, obj, self._binding, frames)
        else:
            motion = read_motion(context, obj, frames, fingers=True)
        require_finite(motion)
        placed = self._from_world @ placements(context, obj, world_matrices(context, obj, frames))
        posed = placed[:, None] @ pose_matrices(context, obj, self._bones, frames)
        if self.adds_root:
            root = np.tile(np.eye(4), (len(frames), 1, 1))
            if home_basis(obj) is not None:  # Retarget has put the travel on the object
                root = placed @ np.linalg.inv(self.from_armature)
            posed = np.concatenate([root[:, None], posed], axis=1)
        posed = np.concatenate([posed, self._from_world @ self.props.read(context, obj, frames)], axis=1)
        quats = multiply(rotation_part(posed), conjugate(rotation_part(rest.axes)))
        motion = motion.moved(Similarity(self._from_world[:3, :3], self._from_world[:3, 3]))
        return replace(rest, quats=quats, heads=posed[..., :3, 3], fps=motion.fps, face=motion.face), motion
