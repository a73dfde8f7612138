"""The rotations that flatten a rig's fingers, whatever their rolls and their curl at rest."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..body.hand import FINGERS, Hand
from ..body.skeleton import Skeleton
from ..geometry import quaternions
from ..geometry.quaternions import between, conjugate, multiply, normalize, rotate
from .alignment import Points, aim
from .mapping.names import parse
from .rig import Rig
from .settings import ALIGNMENT

_ACROSS_THE_HAND = ("index", "middle", "ring", "pinky")


def palm_rotation(ours: Points, theirs: Points, side: str) -> np.ndarray:
    """The quaternion that lays our palm on theirs, by the wrist and the knuckles that they have."""
    names = [name for finger in _ACROSS_THE_HAND if (name := f"{side}_{finger}1") in theirs]
    if not names:
        return quaternions.IDENTITY
    a, b = (np.array([points[name] for name in names]) - points[f"{side}_wrist"] for points in (ours, theirs))
    if np.linalg.norm(np.cross(normalize(b.mean(0)), b[0] - b[-1])) < 0.05 * np.linalg.norm(b.mean(0)):
        return between(a.mean(0), b.mean(0))
    return aim(a.mean(0), a[0] - a[-1], b.mean(0), b[0] - b[-1])


def align_fingers(
    tree: Rig, bones: Mapping[str, int], at: Points, wrist: np.ndarray, hand: Hand
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Joint -> zero_from_rest for one hand's wrist and fingers, and how its palm then lies against ours.

    `wrist` is what the arm gave. It stays unless the knuckles plainly contradict it.
    """
    side, ours = hand.side, rest_points(hand.skeleton)
    palm = palm_rotation(ours, {name: rotate(wrist, point) for name, point in at.items()}, side)
    if quaternions.angle_between(palm, quaternions.IDENTITY) > ALIGNMENT.hand_tolerance:
        wrist, palm = multiply(conjugate(palm), wrist), quaternions.IDENTITY
    quats = {f"{side}_wrist": wrist}
    for finger, flat in zip(FINGERS, rotate(palm, hand.bones), strict=True):
        chain = [(name, goal) for n, goal in enumerate(flat, 1) if (name := f"{side}_{finger}{n}") in at]
        quat, before = wrist, at[f"{side}_wrist"]
        for number, (name, goal) in enumerate(chain):
            if number + 1 < len(chain):
                line = at[chain[number + 1][0]] - at[name]
            else:
                line = _last_phalanx(tree, bones.get(name), at[name] - before)
            quat = quats[name] = multiply(between(rotate(quat, line), goal), quat)
            before = at[name]
    return quats, palm


def rest_points(skeleton: Skeleton) -> Points:
    return dict(zip(skeleton.names, skeleton.rest, strict=True))


def _last_phalanx(tree: Rig, bone: int | None, previous: np.ndarray) -> np.ndarray:
    """Its direction: to its end bone, else its tail, else its skin. Importers make tails up."""
    if bone is None:
        return previous
    head = tree.heads[bone]
    ends = [tree.heads[child] - head for child in tree.children[bone] if not parse(tree.names[child]).helper]
    if ends and np.linalg.norm(ends[0]) > 0.1 * np.linalg.norm(previous):
        return ends[0]
    shown, tolerance = previous, ALIGNMENT.hand_tolerance * 2
    if len(skin := tree.skin_of([bone]) - head) > 3:
        distances = np.linalg.norm(skin, axis=-1)
        shown, tolerance = skin[distances >= np.median(distances)].mean(0), ALIGNMENT.hand_tolerance
    tail = tree.tails[bone] - head
    return tail if normalize(tail) @ normalize(shown) > np.cos(tolerance) else shown
