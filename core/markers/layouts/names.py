"""What markers' names say about where they sit.

The layout that shares the most names with the take speaks first, since vendors use one name for
different places. Names that it lacks are looked up in the other layouts, and then read as words: a
side and a body part give at least a bone. Each step is less sure, which the spread records.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...body.landmarks import Landmarks
from ...body.skeleton import SMPL_NAMES
from ...observations.marker_take import split_prefixes
from .layout import GLOSSARY, JOINTS, SPARSE, Layout, built_in_layouts, marker_sets
from .settings import NAMES

SOMEWHERE = 0.1  # the spread of a marker of which only the bone is known
_SIDES = {"l": "l", "left": "l", "lt": "l", "r": "r", "right": "r", "rt": "r"}
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_QUALIFIERS = {
    "medial": "med", "inner": "med", "inside": "med", "in": "med", "int": "med",
    "lateral": "lat", "outer": "lat", "outside": "lat", "out": "lat", "ext": "lat",
}  # fmt: skip

# Words for things, whose markers may sound like a body's: RacketHead, TreadmillBack, the heel in a wheel.
_PROPS = re.compile(
    r"(wheel|handle|handrail|chair|treadmill|racket|racquet|bike|bicycle|sword|probe|metal).*"
    r"|.*board|bat|club|stick|table|bench|wand|prop"
)

# A pattern for the name after its side, the bone, and the middle of that part on the left.
_PARTS = (
    (r".*(forearm|lowerarm|lowarm|farm|radius|ulna)|(fa|la|frm|fr[am])", "elbow", (0.13, 0.0, 0.0)),
    (r".*(upperarm|uarm|uparm|humer|bicep|tricep)|(ua|upa|arm|ar\d)", "shoulder", (0.15, 0.0, 0.0)),
    (r".*(elb|epicond.*hum|olecr)", "shoulder", (0.27, 0.0, 0.0)),
    (r".*(wrist|styloid)|wr", "wrist", (0.0, 0.0, 0.0)),
    (r"(?!.*(foot|toe)).*(hand|finger|thumb|pinky|index|glove|knuckle)|(fin|hnd)", "wrist", (0.06, 0.0, 0.0)),
    (r".*(shoulder|scap|clav|acrom)|sho", "collar", (0.09, 0.01, -0.02)),
    (r".*(thigh|femur|upleg|upperleg|quad)|th(?!or|um)", "hip", (0.0, -0.22, 0.0)),
    (r".*(knee|patella)|kne", "hip", (0.0, -0.4, 0.0)),
    (
        r".*(shank|shin|tibia|calf|lowerleg|lowleg)|(tib|ti[al]|shn|sk|sh[\dapd]|leg)",
        "knee",
        (0.0, -0.2, 0.0),
    ),
    (r".*(ankle|malle)|ank", "knee", (0.0, -0.42, 0.0)),
    (r".*(foot|toe|meta|heel|hallux)|(ft|mt|mf|p?\dmt)", "ankle", (0.0, -0.04, 0.08)),
)
_MIDDLE_PARTS = (
    (r".*(head|skull|temple|nose|eye|mouth|chintip)|[lrfbt]{1,2}hd", "head", (0.0, 0.08, 0.0)),
    (r".*(pelvis|waist|hip|sacr|iliac)|[lr]?(pv|pel)", "pelvis", (0.0, 0.02, 0.0)),
    (r".*(chest|thorax|torso|trunk|stern|back|spine)|(trx|trk|t\d\d?$)", "spine3", (0.0, 0.05, 0.0)),
)


@lru_cache(maxsize=4096)
def name_keys(name: str) -> tuple[str, ...]:
    """Spellings to look a name up by, the most literal first: `Knee.Medial.R` also gives `rkneemed`."""
    words = [word.lower() for word in _WORDS.findall(re.sub(r"^p(?=[A-Z])", "", name))]
    keys = ["".join(words)]
    sides = [word for word in words if word in _SIDES]
    if len(sides) <= 1:
        rest = [_QUALIFIERS.get(word, word) for word in words if word not in _SIDES]
        rest.sort(key=lambda word: word in ("med", "lat"))
        keys.append("".join([_SIDES[side] for side in sides] + rest))
    return tuple(filter(None, keys))


@lru_cache(maxsize=64)
def _rows_by_key(layout: Layout) -> dict[str, int]:
    aliases = [layout.aliases.get(name, ()) for name in layout.names]
    shorts = [[short] for _, short in split_prefixes(layout.names)]
    rows: dict[str, int] = {}
    for spellings in ([[name] for name in layout.names], aliases, shorts):
        for row, others in enumerate(spellings):
            for key in (key for other in others for key in name_keys(other)):
                rows.setdefault(key, row)
    return rows


def match_names(names: Sequence[str], layout: Layout) -> dict[str, int]:
    """The layout's row for each name that it knows. No row is used twice."""
    rows = _rows_by_key(layout)
    matches = {name: layout.names.index(name) for name in names if name in layout.names}
    for name in names:
        free = [rows[key] for key in name_keys(name) if key in rows and rows[key] not in matches.values()]
        if free and name not in matches:
            matches[name] = free[0]
    return matches


def _vendors_sets() -> list[Layout]:
    return [layout for name, layout in marker_sets().items() if name != SPARSE]


def are_keypoints(names: Sequence[str]) -> bool:
    """Pose estimators call a joint's centre what a lab calls a marker beside it. Only they mark the nose."""
    return any(name_keys(name)[:1] == ("nose",) for name in names)


def recognise_layout(names: Sequence[str]) -> Layout | None:
    """The built-in marker set that most of these names belong to."""
    if are_keypoints(names) and len(match_names(names, built_in_layouts()[JOINTS])) > len(names) / 3:
        return built_in_layouts()[JOINTS]

    def likeness(layout: Layout) -> tuple[float, int]:
        shared = len(match_names(names, layout))
        literal = len(set(names) & set(layout.names))
        # Of two sets with the same names, the one with more aliases is the more widely used.
        return (shared + 0.01 * literal) / (len(names) + len(layout) - shared), sum(
            map(len, layout.aliases.values())
        )

    best = max(_vendors_sets(), key=likeness)
    return best if len(match_names(names, best)) >= NAMES.least_known * len(names) else None


def place_names(names: Sequence[str], layout: Layout | None = None) -> Layout:
    """A layout, under the names as given, of those markers whose names say where they are."""
    layout = layout or recognise_layout(names)
    places: dict[str, tuple[int, np.ndarray, float]] = {}
    others = [built_in_layouts()[GLOSSARY], *_vendors_sets()]
    for source in [layout, *others] if layout else others:
        least = 0.0 if source is layout or source.name == GLOSSARY else NAMES.borrowed_spread
        for name, row in match_names([name for name in names if name not in places], source).items():
            landmarks = source.landmarks
            places[name] = landmarks.bones[row], landmarks.offsets[row], max(source.spread[row], least)
    for name in names:
        if name not in places and (part := _read_words(name)) is not None:
            places[name] = (*part, SOMEWHERE)
    placed = tuple(name for name in names if name in places)
    bones, offsets, spread = (np.array([places[name][field] for name in placed]) for field in range(3))
    landmarks = Landmarks(placed, bones.astype(int), offsets.reshape(-1, 3))
    return Layout(layout.name if layout else "", landmarks, spread)


def _read_words(name: str) -> tuple[int, np.ndarray] | None:
    if any(_PROPS.fullmatch(word.lower()) for word in _WORDS.findall(name)):
        return None
    key = "".join(name_keys(name)[-1:])
    if key[:1] in ("l", "r"):
        side, sign = ("left", 1.0) if key[0] == "l" else ("right", -1.0)
        for pattern, bone, offset in _PARTS:
            if re.match(pattern, key[1:]):
                return SMPL_NAMES.index(f"{side}_{bone}"), np.array(offset) * [sign, 1.0, 1.0]
    for pattern, bone, offset in _MIDDLE_PARTS:
        if re.match(pattern, key):
            return SMPL_NAMES.index(bone), np.array(offset)
    return None
