"""The rotation of each bone that takes a rig from its rest pose into our zero pose.

Only the places of joints count, never rolls or tails. Limbs are aimed exactly. Trunk, head, collars
and feet are not aimed bone by bone: riggers place those joints as they please, and aiming them would
hunch the shoulders and tip the soles. They keep their modelled shape, less any lean of the whole.
A rest pose that is not standing says nothing about the soles, so there the feet are aimed too.
A rig that keeps its posture is only turned to face ahead, and has only its arms aimed.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..body.skeleton import Skeleton
from ..errors import InputError
from ..geometry import quaternions, two_bone
from ..geometry.quaternions import between, conjugate, multiply, normalize, rotate
from .mapping.names import parse
from .mapping.parts import ARMS, LABELS, LEGS, SIDES
from .rig import Rig
from .settings import ALIGNMENT

Points = Mapping[str, np.ndarray]
LEFT, UP, FORWARD = np.eye(3)  # of the zero pose
# A positive rotation about these axes of the zero pose bends the limb.
HINGES = {"left_hip": LEFT, "right_hip": LEFT, "left_shoulder": -UP, "right_shoulder": UP}


def aim(axis: np.ndarray, side: np.ndarray, new_axis: np.ndarray, new_side: np.ndarray) -> np.ndarray:
    """The rotation that takes `axis` exactly onto `new_axis`, and `side` as near `new_side` as it can."""
    return quaternions.from_matrix(_frame(new_axis, new_side) @ np.swapaxes(_frame(axis, side), -1, -2))


def is_creature(at: Points) -> bool:
    """Whether the rest pose stands on its legs with a trunk that is far from upright, as a dinosaur's."""
    legs, trunk = (
        _middle(at, top) - _middle(at, low) for top, low in (("hip", "ankle"), ("shoulder", "hip"))
    )
    upright = normalize(legs) @ quaternions.UP > np.cos(ALIGNMENT.upright_legs)
    return bool(upright and normalize(trunk) @ quaternions.UP < np.cos(ALIGNMENT.creature_lean))


def align_rest_pose(
    tree: Rig, at: Points, wrists: Mapping[str, int], reference: Skeleton, keep_posture: bool = False
) -> dict[str, np.ndarray]:
    """Joint -> the quaternion from the rest pose in the world into the zero pose, for all but the fingers.

    `at` has the joints' places, and `wrists` the hands' bones in `tree`.
    """
    ours = dict(zip(reference.names, reference.rest, strict=True))
    _check_lengths(tree, at)
    top: list[str] = [joint for joint in ("neck", "head") if joint in at] or [
        "left_shoulder",
        "right_shoulder",
    ]
    trunk, our_trunk = (_mean(points, top) - _middle(points, "hip") for points in (at, ours))
    pelvis = aim(_across(at, "hip"), trunk, LEFT, our_trunk)
    chest = aim(trunk, _across(at, "shoulder"), our_trunk, LEFT)
    quats = {"pelvis": pelvis, "spine3": chest, "left_collar": chest, "right_collar": chest}
    quats |= {
        "spine1": quaternions.slerp(pelvis, chest, 1 / 3),
        "spine2": quaternions.slerp(pelvis, chest, 2 / 3),
    }

    standing = _standing(at, ours, top[-1:] if top[-1] in ("neck", "head") else top)
    level = standing is not None and quaternions.angle_between(standing, chest) < ALIGNMENT.posture
    quats["neck"] = quats["head"] = standing if standing is not None and level else chest

    if keep_posture:
        legs = normalize(_middle(at, "hip") - _middle(at, "ankle"))
        up = quaternions.UP if legs @ quaternions.UP > np.cos(ALIGNMENT.upright_legs) else legs
        standing = pelvis = chest = aim(up, _across(at, "hip"), UP, LEFT)
        quats = dict.fromkeys(quats, standing)

    for chains, parent in ((LEGS, pelvis), (ARMS, chest)):
        for chain in chains:
            quats[chain[0]], quats[chain[1]] = _limb(at, ours, chain, parent)
    for side in SIDES:
        ankle, toe, wrist = f"{side}_ankle", f"{side}_foot", f"{side}_wrist"
        sole = standing if standing is None or len(tree.skin) else _straddling(at, side, standing)
        quats[ankle] = quats[toe] = _foot(at, ours, side, quats[f"{side}_knee"], sole)
        if keep_posture:
            quats |= dict.fromkeys((f"{side}_hip", f"{side}_knee", ankle, toe), pelvis)
        quats[wrist] = quats[f"{side}_elbow"]
        if wrist in wrists and (hand := _knuckles(tree, wrists[wrist], at, side)) is not None:
            quats[wrist] = _swung(quats[wrist], hand, ours[f"{side}_hand"] - ours[wrist])
    return quats


def _frame(axis: np.ndarray, side: np.ndarray) -> np.ndarray:
    axis, third = np.broadcast_arrays(normalize(axis), normalize(np.cross(axis, side)))
    return np.stack([axis, np.cross(third, axis), third], axis=-1)


def _mean(points: Points, joints: list[str]) -> np.ndarray:
    return np.mean([points[joint] for joint in joints], axis=0)


def _middle(points: Points, part: str) -> np.ndarray:
    return _mean(points, [f"{side}_{part}" for side in SIDES])


def _across(points: Points, part: str) -> np.ndarray:
    return points[f"left_{part}"] - points[f"right_{part}"]


def _swung(quat: np.ndarray, direction: np.ndarray, goal: np.ndarray) -> np.ndarray:
    return multiply(between(rotate(quat, direction), goal), quat)


def _check_lengths(rig: Rig, at: Points) -> None:
    size = np.ptp(list(at.values()), axis=0).max()
    spans = [chain[start : start + 2] for chain in (*LEGS, *ARMS) for start in (0, 1)]
    for one, other in (*spans, ("left_hip", "right_hip"), ("left_shoulder", "right_shoulder")):
        if np.linalg.norm(at[one] - at[other]) <= 1e-3 * size:
            raise InputError(
                f"{LABELS[one]} and {LABELS[other]} of {rig.name} start at the same point. "
                "Choose other bones under Retarget > Bone Map."
            )


def _standing(at: Points, ours: Points, top: list[str]) -> np.ndarray | None:
    """The rotation that stands the whole body upright, or None if its rest pose is not a stance.

    However a character is built, its head is over its ankles to within about a degree.
    """
    left = _across(at, "hip")
    body, our_body = (_mean(points, top) - _middle(points, "ankle") for points in (at, ours))
    legs = _middle(at, "hip") - _middle(at, "ankle")
    standing = aim(body, left, our_body, LEFT)
    leans = [normalize(line) @ quaternions.UP for line in (rotate(conjugate(standing), UP), legs)]
    if max(leans) > np.cos(ALIGNMENT.plumb):
        standing = aim(quaternions.UP, left, UP, LEFT)
    for part in ("knee", "ankle", "foot"):
        if all(f"{side}_{part}" in at for side in SIDES):
            uneven = rotate(standing, _across(at, part))[1:]
            if np.linalg.norm(uneven) > ALIGNMENT.uneven_stance * np.linalg.norm(legs):
                return None
    return standing if normalize(rotate(standing, legs))[1] > np.cos(ALIGNMENT.posture) else None


def _limb(at: Points, ours: Points, chain: tuple[str, ...], parent: np.ndarray) -> tuple[np.ndarray, ...]:
    """A straight limb swings into place the short way. A bent one shows its hinge, and so its twist."""
    upper, middle, end = chain
    first, second = at[middle] - at[upper], at[end] - at[middle]
    goal = ours[middle] - ours[upper]
    hinge = rotate(conjugate(_swung(parent, first, goal)), HINGES[upper])
    shown = two_bone.bend_axis(first, second, hinge)
    quat = aim(first, shown if shown @ hinge > 0 else hinge, goal, HINGES[upper])
    return quat, _swung(quat, second, ours[end] - ours[middle])


def _straddling(at: Points, side: str, standing: np.ndarray) -> np.ndarray:
    """Bare skeletons with their legs far apart, as CMU's are, have their feet rolled out with them."""
    leg = rotate(standing, at[f"{side}_hip"] - at[f"{side}_ankle"]) * (1, 1, 0)
    return (
        multiply(between(leg, UP), standing) if normalize(leg)[1] < np.cos(ALIGNMENT.straddle) else standing
    )


def _foot(at: Points, ours: Points, side: str, shin: np.ndarray, standing: np.ndarray | None) -> np.ndarray:
    ankle, toe = f"{side}_ankle", f"{side}_foot"
    if toe not in at:
        return shin if standing is None else standing
    if standing is None:
        return _swung(shin, at[toe] - at[ankle], ours[toe] - ours[ankle])
    foot = rotate(standing, at[toe] - at[ankle])
    heading = foot * (1, 0, 1)
    # A toe joint that is almost under the ankle does not show where the foot points.
    points_ahead = heading[2] > 0.5 * np.linalg.norm(foot)
    return multiply(between(heading, FORWARD), standing) if points_ahead else standing


def _knuckles(rig: Rig, wrist: int, at: Points, side: str) -> np.ndarray | None:
    """From the wrist to the roots of the fingers, past any palm bones and without the thumb."""
    forearm = np.linalg.norm(at[f"{side}_wrist"] - at[f"{side}_elbow"])
    level = [wrist]
    while level := [b for bone in level for b in rig.children[bone] if not parse(rig.names[b]).helper]:
        offsets = rig.heads[level] - rig.heads[wrist]
        lengths = np.linalg.norm(offsets, axis=-1)
        if lengths.max() > ALIGNMENT.nearest_knuckle * forearm:
            return offsets[lengths > 0.75 * lengths.max()].mean(0)
    return None
