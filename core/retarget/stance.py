"""A stand-in rest pose for rigs that have none.

Some BVH libraries lay every bone along one axis. Such a rest pose shows neither which way a knee bends
nor where a sole is, but a frame in which the performer stands does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry.quaternions import normalize
from .mapping.parts import LEGS, SIDES, BoneMap
from .rig import Rig


def is_tangled(rig: Rig, bone_map: BoneMap) -> bool:
    """Whether a leg points up along the trunk in the rest pose. A crouching creature's thigh alone may."""
    at = {joint: rig.heads[rig.index[bone]] for joint, bone in bone_map.items()}
    up = normalize(np.sum([at[f"{side}_shoulder"] - at[f"{side}_hip"] for side in SIDES], axis=0))
    return any(
        all(normalize(at.get(joint, at[knee]) - at[hip]) @ up > 0.3 for joint in (knee, ankle))
        for hip, knee, ankle in LEGS
    )


def best_stance(rig: Rig, bone_map: BoneMap, poses: np.ndarray) -> Rig:
    """The rig at rest in the most upright of (F, B, 4, 4) world poses."""

    def rise(lower: str, upper: str) -> np.ndarray:
        start, end = (
            poses[:, rig.index[bone_map.get(joint, bone_map[upper])], :3, 3] for joint in (lower, upper)
        )
        return normalize(end - start)[:, 2]

    links = (
        ("ankle", "knee", 1.0),
        ("knee", "hip", 1.0),
        ("hip", "shoulder", 1.0),
        ("elbow", "shoulder", 0.1),
    )
    score = sum(weight * rise(f"{side}_{a}", f"{side}_{b}") for side in SIDES for a, b, weight in links)
    posed = poses[np.argmax(score)]
    moves = posed @ np.linalg.inv(rig.rest)
    tails = np.einsum("bij,bj->bi", moves[:, :3, :3], rig.tails) + moves[:, :3, 3]
    return replace(rig, rest=posed, tails=tails)
