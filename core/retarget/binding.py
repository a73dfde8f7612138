"""A mapped rig as a Skeleton of its own proportions, in our zero pose."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..body.fingers import fingered_skeleton
from ..body.hand import Hand
from ..body.model import built_in_body
from ..body.skeleton import Skeleton
from ..body.soles import sole_points
from ..geometry import quaternions
from ..geometry.quaternions import conjugate, multiply, rotate
from ..ground.leg_ik import both
from .adjustments import Adjustments
from .alignment import UP, align_rest_pose, is_creature
from .control_rigs import rigify
from .control_rigs.controls import Controls, add_loose_bones, plain_controls
from .control_rigs.discovery import Discovery
from .finger_alignment import align_fingers
from .mapping.automap import map_bones
from .mapping.body_tree import body_tree
from .mapping.parts import FINGER_LABELS, SIDES, BoneMap, check_map
from .rig import Rig
from .settings import CONTACT


@dataclass(frozen=True, eq=False)
class Binding:
    """The skeleton has all our body's joints, and all the fingers' if the rig has any.

    Those that the rig lacks never turn against their parents.
    """

    rig: Rig
    tree: Rig  # its `body_tree`
    bone_map: BoneMap
    controls: Controls
    skeleton: Skeleton
    zero_from_rest: np.ndarray  # (J, 4)
    owners: np.ndarray  # (J,) each joint itself if the rig has it, else the nearest above that it has
    sole_depth: float  # from the ankle down to the floor
    girth: float  # half the depth of the trunk
    adjustments: Adjustments
    keeps_posture: bool  # the zero pose then has the modelled trunk and legs

    @property
    def leg_span(self) -> float:
        """From hip to ankle as the character stands."""
        rest, at = self.skeleton.rest, self.skeleton.index
        bent = float(np.linalg.norm(rest[at("left_hip")] - rest[at("left_ankle")]))
        return bent if self.keeps_posture else self.skeleton.leg_length

    @cached_property
    def deformers(self) -> dict[str, int]:
        """Joint -> the bone that moves its skin. The map may name a control instead."""
        return _deformers(self.rig, self.tree, self.controls)


def bind(
    rig: Rig,
    bone_map: BoneMap,
    stance: Rig | None = None,
    discovery: Discovery | None = None,
    adjustments: Adjustments | None = None,
) -> Binding:
    """`stance` is the same rig in a pose that says more about its anatomy than its rest pose does."""
    check_map(bone_map, rig.name, rig.index)
    adjustments, tree = adjustments or Adjustments(), body_tree(rig)
    rig = replace(rig, spaces=discovery.spaces) if discovery else rig
    controls = _controls(rig, tree, bone_map, discovery)
    posed = body_tree(stance) if stance else tree
    at = _controls(stance, posed, bone_map, discovery).pivots if stance else controls.pivots
    keeps_posture = is_creature(at) if adjustments.posture == "AUTO" else adjustments.posture == "REST"
    reference = built_in_body().skeleton()
    in_tree = {joint: tree.index[name] for joint, name in bone_map.items() if name in tree.index}
    quats = align_rest_pose(posed, at, in_tree, reference, keeps_posture)
    if not FINGER_LABELS.keys().isdisjoint(bone_map):
        skin = {joint: tree.index[rig.names[b]] for joint, b in _deformers(rig, tree, controls).items()}
        reference = fingered_skeleton(reference, built_in_body())
        rest = reference.rest.copy()
        for hand in (Hand(reference, side) for side in SIDES):
            found, palm = align_fingers(posed, skin, at, quats[f"{hand.side}_wrist"], hand)
            quats |= found
            below = reference.moves[hand.wrist]
            rest[below] = rest[hand.wrist] + rotate(palm, rest[below] - rest[hand.wrist])
        reference = replace(reference, rest=rest)
    if stance:
        stance_from_rest = multiply(
            quaternions.rotation_part(stance.rest), conjugate(quaternions.rotation_part(rig.rest))
        )
        quats |= {
            joint: multiply(quats[joint], stance_from_rest[b]) for joint, b in controls.witnesses.items()
        }
    skeleton, owners = _skeleton(controls, quats, reference)
    names = skeleton.names
    depth = _sole_depth(rig, controls, skeleton, quats, keeps_posture)
    for toe in skeleton.indices("left_foot", "right_foot"):
        if owners[toe] != toe:
            rest = skeleton.rest.copy()
            rest[toe, 1] += sole_depth(skeleton, names[toe].partition("_")[0]) - depth
            skeleton = replace(skeleton, rest=rest)
    zero_from_rest = np.array([quats[names[owner]] for owner in owners])
    girth = _girth(rig, controls, quats["pelvis"]) or usual_girth(skeleton)
    return Binding(
        rig,
        tree,
        bone_map,
        controls,
        skeleton,
        zero_from_rest,
        owners,
        depth,
        girth,
        adjustments,
        keeps_posture,
    )


def sole_depth(skeleton: Skeleton, side: str = "left") -> float:
    """From the ankle down to the floor, on a foot that is built like ours."""
    soles = sole_points(skeleton)
    return float(-soles.offsets[soles.names.index(f"{side}_heel"), 1])


def usual_girth(skeleton: Skeleton) -> float:
    hips, shoulders = (skeleton.rest[both(skeleton, joint)].mean(0) for joint in ("hip", "shoulder"))
    return CONTACT.girth * float(np.linalg.norm(shoulders - hips))


def _controls(rig: Rig, tree: Rig, bone_map: BoneMap, discovery: Discovery | None) -> Controls:
    if discovery:
        return discovery.controls(rig, bone_map)
    if rigify.is_rigify(rig):
        return rigify.rigify_controls(rig, bone_map)
    controls = plain_controls(rig, bone_map)
    if tree is not rig:
        add_loose_bones(controls, rig, tree)
    return controls


def _deformers(rig: Rig, tree: Rig, controls: Controls) -> dict[str, int]:
    found = {
        joint: bone
        for joint, bone in controls.witnesses.items()
        if rig.names[bone] in tree.index and tree.carries_skin(tree.index[rig.names[bone]])
    }
    if len(found) == len(controls.witnesses):
        return found
    others = {
        joint: rig.index[name] for joint, name in map_bones(tree).items() if joint in controls.witnesses
    }
    return {joint: bone for joint, bone in others.items() if bone not in found.values()} | found


def _skeleton(
    controls: Controls, quats: dict[str, np.ndarray], reference: Skeleton
) -> tuple[Skeleton, np.ndarray]:
    """The rig's joints in the zero pose, and their owners."""
    names, parents = reference.names, reference.parents
    owners = np.zeros(len(names), dtype=int)
    rest = np.full((len(names), 3), np.nan)
    rest[0] = 0.0
    for joint, name in enumerate(names[1:], start=1):
        above = owners[parents[joint]]
        owners[joint] = joint if name in controls.witnesses else above
        if name in controls.pivots:
            offset = controls.pivots[name] - controls.pivots[names[above]]
            rest[joint] = rest[above] + rotate(quats[names[above]], offset)
    return Skeleton(names, parents, _completed(rest, reference)), owners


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


def _sole_depth(
    rig: Rig, controls: Controls, skeleton: Skeleton, quats: dict[str, np.ndarray], keeps_posture: bool
) -> float:
    """From the skin; else from the floor that the rig was built on; else from the foot's joints."""
    leg, usual = skeleton.leg_length, sole_depth(skeleton)
    has_toes = "left_foot" in controls.witnesses
    toe_depth = -skeleton.offsets[skeleton.index("left_foot"), 1] if has_toes else 0.0
    depths = []
    for side in SIDES:
        skin = rotate(quats[f"{side}_ankle"], rig.skin - controls.pivots[f"{side}_ankle"])
        under = (np.hypot(skin[:, 0], skin[:, 2]) < 0.3 * leg) & (skin[:, 1] < 0) & (skin[:, 1] > -0.7 * leg)
        depths += [-skin[under, 1].min()] if under.any() else []
    if keeps_posture and len(rig.skin):  # on tiptoe, the toes may be far from under the ankle
        return float(-rotate(quats["left_ankle"], rig.skin - controls.pivots["left_ankle"])[:, 1].min())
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
