"""What is uncertain or plainly wrong about a bone map, in the animator's words."""

from __future__ import annotations

import numpy as np

from ..rig import Rig
from . import names
from .automap import is_facing_guessed
from .fingers import finger_named
from .parts import ARMS, BODY_LABELS, FINGER_LABELS, LEGS, LIMB_BONES, ROOT, SIDES, BoneMap, listed


def guessed_rows(bone_map: BoneMap) -> list[str]:
    """The joints whose bones were found by shape. The trunk follows from limbs that have telling names."""

    def is_named(joint: str) -> bool:
        bone = bone_map[joint]
        if joint in FINGER_LABELS:
            return finger_named(bone) is not None
        return names.is_named(bone, joint.rpartition("_")[2])

    limbs_named = all(is_named(joint) for joint in LIMB_BONES if joint in bone_map)
    implied = (ROOT, "pelvis", "spine1", "spine2", "spine3", "neck", "left_collar", "right_collar")
    return [joint for joint in bone_map if not (is_named(joint) or (limbs_named and joint in implied))]


def first_map_warnings(rig: Rig, bone_map: BoneMap) -> list[str]:
    """For a complete map that was made just now."""
    warnings = []
    if guessed := [joint for joint in guessed_rows(bone_map) if joint in LIMB_BONES]:
        warnings.append(
            f"The names in {rig.name} do not tell its limbs, so these were guessed by shape: "
            f"{listed(guessed)}. Check the marked rows under Retarget > Bone Map."
        )
    if is_facing_guessed(rig, bone_map):
        warnings.append(
            f"Nothing shows which way {rig.name} faces. If left and right are swapped, "
            "turn it to face -Y and press Map Bones."
        )
    ends = ("head", *(limb[2] for limb in (*ARMS, *LEGS)))
    if missing := [joint for joint in ends if joint not in bone_map]:
        warnings.append(
            f"No bone of {rig.name} was found for: {listed(missing)}. If it has them, choose them "
            "under Retarget > Bone Map."
        )
    return warnings


def map_warnings(rig: Rig, bone_map: BoneMap) -> list[str]:
    """For any complete map."""
    if not (wrong := implausible_rows(rig, bone_map)):
        return []
    return [
        f"The bone map of {rig.name} looks wrong for: {listed(wrong)}. "
        "Correct those rows under Retarget > Bone Map, or press Map Bones."
    ]


def implausible_rows(rig: Rig, bone_map: BoneMap) -> list[str]:
    """The joints of a complete map whose bones cannot be those body parts, whoever chose them."""
    bones = {joint: rig.index[name] for joint, name in bone_map.items() if joint in BODY_LABELS}
    wrong = {joint for joint, bone in bones.items() if names.parse(rig.names[bone]).accessory}
    across = sum(rig.heads[bones[left[0]]] - rig.heads[bones[right[0]]] for left, right in (ARMS, LEGS))
    for left, right in (ARMS, LEGS):
        if (rig.heads[bones[left[0]]] - rig.heads[bones[right[0]]]) @ across <= 0:
            wrong |= {left[0], right[0]}
    for limb in (*ARMS, *LEGS):
        chain = [joint for joint in limb if joint in bones]
        for upper, lower in zip(chain, chain[1:]):
            if rig.is_above(bones[lower], bones[upper]):
                wrong |= {upper, lower}
            own, other = (names.parse(rig.names[bones[joint]]).side for joint in (upper, lower))
            if {own, other} == set(SIDES):
                wrong.add(lower)
        if any(rig.is_above(head, bones[limb[0]]) for head in names.find(rig, "head")):
            wrong.add(limb[0])
    if "head" in bones:
        hips, shoulders = (rig.heads[[bones[limb[0]] for limb in pair]].mean(0) for pair in (LEGS, ARMS))
        eye = names.parse(rig.names[bones["head"]]).side is not None
        if eye or np.dot(rig.heads[bones["head"]] - (hips + shoulders) / 2, shoulders - hips) < 0:
            wrong.add("head")
    return [joint for joint in BODY_LABELS if joint in wrong]
