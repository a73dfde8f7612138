"""Reads any armature as a Rig, and binds it with its bone map."""

from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.retarget.binding import Binding, bind
from ....core.retarget.mapping.automap import is_facing_guessed, map_bones
from ....core.retarget.mapping.parts import BoneMap, check_map
from ....core.retarget.rig import NONE, IkChain, Rig
from ....core.retarget.stance import best_stance, is_tangled
from ...settings import TOOLS
from ..animation import nla
from ..animation.sampling import pose_matrices
from ..units import metres_per_unit

_OVERRIDING = {"COPY_TRANSFORMS", "COPY_ROTATION", "DAMPED_TRACK", "TRACK_TO", "STRETCH_TO", "SPLINE_IK"}


def bind_rig(context: Context, obj: Object) -> Binding:
    """With the map that the armature carries, else with the one that its bones suggest."""
    rig = read_rig(context, obj)
    bone_map = obj.mocap_bone_map.read() or map_bones(rig)
    check_map(bone_map, rig.name, rig.index)
    if not (is_tangled(rig, bone_map) and (keyed := nla.frame_range(obj))):
        return bind(rig, bone_map)
    frames = np.unique(np.linspace(*keyed, TOOLS.stance_frames).round())
    poses = rig.placement @ pose_matrices(context, obj, rig.names, frames)
    return bind(rig, bone_map, best_stance(rig, bone_map, poses))


def facing_warnings(rig: Rig, bone_map: BoneMap) -> list[str]:
    if not is_facing_guessed(rig, bone_map):
        return []
    return [
        f"Nothing shows which way {rig.name} faces. If left and right are swapped, "
        "turn it to face -Y and press Map Bones."
    ]


def read_rig(context: Context, obj: Object) -> Rig:
    """As it stands on the current frame. An uneven object scale counts as its mean."""
    if obj.mode == "EDIT":
        raise InputError(f"{obj.name} is in Edit Mode. Switch to Object or Pose Mode.")
    bones = sorted(obj.data.bones, key=lambda bone: len(bone.parent_recursive))
    if not bones:
        raise InputError(f"{obj.name} has no bones. Choose a character's armature.")
    graph = context.evaluated_depsgraph_get()
    placement = placements(context, obj, np.array(obj.matrix_world, dtype=float))
    index = {bone.name: number for number, bone in enumerate(bones)}
    tails = np.array([bone.tail_local for bone in bones], dtype=float)
    return Rig(
        obj.name,
        tuple(index),
        tuple(index[bone.parent.name] if bone.parent else NONE for bone in bones),
        placement @ np.array([np.array(bone.matrix_local) for bone in bones], dtype=float),
        tails @ placement[:3, :3].T + placement[:3, 3],
        placement,
        _skin(context, obj, placement),
        connected=frozenset(index[bone.name] for bone in bones if bone.use_connect and bone.parent),
        hinged=frozenset(index[bone.name] for bone in bones if not bone.use_inherit_rotation),
        parent_located=frozenset(index[bone.name] for bone in bones if not bone.use_local_location),
        **_constraints(obj.evaluated_get(graph), index),
    )


def placements(context: Context, obj: Object, world: np.ndarray) -> np.ndarray:
    """The object's (..., 4, 4) world matrices in metres, with an even scale."""
    volume = np.linalg.det(world)
    if not (volume > 0).all():
        raise InputError(f"{obj.name} has a negative or zero scale. Apply its scale, or clear it.")
    placed = world.copy()
    placed[..., :3, :3] = (
        quaternions.to_matrix(quaternions.rotation_part(world)) * np.cbrt(volume)[..., None, None]
    )
    placed[..., :3, :] *= metres_per_unit(context.scene)
    return placed


def skinned_meshes(context: Context, obj: Object) -> list[Object]:
    return [
        mesh
        for mesh in context.view_layer.objects
        if mesh.type == "MESH" and any(m.type == "ARMATURE" and m.object == obj for m in mesh.modifiers)
    ]


def _skin(context: Context, obj: Object, placement: np.ndarray) -> np.ndarray:
    clouds = [np.zeros((0, 3))]
    for mesh in skinned_meshes(context, obj):
        points = np.empty(3 * len(mesh.data.vertices), dtype=np.float32)
        mesh.data.vertices.foreach_get("co", points)
        matrix = placement @ np.linalg.inv(obj.matrix_world) @ np.array(mesh.matrix_world)
        clouds.append(points.reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3])
    return np.concatenate(clouds)


def _constraints(evaluated: Object, index: dict[str, int]) -> dict[str, Any]:
    """The fields of a Rig that say how constraints tie its bones together, with drivers applied."""

    def own_bone(target: Object | None, name: str) -> int:
        return index.get(name, NONE) if target and target.original == evaluated.original else NONE

    constrained, carriers, turns_with, ik = set(), {}, {}, {}
    for pose_bone in evaluated.pose.bones:
        bone = index[pose_bone.name]
        for tie in pose_bone.constraints:
            other = own_bone(getattr(tie, "target", None), getattr(tie, "subtarget", ""))
            if tie.type == "IK" and other != NONE and not tie.mute:  # also while it is blended out
                ik[bone] = IkChain(other, own_bone(tie.pole_target, tie.pole_subtarget))
            if tie.mute or not tie.influence:
                continue
            if tie.type in _OVERRIDING or (tie.type == "IK" and tie.target and other == NONE):
                constrained.add(bone)
            whole = tie.owner_space == tie.target_space and tie.owner_space in ("WORLD", "POSE")
            if tie.type == "ARMATURE" and any(target.weight for target in tie.targets):
                heaviest = max(tie.targets, key=lambda target: target.weight)
                carriers[bone] = own_bone(heaviest.target, heaviest.subtarget)
            elif (
                tie.type in ("COPY_TRANSFORMS", "CHILD_OF") and other != NONE and whole and tie.influence == 1
            ):
                carriers[bone] = other
            elif tie.type == "COPY_ROTATION" and other != NONE and whole:
                turns_with[bone] = (other, tie.influence)
    return {"constrained": frozenset(constrained), "carriers": carriers, "turns_with": turns_with, "ik": ik}
