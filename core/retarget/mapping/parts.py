"""The body parts of a bone map. Imports no NumPy, because the panel lists them."""

from __future__ import annotations

from collections.abc import Collection

from ...errors import InputError

# Our joint -> the name of the bone that starts there.
BoneMap = dict[str, str]

ROOT = "root"
SIDES = ("left", "right")
LEG = ("hip", "knee", "ankle", "foot")
ARM = ("shoulder", "elbow", "wrist")
SPINE = ("spine1", "spine2", "spine3")

_CENTRAL = {
    ROOT: "Root", "pelvis": "Hips", "spine1": "Lower Spine", "spine2": "Mid Spine", "spine3": "Chest",
    "neck": "Neck", "head": "Head",
}  # fmt: skip
_SIDED = {
    "collar": "Collar", "shoulder": "Upper Arm", "elbow": "Forearm", "wrist": "Hand",
    "hip": "Thigh", "knee": "Shin", "ankle": "Foot", "foot": "Toes",
}  # fmt: skip
BODY_LABELS = _CENTRAL | {
    f"{side}_{joint}": f"{side.title()} {label}" for side in SIDES for joint, label in _SIDED.items()
}
FINGERS = ("thumb", "index", "middle", "ring", "pinky")
FINGER_LABELS = {
    f"{side}_{finger}{number}": f"{side.title()} {finger.title()} {number}"
    for side in SIDES
    for finger in FINGERS
    for number in (1, 2, 3)
}
LABELS = BODY_LABELS | FINGER_LABELS
# The upper, middle and end joint of each leg and arm.
LEGS = tuple(tuple(f"{side}_{joint}" for joint in LEG[:3]) for side in SIDES)
ARMS = tuple(tuple(f"{side}_{joint}" for joint in ARM) for side in SIDES)
LIMB_BONES = tuple(joint for limb in (*ARMS, *LEGS) for joint in limb[:2])
REQUIRED = ("pelvis", *LIMB_BONES)
_FINGER_CHAINS = [[f"{side}_{finger}{n}" for n in (1, 2, 3)] for side in SIDES for finger in FINGERS]
# Where the bone that starts at a joint ends, in limbs and fingers.
NEXT_JOINT = {a: b for chain in (*LEGS, *ARMS, *_FINGER_CHAINS) for a, b in zip(chain, chain[1:])}
_CHAINS = [
    ("pelvis", *SPINE, "neck", "head"),
    *(("pelvis", *(f"{side}_{joint}" for joint in LEG)) for side in SIDES),
    *(("spine3", *(f"{side}_{joint}" for joint in ("collar", *ARM))) for side in SIDES),
    *((chain[0].partition("_")[0] + "_wrist", *chain) for chain in _FINGER_CHAINS),
]
_PARENTS = {b: a for chain in _CHAINS for a, b in zip(chain, chain[1:])}


def joint_above(joint: str, mapped: Collection[str]) -> str | None:
    """The nearest of the `mapped` joints towards the pelvis."""
    above = _PARENTS.get(joint)
    return above if above is None or above in mapped else joint_above(above, mapped)


def listed(joints: Collection[str]) -> str:
    """As in "head, left forearm, right fingers"."""
    labels = (
        f"{joint.partition('_')[0]} fingers" if joint in FINGER_LABELS else LABELS[joint].lower()
        for joint in LABELS
        if joint in joints
    )
    return ", ".join(dict.fromkeys(labels))


def missing_parts(bone_map: BoneMap) -> str:
    """The required parts that have no bone, as in "hips; left leg (thigh, shin)"."""
    missing = [] if "pelvis" in bone_map else ["hips"]
    for kind, limbs in (("arm", ARMS), ("leg", LEGS)):
        for side, limb in zip(SIDES, limbs, strict=True):
            if bones := [
                _SIDED[joint.partition("_")[2]].lower() for joint in limb[:2] if joint not in bone_map
            ]:
                missing.append(f"{side} {kind} ({', '.join(bones)})")
    return "; ".join(missing)


def check_map(bone_map: BoneMap, rig_name: str, bones: Collection[str]) -> None:
    """Refuses a map that lacks a required part, or names a bone twice or one that is not there."""
    if missing := missing_parts(bone_map):
        raise InputError(f"{rig_name} has no bone for: {missing}. Choose them under Retarget > Bone Map.")
    owners: dict[str, str] = {}
    for joint, bone in bone_map.items():
        if bone not in bones:
            raise InputError(
                f'{rig_name} has no bone "{bone}" ({LABELS[joint]}). Choose another, or press Map Bones.'
            )
        if owners.setdefault(bone, joint) != joint:
            raise InputError(
                f'"{bone}" of {rig_name} is mapped to both {LABELS[owners[bone]]} and {LABELS[joint]}. '
                "Clear one of them."
            )
