"""The deforming bones of a rig as one body, whatever they hang from.

In a control rig they hang from the mechanism, and some exports leave them all side by side. Their tree
is then rebuilt from where they lie: a spanning tree in which each bone takes the nearest parent.
"""

from __future__ import annotations

import numpy as np

from ...geometry.quaternions import normalize
from ..control_rigs import baked, rigify
from ..rig import NONE, Rig
from ..settings import MAPPING
from .names import limbs_by_name
from .parts import ARMS, LEGS, LIMB_BONES


def body_tree(rig: Rig) -> Rig:
    """`rig` itself if its own hierarchy is the body's, else a rig of the deforming bones, by name."""
    if rigify.is_rigify(rig) or baked.is_baked(rig):
        return baked.deforming_tree(rig)
    if len(rig.deforming) < len(LIMB_BONES) or _is_plain(rig):
        return rig
    return rig.with_parents(_spanning_tree(rig, sorted(rig.deforming)))


def _is_plain(rig: Rig) -> bool:
    found = limbs_by_name(rig)
    if not all(joint in found for joint in LIMB_BONES):
        tied = len(rig.constrained & rig.deforming)
        return tied < len(LIMB_BONES) or (not rig.is_weighted and len(rig.deforming) == len(rig))
    nested = all(rig.is_above(found[upper], found[middle]) for upper, middle, _ in (*LEGS, *ARMS))
    return nested and all(
        found[joint] not in rig.constrained and rig.carries_skin(found[joint]) for joint in LIMB_BONES
    )


def _spanning_tree(rig: Rig, bones: list[int]) -> dict[int, int]:
    """Kruskal's method on directed edges: the cheapest first, one parent each, and no cycle."""
    costs = _parent_costs(rig, bones)
    parents = dict.fromkeys(bones, NONE)
    nearest = np.argsort(costs, axis=1)[:, : MAPPING.parent_candidates]
    edges = sorted((costs[b, p], b, p) for b, row in enumerate(nearest) for p in row)
    for cost, child, parent in edges:
        if np.isfinite(cost) and parents[bones[child]] == NONE:
            top = bones[parent]
            while parents[top] != NONE:
                top = parents[top]
            if top != bones[child]:
                parents[bones[child]] = bones[parent]
    return parents


def _parent_costs(rig: Rig, bones: list[int]) -> np.ndarray:
    """(child, parent), in body sizes."""
    armature_from_world = np.linalg.inv(rig.placement)
    size = np.ptp(rig.heads[bones], axis=0).max()
    heads, tails = rig.heads[bones] / size, rig.tails[bones] / size
    spans, offsets = tails - heads, heads[:, None] - heads
    along = np.clip((offsets * spans).sum(-1) / np.maximum((spans**2).sum(-1), 1e-12), 0, 1)
    costs = np.linalg.norm(offsets - along[..., None] * spans, axis=-1) + MAPPING.side_link
    at_tail = np.linalg.norm(heads[:, None] - tails, axis=-1) < MAPPING.same_point
    straight = normalize(spans) @ normalize(spans).T
    costs = np.where(at_tail, MAPPING.same_point * (2 - straight), costs)

    # Rigs are symmetric about their own X axis. Nothing hangs from the other side, nor a spine from a limb.
    middles = (heads + tails) / 2
    lateral = (middles - rig.placement[:3, 3] / size) @ normalize(armature_from_world[0, :3])
    side = np.sign(lateral) * (np.abs(lateral) > MAPPING.same_point)
    costs[(side != 0) & (side[:, None] != side)] += 1.0
    downward = (side == 0) & (side[:, None] == 0) & (middles[:, 2] > middles[:, None, 2])
    costs[downward & ~at_tail] += MAPPING.side_link

    place = {bone: number for number, bone in enumerate(bones)}
    for child, bone in enumerate(bones):
        if rig.parents[bone] in place:
            costs[child, place[rig.parents[bone]]] = 0.0
            continue
        # The mechanism often repeats the body: look for the twin of what the bone's driver hangs from.
        driver = rig.carriers.get(bone, rig.turns_with.get(bone, (bone,))[0])
        for above in rig.lineages[bone if driver == NONE else driver][-2::-1]:
            apart = np.linalg.norm(
                [heads - rig.heads[above] / size, tails - rig.tails[above] / size], axis=-1
            )
            twin = place.get(above, int(apart.max(0).argmin()))
            if apart[:, twin].max() < MAPPING.same_point and twin != child:
                costs[child, twin] = min(costs[child, twin], 0.9 * MAPPING.side_link)
                break
    np.fill_diagonal(costs, np.inf)
    return costs
