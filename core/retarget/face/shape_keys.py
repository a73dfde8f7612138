"""Links face units to shape keys by their names: ARKit's, Character Creator's, VRoid's, VRM's and MMD's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator

from ...body.face_units import UNITS, both
from ...formats.face.face_map import FaceLink

# A recipe has the names that one shape goes by, and the gain of each unit in it. Its first unit is the one
# that it stands for. `*` is Left and then Right, and a stem without a side is the mean of both.
Recipe = tuple[str, dict[str, float]]
_CHARACTER_CREATOR: list[Recipe] = [
    ("Brow_Raise_Inner_*", {"browInnerUp": 1}), ("Brow_Raise_Outer_*", {"browOuterUp*": 1}),
    ("Brow_Drop_*", {"browDown*": 1}), ("Cheek_Raise_*", {"cheekSquint*": 1}),
    ("Cheek_Puff_* Cheek_Blow_*", {"cheekPuff": 1}), ("Nose_Flank_Raise_*", {"noseSneer*": 1}),
    ("Eye_*_Look_Up", {"eyeLookUp*": 1}), ("Eye_*_Look_Down", {"eyeLookDown*": 1}),
    ("Eye_*_Look_*", {"eyeLookOut*": 1}), ("Eye_L_Look_R", {"eyeLookInLeft": 1}),
    ("Eye_R_Look_L", {"eyeLookInRight": 1}), ("Mouth_Up_Upper_*", {"mouthUpperUp*": 1}),
    ("Mouth_Down_Lower_*", {"mouthLowerDown*": 1}),
    ("Mouth_Pucker_Up_*", {"mouthPucker": 1}), ("Mouth_Pucker_Down_*", {"mouthPucker": 1}),
    ("Mouth_Funnel_Up_*", {"mouthFunnel": 1}), ("Mouth_Funnel_Down_*", {"mouthFunnel": 1}),
    ("Mouth_Roll_In_Upper_* Mouth_Roll_In_Upper", {"mouthRollUpper": 1}),
    ("Mouth_Roll_In_Lower_* Mouth_Roll_In_Lower", {"mouthRollLower": 1}),
]  # fmt: skip
_ONE_EYE: list[Recipe] = [
    ("Fcl_EYE_Close_L Blink_L Wink_L ウィンク2 ウィンク", {"eyeBlinkLeft": 1}),
    ("Fcl_EYE_Close_R Blink_R Wink_R ウィンク2右 ウィンク右", {"eyeBlinkRight": 1}),
]
_COARSE: list[Recipe] = [
    ("Fcl_EYE_Close Eyes_Closed Eye_Blink Blink まばたき", {"eyeBlink": 1}),
    ("Fcl_EYE_Surprised びっくり", {"eyeWide": 1}),
    ("Eyes_Look_Up Look_Up", {"eyeLookUp": 1}),
    ("Eyes_Look_Down Look_Down", {"eyeLookDown": 1}),
    ("Look_Left", {"eyeLookOutLeft": 0.5, "eyeLookInRight": 0.5}),
    ("Look_Right", {"eyeLookOutRight": 0.5, "eyeLookInLeft": 0.5}),
    ("Fcl_BRW_Surprised Brows_Up 上", {"browOuterUp": 1}),
    ("Fcl_BRW_Sorrow 困る", {"browInnerUp": 1, "browOuterUp": -1}),
    ("Fcl_BRW_Angry Brows_Down 怒り", {"browDown": 1}),
    ("Fcl_MTH_Fun Mouth_Smile にやり にっこり", {"mouthSmile": 1}),
    ("Fcl_MTH_Angry Mouth_Frown ∧", {"mouthFrown": 0.6}),
    ("Tongue_Out ぺろっ", {"tongueOut": 1}),
    (
        "Mouth_Open Fcl_MTH_A Viseme_aa v_aa V_Open aa A あ",
        {"jawOpen": 1.4, "mouthClose": -1.4, "mouthFunnel": -0.5, "mouthPucker": -0.5},
    ),
    ("Fcl_MTH_I Viseme_I v_ih V_Wide ih I い", {"mouthStretch": 0.8, "jawOpen": -0.6}),
    ("Fcl_MTH_U Viseme_U v_ou V_Tight ou U う", {"mouthPucker": 1, "jawOpen": -0.5}),
    (
        "Fcl_MTH_E Viseme_E v_e v_ee ee E え えー",
        {"mouthLowerDown": 0.4, "mouthUpperUp": 0.4, "jawOpen": -0.3},
    ),
    ("Fcl_MTH_O Viseme_O v_oh V_Tight_O oh O お", {"mouthFunnel": 1}),
]
# From the finest to the coarsest. A unit that one tier shows is left out of the later ones.
_TIERS = ([(unit, {unit: 1.0}) for unit in UNITS], _CHARACTER_CREATOR, _ONE_EYE, _COARSE)


def link_shape_keys(*meshes: Iterable[str]) -> list[FaceLink]:
    """Takes the names on each of a character's meshes, which may spell one shape in several ways."""
    endings = [{name: _endings(name) for name in names} for names in meshes]
    links: list[FaceLink] = []
    for tier in _TIERS:
        shown, taken = {link.unit for link in links if link.gain > 0}, {link.target for link in links}
        for spellings, gains in (each for recipe in tier for each in _by_side(*recipe)):
            if next(iter(gains)) not in shown:
                targets: list[str] = []
                for own in (own for own in endings if own.keys().isdisjoint(targets)):
                    targets += _named(spellings, {name: own[name] for name in own if name not in taken})
                links += [FaceLink(unit, target, gain) for target in targets for unit, gain in gains.items()]
                taken.update(targets)
    return links


def words(name: str) -> list[str]:
    """In lower case, and with the sides spelled out."""
    parts = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\x00-\x7f]+", unicodedata.normalize("NFKC", name))
    return [{"l": "left", "r": "right"}.get(part.lower(), part.lower()) for part in parts]


def _endings(name: str) -> list[str]:
    """The name, and what is left of it without a prefix such as `blendShape1.` or `A25_`."""
    parts = words(name)
    return ["".join(parts[start:]) for start in range(max(len(parts) - 1, 1))]


def _named(spellings: str, endings: dict[str, list[str]]) -> list[str]:
    """At most one of a mesh's keys, since two spellings of one shape would move it twice.

    With a prefix, one word is too little to go by.
    """
    for literal in spellings.split():
        if literal in endings:
            return [literal]
        spelling = words(literal)
        reach = None if len(spelling) > 1 else 1
        exact = [name for name, own in endings.items() if "".join(spelling) == own[0]]
        if found := exact or [name for name, own in endings.items() if "".join(spelling) in own[:reach]]:
            return found[:1]
    return []


def _by_side(spellings: str, gains: dict[str, float]) -> Iterator[Recipe]:
    for side in ("Left", "Right") if "*" in spellings else ("",):
        own: dict[str, float] = {}
        for stem, gain in gains.items():
            units = [unit] if (unit := stem.replace("*", side)) in UNITS else list(both(stem))
            own |= dict.fromkeys(units, gain / len(units))
        yield spellings.replace("*", side), own
