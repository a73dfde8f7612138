"""Made-up character skeletons with a known bone map, in the naming conventions that animators meet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from kinesolve.core.body.hand import FINGERS, Hand
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.skeleton import Skeleton
from kinesolve.core.geometry import quaternions
from kinesolve.core.retarget.rig import NONE, Rig

_SIDED = ("collar", "shoulder", "elbow", "wrist", "hip", "knee", "ankle", "foot")
# Pattern, sides, hips, spine, neck, head, and the bones of _SIDED.
CONVENTIONS = {
    "Mixamo": ("mixamorig:{side}{bone}", "Left Right", "Hips", "Spine Spine1 Spine2", "Neck", "Head",
               "Shoulder Arm ForeArm Hand UpLeg Leg Foot ToeBase"),
    "Unreal 4": ("{bone}{side}", "_l _r", "pelvis", "spine_01 spine_02 spine_03", "neck_01", "head",
                 "clavicle upperarm lowerarm hand thigh calf foot ball"),
    "Unreal 5": ("{bone}{side}", "_l _r", "pelvis", "spine_01 spine_02 spine_03 spine_04 spine_05",
                 "neck_01 neck_02", "head", "clavicle upperarm lowerarm hand thigh calf foot ball"),
    "VRM": ("{side}{bone}", "left right", "hips", "spine chest upperChest", "neck", "head",
            "Shoulder UpperArm LowerArm Hand UpperLeg LowerLeg Foot Toes"),
    "VRoid": ("J_Bip_{side}{bone}", "L_ R_", "C_Hips", "C_Spine C_Chest C_UpperChest", "C_Neck", "C_Head",
              "Shoulder UpperArm LowerArm Hand UpperLeg LowerLeg Foot ToeBase"),
    "Character Creator": ("CC_Base_{side}{bone}", "L_ R_", "Hip", "Waist Spine01 Spine02",
                          "NeckTwist01 NeckTwist02", "Head",
                          "Clavicle Upperarm Forearm Hand Thigh Calf Foot ToeBase"),
    "Biped": ("Bip01 {side}{bone}", "L_ R_", "Pelvis", "Spine Spine1 Spine2", "Neck", "Head",
              "Clavicle UpperArm Forearm Hand Thigh Calf Foot Toe0"),
    "Daz": ("{side}{bone}", "l r", "hip", "abdomenLower abdomenUpper chestLower chestUpper",
            "neckLower neckUpper", "head", "Collar ShldrBend ForearmBend Hand ThighBend Shin Foot Toe"),
    "Genesis 9": ("{side}{bone}", "l_ r_", "hip", "spine1 spine2 spine3 spine4", "neck1 neck2", "head",
                  "shoulder upperarm forearm hand thigh shin foot toes"),
    "Auto-Rig Pro": ("{bone}{side}", ".l .r", "root.x", "spine_01.x spine_02.x spine_03.x", "neck.x",
                     "head.x",
                     "shoulder arm_stretch forearm_stretch hand thigh_stretch leg_stretch foot toes_01"),
    "Xsens FBX": ("{side}{bone}", "Left Right", "Pelvis", "L5 L3 T12 T8", "Neck", "Head",
                  "Shoulder UpperArm ForeArm Hand UpperLeg LowerLeg Foot Toe"),
    "Xsens BVH": ("{side}{bone}", "Left Right", "Hips", "Chest Chest2 Chest3 Chest4", "Neck", "Head",
                  "Collar Shoulder Elbow Wrist Hip Knee Ankle Toe"),
    "Neuron": ("Robot_{side}{bone}", "Left Right", "Hips", "Spine Spine1 Spine2 Spine3", "Neck", "Head",
               "Shoulder Arm ForeArm Hand UpLeg Leg Foot ToeBase"),
    "MMD": ("{side}{bone}", "左 右", "下半身", "上半身 上半身２", "首", "頭",
            "肩 腕 ひじ 手首 足 ひざ 足首 つま先"),
    "MMD Tools": ("{bone}{side}", ".L .R", "下半身", "上半身 上半身2", "首", "頭",
                  "肩 腕 ひじ 手首 足 ひざ 足首 つま先"),
    "SMPL": ("m_avg_{side}{bone}", "L_ R_", "Pelvis", "Spine1 Spine2 Spine3", "Neck", "Head",
             "Collar Shoulder Elbow Wrist Hip Knee Ankle Foot"),
}  # fmt: skip


@dataclass
class Sketch:
    """Bones by their role: our joint names, or others for extra bones. Z is up; it faces -Y."""

    heads: dict[str, np.ndarray] = field(default_factory=dict)
    parents: dict[str, str | None] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)

    def add(self, role: str, parent: str | None, head: np.ndarray) -> str:
        self.heads[role], self.parents[role], self.names[role] = head, parent, role
        return role

    def below(self, role: str) -> list[str]:
        children = [child for child, parent in self.parents.items() if parent == role]
        return children + [lower for child in children for lower in self.below(child)]

    def turn(self, role: str, rotvec: np.ndarray) -> None:
        """Changes the rest pose about one joint."""
        pivot, turn = self.heads[role], quaternions.from_rotvec(np.asarray(rotvec, dtype=float))
        for lower in self.below(role):
            self.heads[lower] = pivot + quaternions.rotate(turn, self.heads[lower] - pivot)

    def rename(self, convention: str) -> None:
        pattern, sides, hips, spine, neck, head, limbs = CONVENTIONS[convention]
        self.names = {role: f"extra{number}" for number, role in enumerate(self.heads)}
        central = {"pelvis": hips, "head": head}
        for stem, bones in (("spine", spine), ("neck", neck)):
            central |= {f"{stem}{number}": bone for number, bone in enumerate(bones.split(), start=1)}
        named = {role: pattern.format(side="", bone=bone) for role, bone in central.items()}
        for side, word in zip(("left", "right"), sides.split(), strict=True):
            for joint, bone in zip(_SIDED, limbs.split(), strict=True):
                named[f"{side}_{joint}"] = pattern.format(side=word, bone=bone)
        self.names |= {role: name for role, name in named.items() if role in self.heads}

    def rig(self, random: np.random.Generator | None = None) -> Rig:
        """With `random`, rolls and tails say nothing at all; else tails point at the first child."""
        roles = sorted(self.heads, key=lambda role: -len(self.below(role)))
        heads = np.array([self.heads[role] for role in roles])
        parents = tuple(roles.index(parent) if (parent := self.parents[role]) else NONE for role in roles)
        spans = heads - heads[np.maximum(parents, 0)]
        reach = np.array(
            [spans[parents.index(b)] if b in parents else spans[b] / 2 for b in range(len(roles))]
        )
        lengths = np.maximum(np.linalg.norm(reach, axis=-1, keepdims=True), 0.01 * np.ptp(heads))
        turns = quaternions.between(np.array([0.0, 1.0, 0.0]), reach)
        if random:
            turns = quaternions.normalize(random.normal(size=(len(roles), 4)))
        rest = np.tile(np.eye(4), (len(roles), 1, 1))
        rest[:, :3, :3], rest[:, :3, 3] = quaternions.to_matrix(turns), heads
        names = tuple(self.names[role] for role in roles)
        return Rig("Character", names, parents, rest, heads + lengths * rest[:, :3, 1])


def humanoid(
    skeleton: Skeleton | None = None,
    *,
    spine: int = 3,
    neck: int = 1,
    collars: bool = True,
    toes: bool = True,
    root: bool = True,
    twist: str = "",
    fingers: int = 0,
    clutter: bool = False,
) -> Sketch:
    """In a T-pose on the floor. `twist` is "chain" or "leaf"; `clutter` adds a tail, hair and a skirt."""
    skeleton = skeleton or built_in_body().skeleton()
    points = quaternions.rotate(quaternions.Z_UP_FROM_Y_UP, skeleton.rest)
    leg = skeleton.leg_length
    at = dict(zip(skeleton.names, points - (0, 0, points[:, 2].min() - 0.012 * leg), strict=True))
    sketch = Sketch()
    chest = sketch.add("pelvis", sketch.add("root", None, np.zeros(3)) if root else None, at["pelvis"])
    ours = [at["spine1"], at["spine2"], at["spine3"]]
    for number, head in enumerate(ours if spine == 3 else np.linspace(ours[0], ours[2], spine), start=1):
        chest = sketch.add(f"spine{number}", chest, head)
    top = chest
    for number, head in enumerate(np.linspace(at["neck"], at["head"], neck, endpoint=False), start=1):
        top = sketch.add(f"neck{number}", top, head)
    sketch.add("crown", sketch.add("head", top, at["head"]), at["head"] + (0, 0, 0.22 * leg))

    for side, sign in (("left", 1), ("right", -1)):
        collar = sketch.add(f"{side}_collar", chest, at[f"{side}_collar"]) if collars else chest
        for parent, limb in (("pelvis", ("hip", "knee", "ankle")), (collar, ("shoulder", "elbow", "wrist"))):
            roles = [f"{side}_{joint}" for joint in limb]
            for role, following in zip(roles, [*roles[1:], None], strict=True):
                parent = sketch.add(role, parent, at[role])
                if twist and following:
                    halfway = sketch.add(f"{role}_twist", role, (at[role] + at[following]) / 2)
                    parent = halfway if twist == "chain" else role
        if toes:
            toe = sketch.add(f"{side}_foot", f"{side}_ankle", at[f"{side}_foot"])
            sketch.add(f"{toe}_tip", toe, at[toe] - (0, 0.08 * leg, 0))
        for finger, spread in enumerate(np.linspace(-0.03, 0.03, fingers) * (fingers > 1)):
            knuckle = f"{side}_wrist"
            for link in range(3):
                head = at[f"{side}_hand"] + leg * np.array([sign * 0.035 * link, spread, 0])
                knuckle = sketch.add(f"{side}_finger{finger}{link}", knuckle, head)
        if clutter:
            _add_chain(
                sketch, f"{side}_hair", "head", leg * np.array([[0.1 * sign, 0.05, 0.15], [0, 0, -0.2]])
            )
            _add_chain(
                sketch,
                f"{side}_skirt",
                "pelvis",
                leg * np.array([[0.18 * sign, 0, 0], [0.03 * sign, 0, -0.17]]),
            )
    if clutter:
        _add_chain(sketch, "tail", "pelvis", leg * np.array([[0, 0.12, -0.05], [0, 0.25, -0.1]]))
    return sketch


def add_hands(
    sketch: Sketch, skeleton: Skeleton, fingers: Sequence[str] = FINGERS, links: int = 3, curl: float = 0.0
) -> None:
    """The fingers of `skeleton`, each with an end bone, and bent by `curl` radians at every joint."""
    for side in ("left", "right"):
        hand = Hand(skeleton, side)
        knuckles, phalanges, hinges = (
            quaternions.rotate(quaternions.Z_UP_FROM_Y_UP, vectors)
            for vectors in (
                skeleton.offsets[hand.joints[::3]],
                hand.bones,
                hand.axes[..., 0].reshape(5, 3, 3),
            )
        )
        for finger in fingers:
            row, parent = FINGERS.index(finger), f"{side}_wrist"
            heads = sketch.heads[parent] + np.cumsum([knuckles[row], *phalanges[row]], axis=0)
            kept = [0, 1, 2] if links == 3 else [1, 2] if finger == "thumb" else [0, 1]
            for link in (*kept, 3):
                parent = sketch.add(f"{side}_{finger}{link + 1}", parent, heads[link])
            for link in kept[::-1]:
                sketch.turn(f"{side}_{finger}{link + 1}", curl * hinges[row, link])


def _add_chain(sketch: Sketch, role: str, parent: str, start_and_step: np.ndarray) -> None:
    start = sketch.heads[parent] + start_and_step[0]
    for link in range(4):
        parent = sketch.add(f"{role}{link}", parent, start + link * start_and_step[1])


def reproportioned(skeleton: Skeleton, factors: dict[str, float]) -> Skeleton:
    """With the bones that end at these joints, on both sides, longer by a factor."""
    rest = skeleton.rest.copy()
    for joint, parent in enumerate(skeleton.parents[1:], start=1):
        factor = factors.get(skeleton.names[joint].rpartition("_")[2], 1.0)
        rest[joint] = rest[parent] + factor * skeleton.offsets[joint]
    return Skeleton(skeleton.names, skeleton.parents, rest)


def random_character(random: np.random.Generator, skeleton: Skeleton, *, same_proportions: bool) -> Sketch:
    """Any build, rest pose, facing, lean, size and names."""
    if not same_proportions:
        leg, arm, trunk = random.uniform(0.7, 1.25, 3)
        factors = {"knee": leg, "ankle": leg, "elbow": arm, "wrist": arm, "foot": 1, "hip": 1, "shoulder": 1}
        factors |= dict.fromkeys(("spine1", "spine2", "spine3", "neck", "collar"), trunk)
        skeleton = reproportioned(skeleton, {k: v * random.uniform(0.88, 1.12) for k, v in factors.items()})
    collars, toes, root, clutter = (random.random(4) < (0.75, 0.85, 0.5, 0.3)).tolist()
    sketch = humanoid(
        skeleton,
        spine=random.integers(1, 6),
        neck=random.integers(0, 3),
        collars=collars,
        toes=toes,
        root=root,
        twist=random.choice(["", "", "chain", "leaf"]),
        fingers=random.choice([0, 1, 5]),
        clutter=clutter,
    )
    drop, ahead, elbow, spread, knee = random.uniform((-0.2, -0.2, 0.1, 0, 0.05), (1.4, 0.4, 0.8, 0.25, 0.4))
    for side, sign in (("left", 1), ("right", -1)):
        sketch.turn(f"{side}_elbow", np.array([0, 0, -sign * elbow]))
        sketch.turn(f"{side}_shoulder", sign * np.array([0, drop, -ahead]) + random.normal(0, 0.05, 3))
        sketch.turn(f"{side}_ankle", np.array([-knee / 2, sign * spread, 0]))
        sketch.turn(f"{side}_knee", np.array([knee, 0, 0]))
        sketch.turn(f"{side}_hip", np.array([-knee / 2, -sign * spread, 0]))
    lean, facing = random.normal(0, 0.2, 3) * random.integers(2), random.uniform(-np.pi, np.pi)
    sketch.turn("pelvis", lean)
    sketch.turn("pelvis", np.array([0, 0, facing]))
    size, lift = np.exp(random.uniform(-0.7, 0.4)), random.choice([0.0, 0.0, 0.6, -0.9])
    sketch.heads = {role: size * (head + np.array([0, 0, lift])) for role, head in sketch.heads.items()}
    if random.random() < 0.4:
        sketch.rename(random.choice(list(CONVENTIONS)))
    else:
        sketch.names = dict(
            zip(sketch.heads, (f"Bone.{n:03}" for n in random.permutation(200)), strict=False)
        )
    return sketch
