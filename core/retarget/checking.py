"""Compares a rig, as it really plays, with the motion that it was given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..geometry import quaternions
from ..geometry.quaternions import normalize
from .binding import Binding
from .mapping.parts import FINGER_LABELS, NEXT_JOINT
from .posing import Move, Poses
from .rig import Rig
from .settings import CHECK

# Rigs share the bend of the spine and the neck out as they please.
_UNCHECKED = ("spine1", "spine2", "neck")


def parts_not_following(binding: Binding, joints: Mapping[str, Move], poses: Poses) -> list[str]:
    """The joints whose deforming bones, which played `poses`, are far from their Moves."""
    rig, deformers, strays = binding.rig, binding.deformers, []
    for joint, bone in deformers.items():
        if joint in _UNCHECKED or joint not in joints:
            continue
        angle, distance = errors(rig, bone, joints[joint], poses)
        following = deformers.get(NEXT_JOINT.get(joint, ""))
        if following is not None and joint not in FINGER_LABELS:  # twist bones take some of its roll
            played = normalize(poses[following][:, :3, 3] - poses[bone][:, :3, 3])
            wanted = quaternions.rotate(joints[joint].quat, normalize(rig.heads[following] - rig.heads[bone]))
            angle = float(np.arccos(np.clip((played * wanted).sum(-1), -1, 1)).max())
        if not (angle < CHECK.angle and distance < CHECK.distance * binding.skeleton.leg_length):
            strays.append(joint)
    # Fingers go wrong with their hand.
    return [j for j in strays if not (j in FINGER_LABELS and f"{j.partition('_')[0]}_wrist" in strays)]


def errors(rig: Rig, bone: int, wanted: Move, poses: Poses) -> tuple[float, float]:
    """The largest angle and distance between where a bone played and where it should be."""
    quat = quaternions.rotation_part(poses[bone] @ np.linalg.inv(rig.rest[bone]))
    distances = np.linalg.norm(poses[bone][:, :3, 3] - wanted.apply(rig.heads[bone]), axis=-1)
    return float(quaternions.angle_between(quat, wanted.quat).max()), float(distances.max())


def drift(binding: Binding, moves: Mapping[int, Move], sliding: Sequence[int], poses: Poses) -> float:
    """How far the controls are from their Moves, in radians or leg lengths."""
    found = {bone: errors(binding.rig, bone, move, poses) for bone, move in moves.items()}
    leg = binding.skeleton.leg_length
    return max(
        (max(angle, distance / leg * (b in sliding)) for b, (angle, distance) in found.items()), default=0
    )
