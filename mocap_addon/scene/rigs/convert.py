"""Reads any armature as a Rig, and binds it with its bone map."""

import json
from collections.abc import Generator
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.retarget.adjustments import Adjustments
from ....core.retarget.binding import Binding, bind
from ....core.retarget.control_rigs.discovery import needs_discovery
from ....core.retarget.control_rigs.rigify import is_rigify
from ....core.retarget.mapping.automap import map_bones, map_fingers
from ....core.retarget.mapping.map_checks import first_map_warnings, guessed_rows, map_warnings
from ....core.retarget.mapping.parts import FINGER_LABELS, BoneMap, check_map
from ....core.retarget.rig import NONE, IkChain, Rig
from ....core.retarget.stance import best_stance, is_tangled
from ...properties.controls import control_bones
from ...settings import TOOLS
from ..animation import nla
from ..animation.sampling import pose_matrices
from ..units import metres_per_unit
from .meshes import read_skin, skin_points
from .travelling import home_matrix
from .trials import ControlSearch

_OVERRIDING = {
    "COPY_TRANSFORMS",
    "COPY_ROTATION",
    "DAMPED_TRACK",
    "TRACK_TO",
    "STRETCH_TO",
    "SPLINE_IK",
    "LOCKED_TRACK",
    "TRANSFORM",
    "ARMATURE",
    "CHILD_OF",
    "COPY_LOCATION",
}


def bind_rig(context: Context, obj: Object) -> Binding:
    """With the map that the armature carries, else with the one that its bones suggest."""
    rig, bone_map, search = _mapped(context, obj)
    discovery, stance = search.result(context) if search else None, None
    if is_tangled(rig, bone_map) and (keyed := nla.frame_range(obj)):
        frames = np.unique(np.linspace(*keyed, TOOLS.stance_frames).round())
        stance = best_stance(rig, bone_map, rig.placement @ pose_matrices(context, obj, rig.names, frames))
    return bind(rig, bone_map, stance, discovery, Adjustments(**obj.mocap_adjustments.read()))


def must_be_tried(context: Context, obj: Object) -> bool:
    """Whether binding the rig would first have to find its controls, which can take a while."""
    try:
        search = _mapped(context, obj)[2]
    except InputError:  # binding it says why
        return False
    return search is not None and search.stored() is None


def trying(context: Context, obj: Object) -> Generator[float, None, None]:
    """See `ControlSearch.steps`."""
    if search := _mapped(context, obj)[2]:
        yield from search.steps(context)


def _mapped(context: Context, obj: Object) -> tuple[Rig, BoneMap, ControlSearch | None]:
    rig, stored = read_rig(context, obj), obj.mocap_bone_map
    bone_map = stored.read() or map_bones(rig)
    check_map(bone_map, rig.name, rig.index)
    if stored.read() and not stored.knows_fingers and FINGER_LABELS.keys().isdisjoint(bone_map):
        bone_map |= map_fingers(rig, bone_map)
    tried = not is_rigify(rig) and needs_discovery(rig, bone_map)
    return rig, bone_map, ControlSearch(obj, rig, bone_map) if tried else None


def remember_map(obj: Object, binding: Binding) -> list[str]:
    """Stores what was found just now on the rig, and returns warnings about its map."""
    rig, bone_map, stored = binding.rig, binding.bone_map, obj.mocap_bone_map
    warnings = [] if stored.read() else first_map_warnings(rig, bone_map)
    if bone_map != stored.read():
        stored.write(bone_map, [joint for joint in guessed_rows(bone_map) if joint not in stored.read()])
    keyed = {
        follower.anchor: follower.bone for follower in binding.controls.followers
    } | binding.controls.bones
    tried = binding.controls.sliding is not None
    stored.controls = json.dumps({joint: rig.names[bone] for joint, bone in keyed.items()}) if tried else ""
    return warnings + map_warnings(rig, bone_map)


def read_rig(context: Context, obj: Object) -> Rig:
    """As it stands on the current frame, without root motion. An uneven object scale counts as its mean."""
    if obj.mode == "EDIT":
        raise InputError(f"{obj.name} is in Edit Mode. Switch to Object or Pose Mode.")
    ours = set(control_bones(obj))  # the controls that were added to it are no part of the rig
    bones = sorted(
        (bone for bone in obj.data.bones if bone.name not in ours),
        key=lambda bone: len(bone.parent_recursive),
    )
    if not bones:
        raise InputError(f"{obj.name} has no bones. Choose a character's armature.")
    graph = context.evaluated_depsgraph_get()
    placement = placements(context, obj, home_matrix(obj))
    index = {bone.name: number for number, bone in enumerate(bones)}
    tails = np.array([bone.tail_local for bone in bones], dtype=float)
    mesh, weighted = read_skin(context, obj, placement, index)
    return Rig(
        obj.name,
        tuple(index),
        tuple(index[bone.parent.name] if bone.parent else NONE for bone in bones),
        placement @ np.array([np.array(bone.matrix_local) for bone in bones], dtype=float),
        tails @ placement[:3, :3].T + placement[:3, 3],
        placement,
        skin_points(context, obj, placement),
        mesh=mesh,
        deforming=weighted or frozenset(index[bone.name] for bone in bones if bone.use_deform),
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


def _constraints(evaluated: Object, index: dict[str, int]) -> dict[str, Any]:
    """The fields of a Rig that say how constraints tie its bones together, with drivers applied."""

    def own_bone(target: Object | None, name: str) -> int:
        return index.get(name, NONE) if target and target.original == evaluated.original else NONE

    constrained, carriers, turns_with, ik = set(), {}, {}, {}
    own = [bone for bone in evaluated.pose.bones if bone.name in index]
    added = set(control_bones(evaluated.original))
    for pose_bone in own:
        bone = index[pose_bone.name]
        for tie in (tie for tie in pose_bone.constraints if getattr(tie, "subtarget", "") not in added):
            other = own_bone(getattr(tie, "target", None), getattr(tie, "subtarget", ""))
            if tie.type == "IK" and other != NONE and not tie.mute:  # also while it is blended out
                ik[bone] = IkChain(other, own_bone(tie.pole_target, tie.pole_subtarget))
            if tie.mute or not tie.influence:
                continue
            if tie.type in _OVERRIDING or (tie.type == "IK" and tie.target and other == NONE):
                constrained.add(bone)
            whole = tie.owner_space == tie.target_space and tie.owner_space in ("WORLD", "POSE")
            whole = whole or tie.type == "CHILD_OF"
            if tie.type == "ARMATURE" and any(target.weight for target in tie.targets):
                heaviest = max(tie.targets, key=lambda target: target.weight)
                carriers[bone] = own_bone(heaviest.target, heaviest.subtarget)
            elif (
                tie.type in ("COPY_TRANSFORMS", "CHILD_OF") and other != NONE and whole and tie.influence == 1
            ):
                carriers[bone] = other
            elif tie.type == "COPY_ROTATION" and other != NONE and whole:
                turns_with[bone] = (other, tie.influence)
    drivers = evaluated.animation_data.drivers if evaluated.animation_data else ()
    driven = {curve.data_path.rpartition(".rotation_")[0] for curve in drivers if not curve.mute}
    constrained |= {index[bone.name] for bone in own if bone.path_from_id() in driven}
    return {"constrained": frozenset(constrained), "carriers": carriers, "turns_with": turns_with, "ik": ik}
