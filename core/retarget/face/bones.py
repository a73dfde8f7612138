"""Links face units to eye, jaw and lid bones, or to Rigify's controls for them, and moves those."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...body.face_units import EYE_TURN, GAZE, JAW_TURN, TURNS, UNITS
from ...formats.face.face_map import SLIDE, TURN, FaceLink
from .shape_keys import words

_LEFT, _UP, _FORWARD = np.eye(3)
_JAW = ("jawOpen", "jawLeft", "jawRight")
# A human eye's radius over the distance between the eyes. A drawn eye lies on a larger ball, and turns less.
_EYE_RADIUS = 0.22
_FILLERS = {"left", "right", "bip", "cc", "base", "j", "adj", "face", "facial", "def", "mixamorig", "c", "m"}


@dataclass(frozen=True, eq=False)
class HeadBones:
    """The bones below a character's head at rest, in millimetres and the head's axes (Y up, facing +Z)."""

    heads: Mapping[str, np.ndarray]  # (3,) by name, parents first
    skin: Mapping[str, np.ndarray]  # (N, 3) the vertices that a bone carries, with those of its children
    # By bone and unit, how far the linked shape keys already move those vertices, on average.
    shaped: Mapping[str, Mapping[str, float]]


def role_of(name: str) -> str | None:
    """`eye`, `jaw`, `upper lid` or `lower lid`, or None for any other bone."""
    stem = " ".join(word for word in words(name) if word not in _FILLERS and not word.isdigit())
    for role, pattern in (
        ("eye", r"eye( ?ball)?|[左右]?目"),
        ("jaw", r"(lower )?jaw( root| bone)?|あご|顎"),
        ("upper lid", r"(eye ?)?(lid|blink) (top|upper|up)|upper (eye ?)?lid"),
        ("lower lid", r"(eye ?)?(lid|blink) (bottom|lower|low)|lower (eye ?)?lid"),
    ):
        if re.fullmatch(pattern, stem):
            return role
    return None


def link_bones(bones: HeadBones) -> list[FaceLink]:
    """A bone is linked only if no shape key does its work, or the part would move twice."""
    links, eyes = list[FaceLink](), _pair(bones, "eye")

    def turn(bone: str, units: Sequence[str], angles: Sequence[float]) -> None:
        radius = np.linalg.norm((bones.skin[bone] - bones.heads[bone])[:, 1:], axis=-1).mean()
        if bones.shaped[bone].get(units[0], 0.0) < radius * angles[0] / 4:
            links.extend(
                FaceLink(u, bone, round(float(np.degrees(a)), 1), TURN) for u, a in zip(units, angles)
            )

    for side, eye in eyes.items():
        apart = abs(bones.heads[eyes["Left"]][0] - bones.heads[eyes["Right"]][0])
        radius = np.linalg.norm(bones.skin[eye] - bones.heads[eye], axis=-1).mean()
        looks = [unit for unit in GAZE if unit.endswith(side)]
        turn(eye, looks, [EYE_TURN * min(_EYE_RADIUS * apart / radius, 1.0)] * len(looks))
    for jaw in _with_role(bones, "jaw")[:1]:
        turn(jaw, _JAW, [float(np.linalg.norm(TURNS["jaw"][UNITS.index(unit)])) for unit in _JAW])
    lower = _pair(bones, "lower lid")
    for side, lid in _pair(bones, "upper lid").items():
        if lower and not bones.shaped[lid].get(f"eyeBlink{side}"):
            # The bones sit on the lids, a little outside their edges.
            gap = 0.75 * (bones.heads[lid] - bones.heads[lower[side]])[1]
            links += _lid_links(side, lid, lower[side], float(gap)) if gap > 0 else []
    return links


def link_rigify(heads: Mapping[str, np.ndarray]) -> list[FaceLink]:
    """The controls of Rigify's face, old or upgraded. `heads` are as in `HeadBones`."""
    links = []
    if "jaw_master" in heads:
        degrees = np.degrees(JAW_TURN) * np.array([1, 1 / 4, 1 / 4])
        links += [FaceLink(u, "jaw_master", round(float(each), 1), TURN) for u, each in zip(_JAW, degrees)]
    for side, end in (("Left", "L"), ("Right", "R")):
        target, ball, upper, lower = f"eye.{end}", f"ORG-eye.{end}", f"lid.T.{end}.002", f"lid.B.{end}.002"
        if target in heads and ball in heads:
            reach = round(float((heads[target] - heads[ball])[2] * np.tan(EYE_TURN)), 1)
            links += [FaceLink(unit, target, reach, SLIDE) for unit in GAZE if unit.endswith(side)]
        if upper in heads and lower in heads:
            links += _lid_links(side, upper, lower, float((heads[upper] - heads[lower])[1]))
    return links


def bone_moves(links: Sequence[FaceLink], weights: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    """By bone and kind, (F, 3) in the head's axes: a turn's rotation vector, or a slide in metres."""
    moves: dict[tuple[str, str], np.ndarray] = {}
    for unit, bone, gain, kind in links:
        if kind in (TURN, SLIDE):
            way = _direction(unit)
            step = np.radians(gain) * np.cross(_FORWARD, way) if kind == TURN else gain / 1000 * way
            moves[bone, kind] = moves.get((bone, kind), 0.0) + np.outer(weights[:, UNITS.index(unit)], step)
    return moves


def _direction(unit: str) -> np.ndarray:
    """The way in which the unit moves its part of the face."""
    outward = -_LEFT if unit.endswith("Right") else _LEFT
    for pattern, way in (
        ("LookIn", -outward),
        ("LookOut|Stretch|Dimple|^(jaw|mouth)(Left|Right)", outward),
        ("Down|Blink|Open|Frown|RollUpper", -_UP),
        ("Forward|Funnel|Pucker|Puff|tongue", _FORWARD),
    ):
        if re.search(pattern, unit):
            return way
    return _UP


def _lid_links(side: str, upper: str, lower: str, gap: float) -> list[FaceLink]:
    moves = ("Blink", upper, 1), ("Wide", upper, 1 / 4), ("Squint", lower, 1 / 4)
    return [FaceLink(f"eye{unit}{side}", bone, round(share * gap, 1), SLIDE) for unit, bone, share in moves]


def _with_role(bones: HeadBones, role: str) -> list[str]:
    """A lower lid often shares all its vertices with the head, so it need not carry any of its own."""
    named = [name for name in bones.heads if role_of(name) == role]
    return [name for name in named if role == "lower lid" or len(bones.skin[name])]


def _pair(bones: HeadBones, role: str) -> dict[str, str]:
    """The left and the right bone by their places, since names are sometimes as seen from the front."""
    named = _with_role(bones, role)
    across = np.array([bones.heads[name][0] for name in named])
    if len(named) < 2 or not np.ptp(across):
        return {}
    left = across > (across.min() + across.max()) / 2
    return {"Left": named[left.argmax()], "Right": named[left.argmin()]}
