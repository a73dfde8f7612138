"""Recognises limb bones by the words in their names, whatever the prefix, case and separators."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from ..rig import NONE, Rig
from .mmd import in_english
from .parts import SIDES, BoneMap

# Best first. Words after "|" mean another bone in some conventions: Mixamo's Leg is a shin, and
# SMPL's shoulder an upper arm. They count only beside a neighbour that is certain.
_WORDS = {
    "hip": "thigh upleg upperleg legupper femur | hip leg",
    "knee": "calf shin lowerleg lowleg leglower knee tibia | leg",
    "ankle": "ankle foot",
    "foot": "toebase toes ball toe ballfoot | foot",
    "shoulder": "upperarm uparm armupper humerus shldr | arm shoulder",
    "elbow": "forearm lowerarm lowarm armlower elbow radius",
    "wrist": "wrist hand",
    "collar": "clavicle collar | shoulder",
    "pelvis": "hips hip pelvis lowerbody",
    "centre": "center centre groove",
    "root": "root traj",
    "spine": "spine chest upperbody",
    "neck": "neck",
    "head": "head",
}
_SIDE_WORDS = {"l": "left", "left": "left", "lf": "left", "r": "right", "right": "right", "rt": "right"}
_FILLERS = {"bend", "fk", "jnt", "joint", "bone", "bn", "bind", "def", "x", "m", "c", "j", "stretch"}
_HELPERS = {
    "ik", "pole", "target", "mch", "org", "vis", "slot", "handslot", "socket", "weapon", "prop", "attach",
    "control", "drv", "dummy", "shadow",
}  # fmt: skip
_ACCESSORIES = {
    "hair", "ponytail", "twintail", "eye", "ear", "skirt", "sleeve", "necktie", "cape", "cloak",
    "wing", "tail",
}  # fmt: skip


@dataclass(frozen=True)
class BoneName:
    side: str | None
    endings: frozenset[str]  # its last word, its last two run together, and so on
    helper: bool  # named as an IK handle, a mechanism or a socket
    accessory: bool  # named as hair, a tail or clothing
    words: tuple[str, ...]


@lru_cache(maxsize=4096)
def parse(name: str) -> BoneName:
    text = in_english(unicodedata.normalize("NFKC", _bare(name)))
    text = re.sub(r"^[LT]\d\d?$", "spine", text)  # Xsens names vertebrae, and its L5 is not on the left
    text = re.sub(r"(?i)(front|fore)[ _.]?leg", "Arm", text)  # of a creature
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)]
    side = next((_SIDE_WORDS[word] for word in reversed(words) if word in _SIDE_WORDS), None)
    words = [word for word in words if word not in _SIDE_WORDS and word not in _FILLERS]
    endings = {"".join(words[start:]) for start in range(len(words))}
    if side is None and words and (glued := re.fullmatch(r"(left|right)(.+)", words[-1])):
        side, endings = glued[1], {glued[2]}
    helper, accessory = (not kind.isdisjoint(words) for kind in (_HELPERS, _ACCESSORIES))
    return BoneName(side, frozenset(endings), helper, accessory, tuple(words))


def is_named(name: str, part: str) -> bool:
    """Whether some convention gives `part`, a joint without its side, that name."""
    return not parse(name).endings.isdisjoint(_WORDS.get(part.rstrip("123"), "").split())


def find(rig: Rig, joint: str, side: str | None = None, *, loosely: bool = False) -> list[int]:
    """The bones named like `joint`, best first."""
    certain, _, loose = _WORDS[joint].partition("|")
    words = certain.split() + (loose.split() if loosely else [])
    ranked = []
    for bone, name in enumerate(map(parse, rig.names)):
        rank = next((rank for rank, word in enumerate(words) if word in name.endings), None)
        if rank is not None and name.side == side and not (name.helper or name.accessory):
            ranked.append((bone in rig.constrained, rank, len(rig.lineages[bone]), bone))
    return [entry[-1] for entry in sorted(ranked)]


def match_bones(bone_map: BoneMap, bones: Collection[str]) -> BoneMap:
    """The part of a saved map that a rig has. Mixamo numbers its prefix anew for each character."""
    bare = {_bare(bone).casefold(): bone for bone in bones}
    matched = {j: bone if bone in bones else bare.get(_bare(bone).casefold()) for j, bone in bone_map.items()}
    return {joint: bone for joint, bone in matched.items() if bone}


def _bare(name: str) -> str:
    return " ".join(re.split(r"[:|]", name)[-1].split())


def limbs_by_name(rig: Rig) -> dict[str, int]:
    """Joint -> bone for as much of the arms and legs as names tell."""
    found: dict[str, int] = {}
    for side in SIDES:
        for chain in (("hip", "knee", "ankle", "foot"), ("shoulder", "elbow", "wrist")):
            found |= {f"{side}_{joint}": bone for joint, bone in _limb(rig, side, chain).items()}
    return found


def _limb(rig: Rig, side: str, chain: tuple[str, ...]) -> dict[str, int]:
    upper, middle, *ends = chain
    uppers, middles = find(rig, upper, side), find(rig, middle, side)
    pairs = [(a, b) for b in middles for a in find(rig, upper, side, loosely=True)]
    pairs += [(a, b) for a in uppers for b in find(rig, middle, side, loosely=True)]
    pair = next(((a, b) for a, b in pairs if rig.is_above(a, b)), None)
    if pair is None:
        # Side by side, as an export leaves them. A loose word then counts beside a certain one.
        if middles and not uppers:
            uppers = [bone for bone in find(rig, upper, side, loosely=True) if bone not in middles]
        elif uppers and not middles:
            middles = [bone for bone in find(rig, middle, side, loosely=True) if bone not in uppers]
        return {joint: bones[0] for joint, bones in ((upper, uppers), (middle, middles)) if bones}
    found = {upper: _with_twist(rig, pair[0]), middle: pair[1]}
    above = pair[1]
    for joint in ends:
        named = [bone for bone in find(rig, joint, side, loosely=True) if bone not in found.values()]
        below = [bone for bone in named if rig.is_above(above, bone)]
        # Rigs made for IK often hang the foot from the root.
        if not (named := below if below or joint == "foot" else named):
            break
        # A wrist that carries nothing is a helper beside the hand.
        found[joint] = above = min(named, key=lambda b: (b in rig.constrained, -len(rig.descendants[b])))
    return found


def _with_twist(rig: Rig, upper: int) -> int:
    """Auto-Rig Pro's arm_stretch and thigh_stretch start halfway down, below a twist bone."""
    parent, own = rig.parents[upper], parse(rig.names[upper])
    if parent == NONE:
        return upper
    above = parse(rig.names[parent])
    is_twist = above.side == own.side and "twist" in above.words and set(own.words) < set(above.words)
    return parent if is_twist else upper
