"""A rig's animation as a Motion, and a change to that Motion as new values for the rig's channels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..body.fingers import with_fingers_of, without_fingers
from ..body.motion import Motion
from ..body.skeleton import Skeleton
from ..geometry import quaternions
from ..geometry.quaternions import conjugate, multiply, rotate
from .binding import Binding
from .posing import STILL, Move, Poses, involved, solve_channels
from .rig import NONE

_UNCHANGED = 1e-6  # radians, and leg lengths


@dataclass(frozen=True, eq=False)
class Change:
    """A bone's new channels; None where the old ones still hold."""

    rotations: np.ndarray | None
    locations: np.ndarray | None


def bone_moves(binding: Binding, joints: list[Move], pivots: np.ndarray) -> dict[int, Move]:
    """The Moves of all controls, from those of the joints, which start at (..., J, 3) `pivots`."""
    at, controls = binding.skeleton.index, binding.controls
    moves = {}
    for follower in controls.followers:
        anchor = pivots[..., at(follower.anchor), :]
        quat = (
            joints[at(follower.joint)].quat if follower.joint else quaternions.identity(len(joints[0].quat))
        )
        moves[follower.bone] = Move.taking(anchor, joints[at(follower.anchor)].apply(anchor), quat)
    moves |= {bone: joints[at(joint)] for bone, joint in controls.rotators.items()}
    return moves | {bone: joints[at(joint)] for joint, bone in controls.bones.items()}


def sliding_bones(binding: Binding) -> set[int]:
    """The controls that need location keys, as the hierarchy does not carry them as a body would."""
    rig, skeleton, bones = binding.rig, binding.skeleton, binding.controls.bones
    if binding.controls.sliding is not None:
        return set(binding.controls.sliding)
    sliding = {bones["pelvis"], *(follower.bone for follower in binding.controls.followers)}
    for joint, bone in bones.items():
        carrier, seen = rig.parents[bone], {NONE, *bones.values()}
        while carrier not in seen:
            seen.add(carrier)
            carrier = rig.carriers.get(carrier, rig.parents[carrier])
        above = binding.owners[max(skeleton.parents[skeleton.index(joint)], 0)]
        if carrier != bones[skeleton.names[above]]:
            sliding.add(bone)
    return sliding


def bones_to_sample(binding: Binding) -> list[int]:
    """The bones whose poses `changed_channels` needs. `motion_from_poses` needs only the witnesses."""
    controls = binding.controls
    keyed = [
        *controls.bones.values(),
        *controls.rotators,
        *(follower.bone for follower in controls.followers),
    ]
    return sorted({*involved(binding.rig, keyed), *controls.witnesses.values()})


def motion_from_poses(binding: Binding, poses: Poses, fps: float) -> Motion:
    """Bone lengths are measured as the rig plays, since keys may scale or shift its bones."""
    world, pivots = _measure(binding, poses)
    skeleton, parents = binding.skeleton, binding.skeleton.parents[1:]
    offsets = rotate(conjugate(world[:, parents]), pivots[:, 1:] - pivots[:, parents])
    rest = skeleton.moves[1:].T @ np.median(offsets, axis=0)
    return _motion(replace(skeleton, rest=rest), world, pivots, fps)


def changed_channels(binding: Binding, poses: Poses, motion: Motion) -> dict[int, Change]:
    """What to key so that the rig, which plays `poses`, plays `motion`. Only the difference is applied."""
    if motion.skeleton.names != binding.skeleton.names:  # fingers that it lacks stay as they are
        played = motion_from_poses(binding, poses, motion.fps)
        motion = with_fingers_of(without_fingers(motion), played)
    skeleton = motion.skeleton
    world, pivots = _measure(binding, poses)
    new_world = skeleton.to_world(motion.rotations)[:, binding.owners]
    quats = multiply(new_world, conjugate(world))
    new = replace(motion, rotations=skeleton.to_local(new_world))
    goals = pivots + new.joints() - _motion(skeleton, world, pivots, motion.fps).joints()
    joints = [Move.taking(pivots[:, j], goals[:, j], quats[:, j]) for j in range(len(skeleton))]
    moves, sliding = bone_moves(binding, joints, pivots), sliding_bones(binding)
    before = solve_channels(binding.rig, dict.fromkeys(moves, STILL), sliding, poses)
    units = np.cbrt(np.linalg.det(binding.rig.placement)) / skeleton.leg_length
    changes = {}
    for bone, after in solve_channels(binding.rig, moves, sliding, poses).items():
        old, locations = before[bone], after.locations
        turned = quaternions.angle_between(old.rotations, after.rotations).max() > _UNCHANGED
        slid = locations is not None and np.abs(locations - old.locations).max() * units > _UNCHANGED
        changes[bone] = Change(after.rotations if turned else None, locations if slid else None)
    for seed, joint in binding.controls.seeds.items():
        control, witness = binding.controls.bones[joint], binding.controls.witnesses[joint]
        if np.allclose(poses[control], poses[witness], atol=0.01):  # else FK is not what the rig plays
            changes[seed] = changes[control]
    return changes


def rest_pivots(binding: Binding) -> np.ndarray:
    """(J, 3): every joint in the rig's rest pose, also those that it lacks."""
    skeleton, owners = binding.skeleton, binding.owners
    owned = np.array([binding.controls.pivots[skeleton.names[owner]] for owner in owners])
    return owned + rotate(conjugate(binding.zero_from_rest), skeleton.rest - skeleton.rest[owners])


def _measure(binding: Binding, poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """World rotations (F, J, 4) and positions (F, J, 3) of the joints."""
    bones = [binding.controls.witnesses[binding.skeleton.names[owner]] for owner in binding.owners]
    posed, rest = np.stack([poses[bone] for bone in bones], axis=1), binding.rig.rest[bones]
    rest_from_zero = conjugate(binding.zero_from_rest)
    world = multiply(
        quaternions.rotation_part(posed), multiply(conjugate(quaternions.rotation_part(rest)), rest_from_zero)
    )
    local = np.linalg.solve(rest, np.column_stack([rest_pivots(binding), np.ones(len(bones))])[..., None])
    return world, (posed @ local)[..., :3, 0]


def _motion(skeleton: Skeleton, world: np.ndarray, pivots: np.ndarray, fps: float) -> Motion:
    # Placed by the hip joints, so that the feet are right even if a bone above them is animated too.
    hips = skeleton.indices("left_hip", "right_hip")
    root = pivots[:, hips].mean(1) - rotate(world[:, 0], skeleton.offsets[hips].mean(0))
    return Motion(skeleton, quaternions.make_continuous(skeleton.to_local(world)), root, fps)
