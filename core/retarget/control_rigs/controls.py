"""Which bones to key for each joint, which to read it from, and which must go along with it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..mapping.names import is_named
from ..mapping.parts import ARMS, LEGS, ROOT, BoneMap
from ..rig import NONE, Rig

# Unreal's skeletons have bones that its runtime IK expects on the hands and feet.
_ENGINE_HANDLES = {
    "ik_foot_l": "left_ankle", "ik_foot_r": "right_ankle",
    "ik_hand_l": "left_wrist", "ik_hand_r": "right_wrist", "ik_hand_gun": "right_wrist",
}  # fmt: skip


@dataclass(frozen=True)
class FollowerBone:
    """A bone that keeps its place at the joint `anchor`, and turns with `joint` if there is one."""

    bone: int
    joint: str | None
    anchor: str


@dataclass(eq=False)
class Controls:
    bones: dict[str, int]  # joint -> the bone to key; a joint that IK places may have none
    pivots: dict[str, np.ndarray]  # joint -> where it is in the rest pose
    witnesses: dict[str, int]  # joint -> the bone that shows how it plays
    root: int = NONE
    followers: list[FollowerBone] = field(default_factory=list)
    ik_limbs: list[tuple[str, ...]] = field(default_factory=list)  # these bend only about their hinge
    seeds: dict[int, str] = field(default_factory=dict)  # bone -> the joint whose control it copies
    at_rest: set[int] = field(default_factory=set)  # other controls, which would bend the result
    mechanism: set[int] = field(default_factory=set)  # not keyed, but for the seeds
    switches: dict[str, float] = field(default_factory=dict)  # data path of a custom property -> its value
    rotators: dict[int, str] = field(default_factory=dict)  # further bones that move as a joint does
    sliding: set[int] | None = None  # those that get location keys; None: the hierarchy decides


def plain_controls(rig: Rig, bone_map: BoneMap) -> Controls:
    """For a rig whose mapped bones are the ones to key. IK handles that steer them go along."""
    bones = {joint: rig.index[name] for joint, name in bone_map.items() if joint != ROOT}
    pivots = {joint: rig.heads[bone] for joint, bone in bones.items()}
    controls = Controls(bones, pivots, dict(bones), rig.index[bone_map[ROOT]] if ROOT in bone_map else NONE)
    for limb in (*LEGS, *ARMS):
        upper, middle, end = limb
        pivots.setdefault(end, _far_end(rig, bones[upper], bones[middle]))
        if chain := rig.ik.get(bones[middle]) or rig.ik.get(bones.get(end, NONE)):
            controls.ik_limbs.append(limb)
            controls.followers.append(FollowerBone(_handle(rig, chain.target, bones["pelvis"]), end, end))
            if chain.pole != NONE:
                controls.followers.append(FollowerBone(chain.pole, upper, upper))
        aim = rig.ik.get(bones.get(end, NONE))  # as MikuMikuDance's toe IK, which aims the foot
        if aim and chain and aim is not chain and not rig.is_above(chain.target, aim.target):
            controls.followers.append(FollowerBone(aim.target, end, end))
    centres = [bone for bone in rig.lineages[bones["pelvis"]][:-1] if is_named(rig.names[bone], "centre")]
    if centres and centres[0] != controls.root:  # it carries the body, and the targets of hair and clothes
        controls.followers.append(FollowerBone(centres[0], "pelvis", "pelvis"))
    for name, joint in _ENGINE_HANDLES.items():
        if name in rig.index:
            controls.followers.append(FollowerBone(rig.index[name], joint, joint))
    if bones["pelvis"] in rig.connected:
        free = [bone for bone in rig.lineages[bones["pelvis"]] if bone not in rig.connected]
        controls.followers.append(FollowerBone(free[-1], None, "pelvis"))
    return controls


def add_loose_bones(controls: Controls, rig: Rig, tree: Rig) -> None:
    """Deforming bones that an export cut loose, such as those of the face, go along with their joints."""
    joints = {rig.names[bone]: joint for joint, bone in controls.bones.items()}
    for name, parent, lineage in zip(tree.names, tree.parents, tree.lineages, strict=True):
        bone, owners = rig.index[name], [joints[tree.names[b]] for b in lineage if tree.names[b] in joints]
        loose = owners and name not in joints and rig.index[tree.names[parent]] not in rig.lineages[bone]
        if loose and bone not in rig.constrained:
            controls.followers.append(FollowerBone(bone, owners[-1], owners[-1]))


def _far_end(rig: Rig, upper: int, lower: int) -> np.ndarray:
    """Where a shin or forearm ends that has no foot or hand: at its fingers, or its tail if that is sane."""
    span = rig.heads[lower] - rig.heads[upper]
    ends = [rig.heads[rig.children[lower]].mean(0)] if rig.children[lower] else []
    for end in (*ends, rig.tails[lower]):
        offset = end - rig.heads[lower]
        if offset @ span > 0.5 * max(span @ span, np.linalg.norm(offset) * np.linalg.norm(span)):
            return end
    return rig.heads[lower] + span


def _handle(rig: Rig, target: int, pelvis: int) -> int:
    """The control that an IK target hangs from, through any foot-roll bones."""
    handle = target
    for bone in reversed(rig.lineages[target][:-1]):
        others = {chain.target for chain in rig.ik.values()} - {target}
        if bone in rig.lineages[pelvis] or rig.is_above(pelvis, bone) or others & set(rig.descendants[bone]):
            break
        handle = bone
    return handle
