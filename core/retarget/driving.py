"""Drives a rig from its rest pose with a Motion on the rig's own skeleton."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..body.motion import Motion
from ..geometry import quaternions
from ..geometry.paths import blur
from ..geometry.quaternions import conjugate, multiply, normalize, rotate
from ..log import logged_stage
from .alignment import LEFT
from .binding import Binding
from .mapping.names import parse
from .mapping.parts import ARMS, LEGS, SPINE
from .playing import bone_moves, rest_pivots, sliding_bones
from .posing import Channels, Move, involved, solve_channels
from .rig import NONE
from .settings import ALIGNMENT, ROOT_MOTION
from .transfer import travel
from .transfer.tails import find_tails, tail_moves
from .transfer.travel import RootMotion


@dataclass(frozen=True, eq=False)
class DrivenRig:
    """The Moves are as seen from the rig's object, if that travels."""

    channels: dict[int, Channels]  # of every bone that moves
    moves: dict[int, Move]  # that the channels are meant to give
    joints: dict[str, Move]
    travel: Move | None  # of the object, where it stands in for a root bone


@logged_stage("Solving the rig's channels")
def drive(
    binding: Binding, motion: Motion, root_motion: RootMotion | None = None, *, lift_tails: bool = False
) -> DrivenRig:
    """The origin of the motion's ground goes where the rig's object stands."""
    rig, root, root_motion = binding.rig, binding.controls.root, root_motion or RootMotion()
    offset = rig.placement[:3, 3] * (1, 1, 0)
    if root_motion.mode == "IN_PLACE":
        offset = offset - travel.ground_path(motion)
    motion = replace(motion, root=motion.root + offset)
    root_move = _root_move(binding, motion, root_motion) if root_motion.mode == "ROOT" else None
    object_move = root_move if root == NONE else None
    floor = travel.ground_level(motion, binding.sole_depth) if lift_tails and find_tails(binding) else None
    if object_move:
        rotations = motion.rotations.copy()
        rotations[:, 0] = multiply(conjugate(object_move.quat), rotations[:, 0])
        motion = replace(motion, rotations=rotations, root=object_move.undo(motion.root))
        floor = None if floor is None else floor - object_move.shift[:, 2]

    pivots = rest_pivots(binding)
    joints, moves = _joint_moves(binding, motion, pivots)
    if floor is not None:
        free = [bone for bone in range(len(rig)) if _is_free(binding, bone)]
        moves |= tail_moves(binding, joints[0], floor, motion.fps, free)
    moves |= bone_moves(binding, joints, pivots)
    if binding.controls.sliding is None:  # a rig with a mechanism of its own shares out its twists itself
        moves |= _twist_moves(binding, motion, joints)
    sliding = sliding_bones(binding)
    if root_move and root not in (NONE, *moves):
        moves[root] = root_move
        sliding.add(root)
    channels = solve_channels(rig, moves, sliding)
    for seed, joint in binding.controls.seeds.items():
        channels[seed] = Channels(channels[binding.controls.bones[joint]].rotations, None)
    return DrivenRig(channels, moves, dict(zip(binding.skeleton.names, joints, strict=True)), object_move)


def held_bones(binding: Binding, driven: Iterable[int], posed: Iterable[int] = ()) -> set[int]:
    """Those that must be at rest unless they are driven. Something else has moved the `posed` ones."""
    return {*involved(binding.rig, driven), *binding.controls.at_rest, *posed} - binding.controls.mechanism


def _joint_moves(binding: Binding, motion: Motion, pivots: np.ndarray) -> tuple[list[Move], dict[int, Move]]:
    """Of the joints, and of the spare bones in a long spine or neck, which share the bend."""
    skeleton, rig = binding.skeleton, binding.rig
    quats = multiply(skeleton.to_world(motion.rotations), binding.zero_from_rest)
    quats = np.asfortranarray(quats)  # one joint's frames lie together, which is faster below
    joints, spread = [Move.taking(pivots[0], motion.root, quats[:, 0])], {}
    for joint, parent in enumerate(skeleton.parents[1:], start=1):
        carrier, spare = joints[parent], _spare_bones(binding, joint)
        for step, bone in enumerate(spare, start=1):
            quat = quaternions.slerp(quats[:, parent], quats[:, joint], step / (len(spare) + 1))
            carrier = spread[bone] = Move.taking(rig.heads[bone], carrier.apply(rig.heads[bone]), quat)
        joints.append(Move.taking(pivots[joint], carrier.apply(pivots[joint]), quats[:, joint]))
    return joints, spread


def _spare_bones(binding: Binding, joint: int) -> list[int]:
    skeleton, rig, bones = binding.skeleton, binding.rig, binding.controls.bones
    name = skeleton.names[joint]
    if binding.controls.sliding is not None or name not in bones or name not in (*SPINE, "neck", "head"):
        return []
    above = bones[skeleton.names[binding.owners[skeleton.parents[joint]]]]
    elsewhere = [bone for other, bone in bones.items() if not skeleton.moves[joint, skeleton.index(other)]]
    return [
        bone
        for bone in rig.between(above, bones[name])
        if _is_free(binding, bone) and not any(bone in rig.lineages[other] for other in elsewhere)
    ]


def _twist_moves(binding: Binding, motion: Motion, joints: list[Move]) -> dict[int, Move]:
    """Along each bone of a limb, the twist grows evenly from the joint above to the joint below."""
    controls, skeleton, moves = binding.controls, binding.skeleton, {}
    for top, middle, end in (*LEGS, *ARMS):
        upper, lower = joints[skeleton.index(top)], joints[skeleton.index(middle)]
        if end in controls.bones:  # a forearm or a shin has none of the twist of its hand or foot
            local, along = motion.rotations[:, skeleton.index(end)], skeleton.offsets[skeleton.index(end)]
            twist = quaternions.twist(local, along)
            for bone, share in _twist_bones(binding, middle, end).items():
                moves[bone] = _twisted(binding, bone, lower, (middle, end), share * twist)
        # An upper arm or a thigh has all of its own, of which the skin near the trunk takes little.
        above = joints[skeleton.parents[skeleton.index(top)]]
        twist = quaternions.twist(
            multiply(conjugate(above.quat), upper.quat), controls.pivots[middle] - controls.pivots[top]
        )
        shares = _twist_bones(binding, top, middle)
        if any(bone in binding.rig.lineages[controls.bones[middle]] for bone in shares):
            shares[controls.bones[top]] = 0.0  # in a chain it is only the first piece
        for bone, share in shares.items():
            moves[bone] = _twisted(binding, bone, upper, (top, middle), (share - 1) * twist)
    return moves


def _twist_bones(binding: Binding, start: str, end: str) -> dict[int, float]:
    """The free bones on the line between two joints, and how far along it each is."""
    rig, controls, shares = binding.rig, binding.controls, {}
    span = controls.pivots[end] - controls.pivots[start]
    taken = {*controls.bones.values(), *controls.rotators, *(each.bone for each in controls.followers)}
    for bone in set(rig.descendants[controls.bones[start]]) - taken:
        offset = rig.heads[bone] - controls.pivots[start]
        share = float(offset @ span / (span @ span))
        on_axis = np.linalg.norm(offset - share * span) < ALIGNMENT.twist_offset * np.linalg.norm(span)
        # At the joint itself only its name tells a twist bone from a muscle's.
        named = not {"twist", "roll"}.isdisjoint(parse(rig.names[bone]).words)
        beyond = controls.bones[end] in rig.lineages[bone]
        if on_axis and (-0.01 if named else 0.1) < share < 1.01 and _is_free(binding, bone) and not beyond:
            shares[bone] = share
    return shares


def _twisted(binding: Binding, bone: int, carrier: Move, joints: tuple[str, str], angles: np.ndarray) -> Move:
    head, (start, end) = binding.rig.heads[bone], (binding.controls.pivots[joint] for joint in joints)
    quat = multiply(carrier.quat, quaternions.from_rotvec(np.outer(angles, normalize(end - start))))
    return Move.taking(head, carrier.apply(head), quat)


def _is_free(binding: Binding, bone: int) -> bool:
    rig = binding.rig
    return not (
        bone in rig.constrained or bone in binding.controls.mechanism or parse(rig.names[bone]).helper
    )


def _root_move(binding: Binding, motion: Motion, options: RootMotion) -> Move:
    """Along the ground under the body, and turned as the body faces. Without a root bone, of the object."""
    rig, root = binding.rig, binding.controls.root
    left = rotate(conjugate(binding.zero_from_rest[0]), LEFT)
    angles = (travel.headings(motion) - np.arctan2(left[1], left[0])) * options.turns
    head = rig.placement[:3, 3] if root == NONE else rig.heads[root]
    path = travel.ground_path(motion)
    if options.axes[2]:
        path[:, 2] = blur(travel.ground_level(motion, binding.sole_depth), ROOT_MOTION.smoothing * motion.fps)
    still = (*head[:2], options.floor if root == NONE else head[2])
    return Move.taking(head, np.where(options.axes, path, still), quaternions.about_z(angles))
