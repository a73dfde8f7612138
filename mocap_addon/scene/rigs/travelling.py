"""Root motion on the armature's object, for rigs that have no root bone.

The action remembers where the object stood, so that the next retarget starts from there too.
"""

import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Euler, Matrix

from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.retarget.posing import Move
from ..animation import nla
from ..animation.sampling import world_matrices
from ..animation.transforms import write_locations, write_rotations
from ..units import metres_per_unit
from .meshes import skinned_meshes

_HOME = "mocap_home"


def home_basis(obj: Object) -> np.ndarray | None:
    """The object's `matrix_basis` from before its root motion; None if it plays none."""
    homes = [entry.action[_HOME] for entry in nla.stack(obj) if _HOME in entry.action]
    return np.array(homes[-1]).reshape(4, 4) if homes else None


def home_matrix(obj: Object) -> np.ndarray:
    """`matrix_world` without root motion."""
    world, home = np.array(obj.matrix_world, dtype=float), home_basis(obj)
    if home is None:
        return world
    return (
        home if obj.parent is None else np.array(obj.parent.matrix_world @ obj.matrix_parent_inverse) @ home
    )


def check_can_travel(context: Context, obj: Object) -> None:
    cure = "Or give it a root bone, or put the root motion on the hips."
    if any(not tie.mute and tie.influence for tie in obj.constraints) or obj.parent_type != "OBJECT":
        raise InputError(f"{obj.name} has no root bone, and its object is held in place. Free it. {cure}")
    if loose := [mesh.name for mesh in skinned_meshes(context, obj) if mesh not in obj.children_recursive]:
        raise InputError(
            f"{obj.name} has no root bone, so its object would travel and leave {loose[0]} behind. "
            f"Parent the mesh to it. {cure}"
        )


def key_travel(context: Context, obj: Object, home: np.ndarray, travel: Move, frames: np.ndarray) -> None:
    """Keys the object, whose `matrix_basis` was `home`, in its active action."""
    moves = np.tile(np.eye(4), (len(frames), 1, 1))
    moves[:, :3, :3] = quaternions.to_matrix(travel.quat)
    moves[:, :3, 3] = travel.shift / metres_per_unit(context.scene)
    if obj.parent:  # as it stands now, so that an animated parent carries the take along
        now = np.array([context.scene.frame_current])
        above = world_matrices(context, obj.parent, now)[0] @ np.array(obj.matrix_parent_inverse)
        moves = np.linalg.inv(above) @ moves @ above
    basis = moves @ home
    by_euler = obj.rotation_mode not in ("QUATERNION", "AXIS_ANGLE")
    delta = (
        Euler(obj.delta_rotation_euler, obj.rotation_mode).to_quaternion()
        if by_euler
        else obj.delta_rotation_quaternion
    )
    write_locations(obj, frames, basis[:, :3, 3] - obj.delta_location[:])
    undone = quaternions.conjugate(np.array(delta))
    write_rotations(obj, frames, quaternions.multiply(undone, quaternions.rotation_part(basis)))
    remember_home(obj.animation_data.action, home)


def remember_home(action: Action, home: np.ndarray) -> None:
    action[_HOME] = home.ravel().tolist()


def go_home(context: Context, obj: Object, home: np.ndarray, frames: np.ndarray, in_strips: bool) -> None:
    """Undoes the root motion of an earlier take. One that plays on `in_strips` takes a key to overrule."""
    obj.matrix_basis = Matrix(home.tolist())
    if in_strips:
        key_travel(context, obj, home, Move(quaternions.identity(1), np.zeros((1, 3))), frames[:1])
