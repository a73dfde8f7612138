"""Finds the fingers of a hand: three to five of them, with any palm and end bones."""

from __future__ import annotations

import re

import numpy as np

from ...geometry.quaternions import normalize
from ..rig import Rig
from ..settings import MAPPING
from .names import parse
from .parts import FINGERS

_WORDS = {
    "thumb": {"thumb", "first"},
    "index": {"index", "second", "pointer"},
    "middle": {"middle", "mid", "third"},
    "ring": {"ring", "fourth"},
    "pinky": {"pinky", "little", "small", "fifth", "pinkie"},
}
_END_WORDS = {"end", "nub", "leaf"}
_PALM_WORDS = {"metacarpal", "carpal", "palm", "inhand", "mc", "meta"}
# What so many fingers beside the thumb stand for. The outer two carry most gestures.
_STAND_FOR = {1: ("middle",), 2: ("index", "pinky"), 3: ("index", "middle", "pinky"), 4: FINGERS[1:]}


def find_fingers(rig: Rig, side: str, wrist: int, elbow: int, forward: np.ndarray) -> dict[str, int]:
    """Joint -> bone. `forward` is the way that the body faces, where a thumb usually points."""
    forearm = float(np.linalg.norm(rig.heads[wrist] - rig.heads[elbow]))
    chains = [chain for chain in _chains(rig, wrist) if _is_finger(rig, chain, wrist, forearm)]
    named: dict[str, list[int]] = {}
    for chain in sorted(chains, key=len):
        if finger := next(filter(None, (finger_named(rig.names[bone]) for bone in chain[::-1])), None):
            named[finger] = chain
    # "Finger_01 ... Finger_03" are not told apart by one stray word.
    if len(named) < min(2, len(chains)):
        named = _by_shape(rig, [chain for chain in chains if len(chain) > 1], wrist, forward)
    found: dict[str, int] = {}
    for finger, chain in named.items():
        bones = _phalanges(rig, chain, wrist, finger == "thumb")
        # A thumb of two bones lacks the one in the palm.
        first = 2 if finger == "thumb" and len(bones) == 2 else 1
        found |= {f"{side}_{finger}{number}": bone for number, bone in enumerate(bones, first)}
    return found


def finger_named(name: str) -> str | None:
    if biped := re.search(r"(?i)bip.*finger([0-4])\d?$", name):  # 3ds Max counts from the thumb
        return FINGERS[int(biped[1])]
    words = set(parse(name).words)
    return next((finger for finger, own in _WORDS.items() if own & words), None)


def _chains(rig: Rig, start: int) -> list[list[int]]:
    """From each child to a fingertip. A bone from which several fingers branch belongs to the palm."""
    chains = []
    for child in rig.children[start]:
        name = parse(rig.names[child])
        if name.helper or name.accessory:
            continue
        below = _chains(rig, child)
        long = [chain for chain in below if len(chain) > 1]
        chains += long if len(long) > 1 else [[child, *max(below, key=len, default=[])]]
    return chains


def _is_finger(rig: Rig, chain: list[int], wrist: int, forearm: float) -> bool:
    if rig.is_weighted and not rig.deforming.intersection(chain):
        return False
    return bool(np.linalg.norm(rig.heads[chain[-1]] - rig.heads[wrist]) < MAPPING.longest_hand * forearm)


def _phalanges(rig: Rig, chain: list[int], wrist: int, thumb: bool) -> list[int]:
    """Without the bone in the palm and the end bone."""
    bones = list(chain)
    while len(bones) > 1 and _is_end(rig, bones[-1]):
        bones.pop()
    while len(bones) > (3 if thumb else 1):
        start, end = np.linalg.norm(rig.heads[bones[:2]] - rig.heads[wrist], axis=-1)
        name = parse(rig.names[bones[0]])
        in_palm = not _PALM_WORDS.isdisjoint(name.words) or "inhand" in "".join(name.words)
        if start > (MAPPING.thumb_base if thumb else MAPPING.palm_bone) * end and (thumb or not in_palm):
            break
        bones.pop(0)
    return bones[:3]


def _is_end(rig: Rig, bone: int) -> bool:
    if rig.is_weighted:
        return bone not in rig.deforming
    return not {"tip", *_END_WORDS}.isdisjoint(parse(rig.names[bone]).words)


def _by_shape(rig: Rig, chains: list[list[int]], wrist: int, forward: np.ndarray) -> dict[str, list[int]]:
    """The thumb starts nearest the wrist and points aside. The others are counted away from it."""
    if not 2 <= len(chains) <= 5:
        return {}
    knuckles = np.array([rig.heads[_phalanges(rig, chain, wrist, False)[0]] for chain in chains])
    knuckles -= rig.heads[wrist]
    bases = np.array([rig.heads[chain[max(len(chain) - 4, 0)]] for chain in chains]) - rig.heads[wrist]
    tips = np.array([rig.heads[chain[-1]] for chain in chains]) - rig.heads[wrist]
    along = normalize(tips.mean(0))
    size = (tips @ along).max()
    aside = 1 - normalize(tips - bases) @ along
    thumb = int(np.argmax(aside + (MAPPING.thumb_forward * tips @ forward - tips @ along) / size))
    others = sorted(set(range(len(chains))) - {thumb}, key=lambda n: _apart(knuckles[n] - tips[thumb], along))
    return {"thumb": chains[thumb]} | dict(zip(_STAND_FOR[len(others)], (chains[n] for n in others)))


def _apart(offset: np.ndarray, along: np.ndarray) -> float:
    return float(np.linalg.norm(np.cross(offset, along)))
