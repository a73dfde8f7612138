"""A generated Rigify rig: its FK controls are keyed, and its IK controls and poles go along with them."""

from __future__ import annotations

import re
from collections.abc import Collection

import numpy as np

from ..mapping.parts import ARMS, FINGER_LABELS, FINGERS, LEGS, ROOT, SIDES, SPINE, BoneMap
from ..mapping.trunk import spine_joints
from ..rig import NONE, Rig
from .controls import Controls, FollowerBone, plain_controls

_LIMB_BONES = {
    "shoulder": "upper_arm", "elbow": "forearm", "wrist": "hand",
    "hip": "thigh", "knee": "shin", "ankle": "foot", "foot": "toe",
}  # fmt: skip
_IK_CONTROLS = {
    "shoulder": "upper_arm_ik_target", "wrist": "hand_ik",
    "hip": "thigh_ik_target", "ankle": "foot_ik", "foot": "toe_ik",
}  # fmt: skip
_MECHANISM = ("MCH-", "ORG-", "DEF-", "VIS")
_OTHER_CONTROLS = re.compile(
    r"hips|chest|spine_fk.*|tweak_spine.*|(thigh|shin|foot|upper_arm|forearm|hand)_(tweak|ik|\w+_ik)\..*"
    r"|palm\.[LR].*|(thumb|f_\w+)\.01(_master\.[LR]|\.[LR]\.001)"
)


def is_rigify(rig: Rig) -> bool:
    """An exported rig keeps the names but has lost the constraints, and its controls move nothing."""
    return all(name in rig.index for name in ("torso", "thigh_fk.L", "upper_arm_fk.L")) and bool(rig.ik)


def map_controls(rig: Rig) -> BoneMap:
    wanted = {ROOT: "root", "pelvis": "torso", "neck": "neck", "head": "head"} | spine_joints(_spine(rig)[1:])
    for side in SIDES:
        suffix = side[0].upper()
        wanted[f"{side}_collar"] = f"shoulder.{suffix}"
        wanted |= {f"{side}_{joint}": f"{bone}_fk.{suffix}" for joint, bone in _LIMB_BONES.items()}
        if wanted[f"{side}_foot"] not in rig.index:
            wanted[f"{side}_foot"] = f"toe.{suffix}"
        for finger in FINGERS:
            stem = finger if finger == "thumb" else f"f_{finger}"
            names = [f"{stem}.0{number}.{suffix}" for number in (1, 2, 3)]
            wanted |= {f"{side}_{finger}{number}": name for number, name in enumerate(names, start=1)}
    return {joint: name for joint, name in wanted.items() if name in rig.index}


def rigify_controls(rig: Rig, bone_map: BoneMap) -> Controls:
    spine = _spine(rig)
    # The torso carries the whole body about the waist. The hips are the lowest spine control.
    on_torso = bone_map["pelvis"] == "torso" and bool(spine) and spine[0] not in bone_map.values()
    controls = plain_controls(rig, (bone_map | {"pelvis": spine[0]}) if on_torso else bone_map)
    for joint, bone in controls.bones.items():
        name = rig.names[bone]
        if name in spine:
            controls.pivots[joint] = _lower_end(rig, name)
        elif "_fk." in name or joint in FINGER_LABELS:
            controls.witnesses[joint] = rig.index.get("ORG-" + name.replace("_fk.", "."), bone)
    if on_torso:
        waist = rig.heads[rig.index[spine[0]] if "chest" not in rig.index else rig.index["chest"]]
        joints = [joint for joint in ("pelvis", *SPINE) if joint in controls.bones]
        anchor = min(joints, key=lambda joint: float(np.linalg.norm(controls.pivots[joint] - waist)))
        controls.followers.append(FollowerBone(rig.index["torso"], "pelvis", anchor))
    for side in SIDES:
        suffix = side[0].upper()
        for part, stem in _IK_CONTROLS.items():
            if (handle := rig.index.get(f"{stem}.{suffix}")) is not None:
                controls.followers.append(FollowerBone(handle, f"{side}_{part}", f"{side}_{part}"))
        # Blender's IK shrinks a stretchy limb by up to 3% as it bends it, unless it starts from the answer.
        for part in ("knee", "elbow"):
            if (solved := rig.index.get(f"MCH-{_LIMB_BONES[part]}_ik.{suffix}")) is not None:
                controls.seeds[solved] = f"{side}_{part}"
        for limb in ("thigh", "upper_arm"):
            controls.switches[f'pose.bones["{limb}_parent.{suffix}"]["pole_vector"]'] = 1.0
    controls.ik_limbs = [*LEGS, *ARMS]
    controls.at_rest = {bone for name, bone in rig.index.items() if _OTHER_CONTROLS.fullmatch(name)}
    controls.mechanism = {bone for name, bone in rig.index.items() if name.startswith(_MECHANISM)}
    return controls


def plain_parents(rig: Rig, needed: Collection[str]) -> dict[int, int]:
    """The root and the `needed` bones, each with its parent in a skeleton of only these."""
    kept = [bone for bone, name in enumerate(rig.names) if name == "root" or name in needed]
    root = rig.index.get("root", NONE)
    parents = {}
    for bone in kept:
        twins = (
            rig.index.get(rig.names[above].replace("ORG-", "DEF-", 1)) for above in rig.lineages[bone][::-1]
        )
        others = (twin for twin in twins if twin in kept and bone not in rig.lineages[twin])
        parents[bone] = next(others, NONE if bone == root else root)
    return parents


def _spine(rig: Rig) -> list[str]:
    """The FK spine controls from the hips up."""
    return sorted(name for name in rig.names if re.fullmatch(r"spine_fk(\.\d+)?", name))


def _lower_end(rig: Rig, control: str) -> np.ndarray:
    """Controls below the waist sit at the top of their stretch of spine. Its tweak is at the bottom."""
    return rig.heads[rig.index.get(control.replace("spine_fk", "tweak_spine"), rig.index[control])]
