"""Maps a rig's bones: by their names where those tell, else by the skeleton's shape."""

from __future__ import annotations

import numpy as np

from ...body.skeleton import mirror_name
from ...geometry.quaternions import normalize
from ...log import logged_stage
from ..control_rigs import rigify
from ..rig import NONE, Rig
from ..settings import MAPPING
from . import names, shape
from .body_tree import body_tree
from .fingers import find_fingers
from .parts import ARMS, FINGER_LABELS, LABELS, LEGS, LIMB_BONES, ROOT, SIDES, BoneMap
from .trunk import find_trunk

_USUAL_FACING = np.array([0.0, -1.0, 0.0])


@logged_stage("Mapping bones")
def map_bones(rig: Rig) -> BoneMap:
    """As many parts as can be found. `parts.check_map` says whether they are enough."""
    if rigify.is_rigify(rig):
        return rigify.map_controls(rig)
    whole, rig = rig, body_tree(rig)
    found = names.limbs_by_name(rig)
    if not _has_limbs(found):
        found = _completed_by_shape(rig, found)
    if _has_limbs(found):
        _add_ends(rig, found)
        if _facing_evidence(rig, found) < 0:
            found = {mirror_name(joint): bone for joint, bone in found.items()}
        found |= {joint: bone for joint, bone in find_trunk(rig, found).items() if bone not in found.values()}
    else:
        tops = [bone for joint, bone in found.items() if joint.endswith("_hip")]
        pelvis = names.find(rig, "pelvis") or ([rig.fork(*tops)] if len(tops) == 2 else [NONE])
        found |= {"pelvis": pelvis[0]} if pelvis[0] != NONE else {}
    bone_map = {joint: rig.names[bone] for joint, bone in found.items()}
    if _has_limbs(found):
        bone_map |= _fingers(rig, bone_map)
    if rig is not whole and "pelvis" in found and not names.is_named(bone_map.get(ROOT, ""), ROOT):
        # What the rebuilt tree has above the hips is no root. A control rig's is found by trying.
        bone_map.pop(ROOT, None)
        top = whole.lineages[whole.index[bone_map["pelvis"]]][0]
        if not whole.constrained and whole.names[top] not in rig.index:
            bone_map[ROOT] = whole.names[top]
    return {joint: bone_map[joint] for joint in LABELS if joint in bone_map}


def map_fingers(rig: Rig, bone_map: BoneMap) -> BoneMap:
    """The fingers of the hands in a complete map that has none yet."""
    if rigify.is_rigify(rig):
        found = {joint: bone for joint, bone in map_bones(rig).items() if joint in FINGER_LABELS}
    else:
        tree = body_tree(rig)
        found = _fingers(tree if all(bone_map[j] in tree.index for j in LIMB_BONES) else rig, bone_map)
    return {joint: bone for joint, bone in found.items() if bone not in bone_map.values()}


def _fingers(rig: Rig, bone_map: BoneMap) -> BoneMap:
    bones = {joint: rig.index[name] for joint, name in bone_map.items() if name in rig.index}
    found: dict[str, int] = {}
    for side, (_, elbow, wrist) in zip(SIDES, ARMS, strict=True):
        if wrist in bones:
            found |= find_fingers(rig, side, bones[wrist], bones[elbow], _body_axes(rig, bones)[2])
    return {joint: rig.names[bone] for joint, bone in found.items() if bone not in bones.values()}


def _body_axes(rig: Rig, found: dict[str, int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Left, up and forward, from the hips and shoulders. Only the last is a unit vector."""
    at = {joint: rig.heads[bone] for joint, bone in found.items()}
    left = at["left_hip"] - at["right_hip"] + at["left_shoulder"] - at["right_shoulder"]
    up = at["left_shoulder"] + at["right_shoulder"] - at["left_hip"] - at["right_hip"]
    return left, up, normalize(np.cross(left, up))


def is_facing_guessed(rig: Rig, bone_map: BoneMap) -> bool:
    """Whether nothing about a fully mapped rig tells its front from its back."""
    return (
        abs(_facing_evidence(rig, {joint: rig.index[bone] for joint, bone in bone_map.items()}))
        < MAPPING.telling_facing
    )


def _has_limbs(found: dict[str, int]) -> bool:
    return all(joint in found for joint in LIMB_BONES)


def _completed_by_shape(rig: Rig, named: dict[str, int]) -> dict[str, int]:
    """What the shape finds, unless that contradicts a name: then the rig really lacks a part."""
    shaped: dict[str, int] = {}
    for pair, chains in zip(shape.find_limbs(rig), (LEGS, ARMS), strict=True):
        for limb, chain in zip(pair.limbs if pair else (), chains, strict=False):
            shaped |= {joint: bone for joint, bone in zip(chain, limb.bones, strict=True) if bone != NONE}
    for found in (shaped, {mirror_name(joint): bone for joint, bone in shaped.items()}):
        if all(found.get(joint) == named[joint] for joint in LIMB_BONES if joint in named):
            return found | {joint: bone for joint, bone in named.items() if bone not in found.values()}
    return named


def _add_ends(rig: Rig, found: dict[str, int]) -> None:
    """Hands, feet and toes that have no telling name."""
    heads = rig.heads

    def free(bones: list[int] | range) -> list[int]:
        return [b for b in bones if b not in found.values() and not names.parse(rig.names[b]).helper]

    for upper, middle, end in (*LEGS, *ARMS):
        if end not in found:
            start, joint = heads[found[upper]], heads[found[middle]]
            length = np.linalg.norm(joint - start)
            line = joint + normalize(rig.tails[found[middle]] - joint) * length
            # Several bones at the end of a forearm are fingers, and none of them is the hand.
            below = [
                b
                for b in free(rig.children[found[middle]])
                if np.linalg.norm(heads[b] - joint) > MAPPING.nearest_end * length
            ]
            loose = [
                b
                for b in free(range(len(rig)))
                if np.linalg.norm(heads[b] - line) < MAPPING.loose_end * length
            ]
            if len(ends := below or loose) == 1:
                found[end] = ends[0]
    for side in SIDES:
        if f"{side}_foot" not in found and (ankle := found.get(f"{side}_ankle")) is not None:
            leg = heads[ankle] - heads[found[f"{side}_knee"]]
            extents = {b: np.linalg.norm(heads[b] - heads[ankle]) for b in free(rig.children[ankle])}
            if extents and max(extents.values()) > MAPPING.shortest_foot * np.linalg.norm(leg):
                found[f"{side}_foot"] = max(extents, key=extents.__getitem__)


def _facing_evidence(rig: Rig, found: dict[str, int]) -> float:
    """Positive if the limbs mapped as left are on the left: toes and knees point forwards, elbows back."""
    at = {joint: rig.heads[bone] for joint, bone in found.items()}
    left, up, forward = _body_axes(rig, found)
    evidence = 0.05 * forward @ _USUAL_FACING
    for sign, chains in ((1, LEGS), (-1, ARMS)):
        for side, (upper, middle, end) in zip(SIDES, chains, strict=True):
            lower = normalize(at.get(end, rig.tails[found[middle]]) - at[middle])
            evidence += sign * np.clip((normalize(at[middle] - at[upper]) - lower) @ forward, -0.25, 0.25)
            if named_side := names.parse(rig.names[found[upper]]).side:
                evidence += 0.6 if named_side == side else -0.6
    for side in SIDES:
        if (ankle := f"{side}_ankle") in at:
            shin = at[ankle] - at[f"{side}_knee"]
            ahead = np.cross(normalize(shin), normalize(left))
            shown = _foot_evidence(rig, found, side, ahead)
            evidence += shown * max(-normalize(shin) @ normalize(up), 0)
    return float(evidence)


def _foot_evidence(rig: Rig, found: dict[str, int], side: str, ahead: np.ndarray) -> float:
    """How surely a foot points `ahead`: by its toe, else by its skin and its tail."""
    ankle, knee = (rig.heads[found[f"{side}_{joint}"]] for joint in ("ankle", "knee"))
    if (toe := found.get(f"{side}_foot")) is not None:
        return float(2 * normalize(rig.heads[toe] - ankle) @ ahead)
    # Importers make up the tails of end bones, so they count only as far as both feet agree.
    ankles = [found[joint] for joint in ("left_ankle", "right_ankle") if joint in found]
    tails = normalize(rig.tails[ankles] - rig.heads[ankles])
    evidence = 0.25 * (tails.mean(0) @ ahead) * max(tails[0] @ tails[-1], 0) ** 8
    # The ends of the skin, as its mean only says where the mesh is dense.
    skin, leg = rig.skin - ankle, np.linalg.norm(rig.heads[found[f"{side}_hip"]] - ankle)
    extents = skin[(skin @ (ankle - knee) > 0) & (np.linalg.norm(skin, axis=-1) < leg)] @ ahead
    if len(extents):
        evidence += (extents.max() + extents.min()) / max(np.abs(extents).max(), 1e-9)
    return float(evidence)
