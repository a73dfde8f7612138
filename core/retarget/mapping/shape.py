"""Finds the arms and legs of a skeleton whose names say nothing.

A limb is two long bones of about one length, with little beyond them, and it has a twin. Lengths do
not change with the pose, so any rest pose will do. Every chain that could be a limb gets a cost, in
squared standard deviations from what bodies are like; so does every pair of twins, and every two
pairs as legs and arms of one trunk. The priors are wide enough for cartoons. Where the rig has
weights, a limb must move skin, and lie inside it, which wings and strands of hair do not. A second pair
of arms that is built like the first cannot be told from it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, permutations
from math import acos, degrees, dist, log

import numpy as np

from ...geometry.quaternions import normalize
from ..rig import NONE, Rig
from ..settings import MAPPING
from .names import parse


@dataclass(frozen=True, eq=False)
class Limb:
    bones: tuple[int, int, int]  # the last is NONE where the limb ends at a tail
    start: np.ndarray
    end: np.ndarray
    lengths: tuple[float, float]
    cost: float


@dataclass(frozen=True, eq=False)
class Pair:
    limbs: tuple[Limb, Limb]
    centre: np.ndarray
    across: np.ndarray  # unit, from the second limb to the first
    direction: np.ndarray  # the mean of their unit directions
    length: float
    cost: float


def find_limbs(rig: Rig) -> tuple[Pair | None, Pair | None]:
    """The legs and the arms, with their first limbs on one side. Of half a body, the half there is."""
    pairs = sorted(_pairs(rig), key=lambda pair: pair.cost - MAPPING.size_reward * log(pair.length))[
        : MAPPING.kept_pairs
    ]
    bodies = [
        (cost - MAPPING.size_reward * log(legs.length * arms.length), legs, arms)
        for legs, arms in permutations(pairs, 2)
        if (cost := legs.cost + arms.cost + _body_cost(rig, legs, arms)) < 2 * MAPPING.worst_pair
    ]
    if not bodies:
        best = pairs[0] if pairs else None
        return (best, None) if best and best.direction[2] < -0.9 else (None, best)
    _, legs, arms = min(bodies, key=lambda body: body[0])
    if legs.across @ arms.across < 0:
        arms = Pair(arms.limbs[::-1], arms.centre, -arms.across, arms.direction, arms.length, arms.cost)
    return legs, arms


def _misfit(ratio: float, usual: float, spread: float) -> float:
    return (log(max(ratio, 1e-6) / usual) / spread) ** 2


def _excess(value: float, limit: float, spread: float) -> float:
    return (max(value - limit, 0.0) / spread) ** 2


def _angle(a: np.ndarray, b: np.ndarray) -> float:
    return degrees(acos(max(-1.0, min(1.0, float(normalize(a) @ normalize(b))))))


def _segments(rig: Rig, start: int) -> Iterator[tuple[int, float]]:
    """The bones that could be the next joint after `start`, with the cost of those passed on the way."""
    heads, depth = rig.heads, len(rig.lineages[start])
    for end in rig.descendants[start]:
        if len(rig.lineages[end]) - depth > MAPPING.most_skipped + 1 or parse(rig.names[end]).helper:
            continue
        span = heads[end] - heads[start]
        if (squared := span @ span) < 1e-14:
            continue
        cost, skipped = 0.0, rig.between(start, end)
        for number, passed in enumerate(skipped, start=1):
            offset = heads[passed] - heads[start]
            share = offset @ span / squared
            aside = np.sum((offset - share * span) ** 2) / squared
            uneven = share - number / (len(skipped) + 1) if share > 0.02 else 0.0
            cost += (0.5 if number == 1 else 3.0) + aside / 0.04**2 + min((uneven / 0.09) ** 2, 8.0)
            cost += 2.0 * min(len(rig.children[passed]) - 1, 2)  # a hand, say, among its fingers
        if cost < MAPPING.worst_pair:
            yield end, cost


def _is_halfway(rig: Rig, bone: int) -> bool:
    """In the middle of a straight run, as twist bones and the links of hair are, but no hip or wrist."""
    if (parent := rig.parents[bone]) == NONE:
        return False
    step = rig.heads[bone] - rig.heads[parent]
    residuals = np.linalg.norm(rig.heads[rig.children[bone]] - rig.heads[bone] - step, axis=-1)
    return bool((residuals < 0.12 * np.linalg.norm(step)).any())


def _limbs(rig: Rig) -> Iterator[Limb]:
    heads = rig.heads
    bones = [bone for bone, name in enumerate(rig.names) if not (parse(name).helper or parse(name).accessory)]
    bones = [bone for bone in bones if rig.carries_skin(bone)]
    if not bones:
        return
    # Not the extent of all bones: a root may lie far below a floating body.
    extent = np.linalg.norm(np.ptp(np.percentile(heads[bones], [10, 90], axis=0), axis=0))
    segments = {bone: list(_segments(rig, bone)) for bone in bones}
    halfway = {bone for bone in bones if _is_halfway(rig, bone)}
    for upper in bones:
        for middle, upper_cost in (segment for segment in segments[upper] if segment[0] in segments):
            # A limb without a hand or foot bone ends at a tail, which says less than a joint.
            for end, lower_cost in segments.get(middle) or [(NONE, 4.0)]:
                point = rig.tails[middle] if end == NONE else heads[end]
                lengths = dist(heads[upper], heads[middle]), dist(heads[middle], point)
                if min(lengths) < 0.3 * sum(lengths) or sum(lengths) < MAPPING.shortest_limb * extent:
                    continue
                beyond = [] if end == NONE else [b for b in rig.descendants[end] if b in segments]
                rest = np.linalg.norm(heads[beyond] - point, axis=-1).max(initial=0.0)
                cost = (
                    upper_cost
                    + lower_cost
                    + _misfit(lengths[0] / lengths[1], 1.05, 0.2)
                    + _excess(_angle(heads[middle] - heads[upper], point - heads[middle]), 30, 35)
                    + min(_excess(rest / sum(lengths), 0.5, 0.2), 9.0)
                    + 2.0 * (upper in rig.constrained)
                    - MAPPING.finger_reward * _has_fingers(rig, end)
                    + 4.0 * ((upper in halfway) + (end in halfway and rig.parents[end] == middle))
                )
                if cost < MAPPING.worst_pair:
                    cost += _skin_cost(rig, upper, middle)
                yield Limb((upper, middle, end), heads[upper], point, lengths, cost)


def _skin_cost(rig: Rig, upper: int, middle: int) -> float:
    """A thigh or an upper arm is about as thick as it is wide. A wing, a cape or a ribbon is flat."""
    span = rig.heads[middle] - rig.heads[upper]
    skin = rig.skin_of([upper, *rig.between(upper, middle)]) - rig.heads[upper]
    if len(skin) < 8:
        return 0.0
    across = np.cross(skin, normalize(span))
    _, thin, wide = np.sqrt(np.maximum(np.linalg.eigvalsh(np.cov(across.T)), 1e-12))
    return min(_excess(log(wide / thin), log(2.5), 0.3), 12.0)


def _pairs(rig: Rig) -> Iterator[Pair]:
    limbs = sorted(_limbs(rig), key=lambda limb: limb.cost - MAPPING.size_reward * log(sum(limb.lengths)))
    for one, other in combinations(limbs[: MAPPING.kept_limbs], 2):
        cost = (one.cost + other.cost) / 2
        cost += sum(_misfit(a / b, 1.0, 0.04) for a, b in zip(one.lengths, other.lengths, strict=True))
        if cost > MAPPING.worst_pair or _related(rig, one, other):
            continue
        length = (sum(one.lengths) + sum(other.lengths)) / 2
        width = dist(one.start, other.start) / length
        cost += _excess(-log(max(width, 1e-6)), -log(0.15), 0.4) + _excess(width, 0.9, 0.25)
        if (fork := rig.fork(one.bones[0], other.bones[0])) != NONE:
            lopsided = dist(one.start, rig.heads[fork]) - dist(other.start, rig.heads[fork])
            cost += (lopsided / length / 0.05) ** 2
        if cost < MAPPING.worst_pair:
            direction = (normalize(one.end - one.start) + normalize(other.end - other.start)) / 2
            across = normalize(one.start - other.start)
            yield Pair((one, other), (one.start + other.start) / 2, across, direction, length, cost)


def _related(rig: Rig, one: Limb, other: Limb) -> bool:
    return rig.fork(one.bones[0], other.bones[0]) in (one.bones[0], other.bones[0])


def _headroom(rig: Rig, arms: Pair, up: np.ndarray) -> float:
    """How far the middle of the body reaches above these shoulders. Hair hangs from the very top."""
    points = (rig.skin if len(rig.skin) else np.vstack([rig.heads, rig.tails])) - arms.centre
    middle = np.abs(points @ arms.across) < dist(*(limb.start for limb in arms.limbs)) / 2
    return float((points[middle] @ up).max(initial=0.0))


def _has_fingers(rig: Rig, end: int) -> bool:
    """Three or more chains of three bones, which no strand of hair ends in."""
    return end != NONE and sum(len(rig.descendants[child]) >= 2 for child in rig.children[end]) >= 3


def _body_cost(rig: Rig, legs: Pair, arms: Pair) -> float:
    trunk = arms.centre - legs.centre
    height, up = float(np.linalg.norm(trunk)), normalize(trunk)
    stance = _angle(legs.direction, -up)
    if (
        height < 0.2 * arms.length
        or stance > 70
        or any(_related(rig, a, b) for a in legs.limbs for b in arms.limbs)
    ):
        return np.inf
    shoulders = dist(*(limb.start for limb in arms.limbs))
    hips_fork, chest_fork = (rig.fork(*(limb.bones[0] for limb in pair.limbs)) for pair in (legs, arms))
    return (
        _misfit(arms.length / height, 1.05, 0.25)
        + _misfit(legs.length / height, 1.5, 0.45)
        + _misfit(shoulders / height, 0.68, 0.35)
        + (stance / 30) ** 2
        + _excess(0.9, float(np.linalg.norm(legs.direction)), 0.25)
        + _excess(float(arms.direction @ up), 0.3, 0.3)
        + (1 - abs(legs.across @ arms.across)) / 0.05
        + ((legs.across @ up) ** 2 + (arms.across @ up) ** 2) / 0.25**2
        + (1 - up[2])
        + min(_excess(-_headroom(rig, arms, up) / height, -0.15, 0.04), 9.0)
        + MAPPING.finger_reward * sum(_has_fingers(rig, limb.bones[2]) for limb in legs.limbs) / 2
        + 3.0 * (chest_fork == hips_fork or (hips_fork != NONE and rig.is_above(chest_fork, hips_fork)))
    )
