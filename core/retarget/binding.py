"""A mapped rig as a Skeleton of its own proportions, in our zero pose."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..body.model import built_in_body
from ..body.skeleton import Skeleton
from ..body.soles import sole_points
from ..geometry import quaternions
from ..geometry.quaternions import conjugate, multiply, rotate
from .alignment import UP, align_rest_pose
from .control_rigs import baked, rigify
from .control_rigs.controls import Controls, plain_controls
from .mapping.parts import SIDES, BoneMap, check_map
from .rig import Rig
from .transfer.clearance import usual_girth


@dataclass(frozen=True, eq=False)
class Binding:
    """The skeleton has all our joints. Those that the rig lacks never turn against their parents."""

    rig: Rig
    bone_map: BoneMap
    controls: Controls
    skeleton: Skeleton
    zero_from_rest: np.ndarray  # (J, 4)
    owners: np.ndarray  # (J,) each joint itself if the rig has it, else the nearest above that it has
    sole_depth: float  # from the ankle down to the floor
    girth: float  # half the depth of the trunk


def bind(rig: Rig, bone_map: BoneMap, stance: Rig | None = None) -> Binding:
    """`stance` is the same rig in a pose that says more about its anatomy than its rest pose does."""
    check_map(bone_map, rig.name, rig.index)
    controls = _controls(rig, bone_map)
    reference = built_in_body().skeleton()
    quats = align_rest_pose(stance or rig, _controls(stance, bone_map) if stance else controls, reference)
    if stance:
        stance_from_rest = multiply(
            quaternions.rotation_part(stance.rest), conjugate(quaternions.rotation_part(rig.rest))
        )
        quats |= {
            joint: multiply(quats[joint], stance_from_rest[bone]) for joint, bone in controls.bones.items()
        }
    names, parents = reference.names, reference.parents
    owners = np.zeros(len(names), dtype=int)
    rest = np.full((len(names), 3), np.nan)
    rest[0] = 0.0
    for joint, name in enumerate(names[1:], start=1):
        above = owners[parents[joint]]
        owners[joint] = joint if name in controls.bones else above
        if name in controls.pivots:
            offset = controls.pivots[name] - controls.pivots[names[above]]
            rest[joint] = rest[above] + rotate(quats[names[above]], offset)
    skeleton = Skeleton(names, parents, _completed(rest, reference))
    depth = _sole_depth(rig, controls, skeleton, quats)
    for toe in skeleton.indices("left_foot", "right_foot"):
        if owners[toe] != toe:
            rest = skeleton.rest.copy()
            rest[toe, 1] += sole_depth(skeleton, names[toe].partition("_")[0]) - depth
            skeleton = Skeleton(names, parents, rest)
    zero_from_rest = np.array([quats[names[owner]] for owner in owners])
    girth = _girth(rig, controls, quats["pelvis"]) or usual_girth(skeleton)
    return Binding(rig, bone_map, controls, skeleton, zero_from_rest, owners, depth, girth)


def sole_depth(skeleton: Skeleton, side: str = "left") -> float:
    """From the ankle down to the floor, on a foot that is built like ours."""
    soles = sole_points(skeleton)
    return float(-soles.offsets[soles.names.index(f"{side}_heel"), 1])


def _controls(rig: Rig, bone_map: BoneMap) -> Controls:
    if rigify.is_rigify(rig):
        return rigify.rigify_controls(rig, bone_map)
    return (baked.baked_controls if baked.is_baked(rig) else plain_controls)(rig, bone_map)


def _completed(rest: np.ndarray, reference: Skeleton) -> np.ndarray:
    """Places missing joints on the way to the next one that is there, or else as on our own body."""
    known = np.isfinite(rest[:, 0])
    size = Skeleton(reference.names, reference.parents, rest).leg_length / reference.leg_length
    rest = rest.copy()
    for joint in np.flatnonzero(~known):
        start = rest[reference.parents[joint]]
        rest[joint] = start + size * reference.offsets[joint]
        if len(below := np.flatnonzero(reference.moves[joint] & known)):
            before = np.linalg.norm(reference.offsets[joint])
            after = np.linalg.norm(reference.rest[below[0]] - reference.rest[joint])
            rest[joint] = start + (rest[below[0]] - start) * before / (before + after)
    return rest


def _sole_depth(rig: Rig, controls: Controls, skeleton: Skeleton, quats: dict[str, np.ndarray]) -> float:
    """From the skin; else from the floor that the rig was built on; else from the foot's joints."""
    leg, usual = skeleton.leg_length, sole_depth(skeleton)
    has_toes = "left_foot" in controls.bones
    toe_depth = -skeleton.offsets[skeleton.index("left_foot"), 1] if has_toes else 0.0
    depths = []
    for side in SIDES:
        skin = rotate(quats[f"{side}_ankle"], rig.skin - controls.pivots[f"{side}_ankle"])
        under = (np.hypot(skin[:, 0], skin[:, 2]) < 0.3 * leg) & (skin[:, 1] < 0) & (skin[:, 1] > -0.7 * leg)
        depths += [-skin[under, 1].min()] if under.any() else []
    if depths and min(depths) > toe_depth - 0.03 * leg:
        return float(min(depths))
    upright = rotate(conjugate(quats["left_ankle"]), UP)[2] > 0.9999
    height = controls.pivots["left_ankle"][2] - rig.placement[2, 3]
    on_floor = -0.01 * leg <= height - toe_depth <= (0.04 if has_toes else 0.16) * leg
    return float(height) if upright and on_floor else usual


def _girth(rig: Rig, controls: Controls, upright: np.ndarray) -> float | None:
    """To the skin of the belly or of the back, whichever is nearer: the other may wear a cape or a pack."""
    left, right, *shoulders = (
        controls.pivots[f"{s}_{joint}"] for joint in ("hip", "shoulder") for s in SIDES
    )
    hips = (left + right) / 2
    skin, trunk = rotate(upright, rig.skin - hips), rotate(upright, np.mean(shoulders, axis=0) - hips)
    height = skin[:, 1] / trunk[1]
    middle = (np.abs(skin[:, 0]) < np.linalg.norm(left - hips)) & (height > 0.1) & (height < 0.8)
    ahead = (skin[:, 2] - height * trunk[2])[middle]
    nearer = min(ahead.max(initial=0.0), -ahead.min(initial=0.0))
    return float(min(nearer, 0.5 * trunk[1])) if nearer > 0 else None
