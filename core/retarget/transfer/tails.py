"""Keeps a tail off the floor. Nothing in the source moves it, so it would tip with the hips."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ...geometry import quaternions
from ..binding import Binding
from ..contacts.volumes import extreme_rows
from ..mapping.names import parse
from ..posing import Move
from ..settings import CONTACT, TAIL


def find_tails(binding: Binding) -> dict[int, np.ndarray]:
    """The first bone of each long, skinned chain behind the hips, with the outline (N, 3) of its far half."""
    rig, tree, tails = binding.rig, binding.tree, {}
    if "pelvis" not in binding.deformers:
        return {}
    mapped = [tree.index[rig.names[bone]] for bone in binding.deformers.values()]
    trunk = {link for bone in mapped for link in tree.lineages[bone]}
    back = quaternions.rotate(quaternions.conjugate(binding.zero_from_rest[0]), np.array([0.0, 0.0, -1.0]))
    for start in tree.children[tree.index[rig.names[binding.deformers["pelvis"]]]]:
        offsets = tree.skin_of([start, *tree.descendants[start]]) - tree.heads[start]
        if start not in trunk and len(offsets) and not parse(tree.names[start]).helper:
            distances = np.linalg.norm(offsets, axis=-1)
            far = offsets[distances > distances.max() / 2]
            if far.mean(0) @ back > TAIL.shortest * binding.leg_span:
                tails[rig.index[tree.names[start]]] = far[extreme_rows(far)] + tree.heads[start]
    return tails


def tail_moves(
    binding: Binding, pelvis: Move, floor: np.ndarray, fps: float, free: Collection[int]
) -> dict[int, Move]:
    """For each of the `free` bones that starts a tail which would come too near the `floor` (F,)."""
    moves = {}
    for bone, outline in find_tails(binding).items():
        head = binding.rig.heads[bone]
        base = pelvis.apply(head)
        offsets = quaternions.rotate(pelvis.quat[:, None], outline - head)
        lengths = np.linalg.norm(outline - head, axis=-1)
        # One that is modelled on the floor may stay there.
        modelled = outline[:, 2].min() - (binding.controls.pivots["left_ankle"][2] - binding.sole_depth)
        lowest = floor + np.clip(modelled, 0.0, TAIL.clearance * binding.leg_span) - base[:, 2]
        wanted, found = (np.arcsin(np.clip(z / lengths, -1, 1)) for z in (lowest[:, None], offsets[..., 2]))
        if bone in free and (angles := (wanted - found).max(1).clip(0)).any():
            sigma = CONTACT.release * fps
            angles = gaussian_filter1d(maximum_filter1d(angles, int(4 * sigma) | 1), sigma, mode="nearest")
            axes = quaternions.normalize(np.cross(offsets.mean(1), (0.0, 0.0, 1.0)))
            quat = quaternions.multiply(quaternions.from_rotvec(angles[:, None] * axes), pelvis.quat)
            moves[bone] = Move.taking(head, base, quat)
    return moves
