"""A plain armature that plays as a rig does, for the time of an export.

Engines want one tree of deforming bones, which a control rig does not have, and some want a root bone.
The BVH exporter ignores the object's transform and the scene's units.
"""

from collections.abc import Sequence
from contextlib import ExitStack

import bpy
import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ....core.body.face_units import UNITS
from ....core.geometry import quaternions
from ....core.retarget.control_rigs.rigify import is_rigify, plain_parents
from ....core.retarget.mapping.body_tree import body_tree
from ....core.retarget.posing import Move, solve_channels
from ....core.retarget.rig import NONE, Rig
from ...properties.controls import control_bones
from ..animation import actions
from ..animation.sampling import pose_matrices, world_matrices
from ..animation.transforms import write_locations, write_rotations
from ..faces.channels import has_channels, read_face, replace_face
from ..faces.drivers import redirect
from .convert import bind_rig, read_rig
from .plain import add_bones
from .travelling import home_matrix

_ROOT = "root"


def is_control_rig(rig: Rig) -> bool:
    return is_rigify(rig) or (bool(rig.constrained) and body_tree(rig) is not rig)


class StandIn:
    """Lives in the space that `from_world` leads to, and takes over `meshes`, until `undo` closes.

    With `add_root`, a new bone above all others travels as the rig's object does.
    """

    def __init__(
        self,
        context: Context,
        obj: Object,
        from_world: np.ndarray,
        meshes: Sequence[Object],
        add_root: bool,
        undo: ExitStack,
    ) -> None:
        self.context, self.source, self.from_world, self.undo = context, obj, from_world, undo
        rig, parents = plain_tree(
            context, obj, {mesh.parent_bone for mesh in meshes if mesh.parent == obj} - {""}
        )
        self.bones = [rig.names[bone] for bone in parents]
        above = [NONE if parent == NONE else list(parents).index(parent) for parent in parents.values()]
        self.home = home_matrix(obj)
        local = np.array([np.array(obj.data.bones[name].matrix_local) for name in self.bones])
        self.original, names = from_world @ self.home @ local, list(self.bones)
        lengths = [obj.data.bones[name].length for name in names]
        if add_root:
            floor = np.diag([*[np.cbrt(np.linalg.det(self.home))] * 3, 1.0])
            floor[:2, 3] = self.home[:2, 3]
            self.original = np.concatenate([[from_world @ floor], self.original])
            names.insert(
                0, next(name for name in (_ROOT, f"{_ROOT}_motion", f"{_ROOT}.001") if name not in names)
            )
            above, lengths = [NONE, *(parent + 1 for parent in above)], [max(lengths), *lengths]
        self.obj = _add_armature(context, obj.name, names, above, self.original, lengths, undo)
        rest = np.array([np.array(self.obj.data.bones[name].matrix_local) for name in names], dtype=float)
        self.rig = Rig(obj.name, tuple(names), tuple(above), rest, rest[:, :3, 3])
        _take_over(obj, self.obj, meshes, undo)

    def bake(self, frames: np.ndarray, name: str) -> Action:
        """Gives it an action that plays as the rig does now."""
        rig, world = self.rig, world_matrices(self.context, self.source, frames)
        posed = (
            self.from_world @ world[:, None] @ pose_matrices(self.context, self.source, self.bones, frames)
        )
        if len(rig) > len(self.bones):
            travel = self.from_world @ world @ np.linalg.inv(self.from_world @ self.home)
            root = travel @ self.original[0]
            root[:, :3, 3] = (self.from_world @ world)[:, :3, 3]
            posed = np.concatenate([root[:, None], posed], axis=1)
        quats = quaternions.multiply(
            quaternions.rotation_part(posed), quaternions.conjugate(quaternions.rotation_part(self.original))
        )
        action = actions.new_action(self.obj, name)
        self.undo.callback(bpy.data.actions.remove, action)
        moves = {at: Move.taking(rig.heads[at], posed[:, at, :3, 3], quats[:, at]) for at in range(len(rig))}
        for at, channels in solve_channels(rig, moves, moves).items():
            bone = self.obj.pose.bones[rig.names[at]]
            write_rotations(bone, frames, channels.rotations)
            if channels.locations is not None and np.abs(channels.locations).max() > 1e-5 * np.ptp(rig.heads):
                write_locations(bone, frames, channels.locations)
        if has_channels(self.obj):
            face = read_face(self.context, self.source, frames)
            replace_face(self.obj, frames, np.zeros((len(frames), len(UNITS))) if face is None else face)
        return action


def plain_tree(context: Context, obj: Object, holders: set[str]) -> tuple[Rig, dict[int, int]]:
    """Bone -> parent. Of a control rig, only the root, the deforming bones and the `holders` of meshes."""
    rig = read_rig(context, obj)
    if controls := control_bones(obj):
        return rig, {
            bone: parent for bone, parent in enumerate(rig.parents) if rig.names[bone] not in controls
        }
    if is_rigify(rig):
        return rig, plain_parents(rig, holders | {bone.name for bone in obj.data.bones if bone.use_deform})
    if not is_control_rig(rig):
        return rig, dict(enumerate(rig.parents))
    binding = bind_rig(context, obj)
    tree, root = binding.tree, binding.controls.root
    bones = [rig.index[name] for name in tree.names]
    parents = {} if root in (NONE, *bones) else {root: NONE}
    top = root if parents else NONE
    parents |= {bone: top if above == NONE else bones[above] for bone, above in zip(bones, tree.parents)}
    return rig, parents | {rig.index[name]: top for name in sorted(holders) if rig.index[name] not in parents}


def add_double(context: Context, obj: Object, meshes: Sequence[Object], undo: ExitStack) -> Object:
    """A copy of the object under its name, without NLA tracks, since an exporter would write all of them."""
    name, double = obj.name, obj.copy()
    if not obj.override_library:
        undo.callback(setattr, obj, "name", name)
        obj.name = f"{name} Original"
        double.name = name
    undo.callback(bpy.data.objects.remove, double)
    context.scene.collection.objects.link(double)
    double.animation_data.use_nla = True
    for track in list(double.animation_data.nla_tracks):
        double.animation_data.nla_tracks.remove(track)
    _take_over(obj, double, meshes, undo)
    return double


def _take_over(obj: Object, stand_in: Object, meshes: Sequence[Object], undo: ExitStack) -> None:
    redirect(meshes, obj, stand_in, undo)
    for mesh in meshes:
        for modifier in mesh.modifiers:
            if modifier.type == "ARMATURE" and modifier.object == obj:
                undo.callback(setattr, modifier, "object", obj)
                modifier.object = stand_in
        if mesh.parent == obj:
            reparent(mesh, stand_in, undo)


def reparent(obj: Object, parent: Object, undo: ExitStack) -> None:
    inverse = obj.matrix_parent_inverse.copy() if obj.parent else Matrix()
    undo.callback(setattr, obj, "matrix_parent_inverse", obj.matrix_parent_inverse.copy())
    undo.callback(setattr, obj, "parent", obj.parent)
    obj.parent = parent
    obj.matrix_parent_inverse = inverse


def _add_armature(
    context: Context,
    title: str,
    names: Sequence[str],
    parents: Sequence[int],
    matrices: np.ndarray,
    lengths: Sequence[float],
    undo: ExitStack,
) -> Object:
    data = bpy.data.armatures.new(f"{title} Skeleton")
    undo.callback(bpy.data.armatures.remove, data)
    stand_in = bpy.data.objects.new(data.name, data)
    context.scene.collection.objects.link(stand_in)
    add_bones(context, stand_in, names, parents, matrices, np.array(lengths))
    return stand_in
