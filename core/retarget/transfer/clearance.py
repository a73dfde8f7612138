"""Keeps a trunk that is thicker, or arms that are longer, than the performer's out of the floor.

The floor is where the performer's lower foot lately was. A part that the performer has below that, as
in a handstand or a faulty solve, may go just as deep. On equal proportions nothing changes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...body.soles import sole_points
from ...geometry import quaternions, two_bone
from ...geometry.paths import smoothstep
from ...ground.leg_ik import both
from ...ground.support import local_floor
from ..alignment import HINGES, UP
from ..mapping.parts import ARMS
from ..settings import CLEARANCE


def usual_girth(skeleton: Skeleton) -> float:
    hips, shoulders = (skeleton.rest[both(skeleton, joint)].mean(0) for joint in ("hip", "shoulder"))
    return CLEARANCE.girth * float(np.linalg.norm(shoulders - hips))


def body_lift(source: Motion, target: Motion, girth: float, size: float) -> tuple[np.ndarray, np.ndarray]:
    """How far to raise `target` (F,), whose trunk has `girth`, and its feet (F, 2).

    The feet of a body that lies go along with it, and those under a body that squats or kneels stay.
    """
    skeleton, leg = source.skeleton, source.skeleton.leg_length
    joints, floor = _heights(source)
    theirs = _undersides(skeleton, joints, usual_girth(skeleton))
    ours = _undersides(target.skeleton, target.joints()[..., 2], girth)
    depths = size * np.minimum(theirs, floor) - ours
    lift = _eased((depths * smoothstep(1 - (theirs - floor) / (CLEARANCE.low * leg))).max(1), source.fps)
    rise = joints[:, both(skeleton, "hip")] - joints[:, both(skeleton, "ankle")]
    return lift, lift[:, None] * smoothstep(1.5 - rise / (CLEARANCE.low * leg))


def with_hands_clear(source: Motion, target: Motion, size: float) -> Motion:
    """Bends an elbow where the wrist would be in the floor, and the wrist where the fingers would."""
    skeleton, (heights, floors) = target.skeleton, _heights(source)
    joints, world = target.joints(), skeleton.to_world(target.rotations)
    floor, their_world = floors[:, 0], source.skeleton.to_world(source.rotations)
    for arm in ARMS:
        upper, lower, hand = bones = skeleton.indices(*arm)
        theirs = source.skeleton.index(arm[2])
        height = heights[:, theirs]
        their_tips = height + _fingers(source.skeleton, their_world, theirs)[:, 2]

        lift = _eased(size * np.minimum(height, floor) - joints[:, hand, 2], source.fps)
        lift = np.minimum(
            lift, CLEARANCE.most_fold * np.linalg.norm(skeleton.offsets[[lower, hand]], axis=-1).sum()
        )
        rows = np.flatnonzero(lift)
        shoulder, elbow, wrist = (joints[rows, bone] for bone in bones)
        hinge = quaternions.rotate(world[rows, upper], HINGES[arm[0]])
        quats = two_bone.solve(shoulder, elbow, wrist, wrist + np.outer(lift[rows], (0, 0, 1)), hinge)
        for bone, quat in zip((upper, lower), quats, strict=True):
            world[rows, bone] = quaternions.multiply(quat, world[rows, bone])

        fingers = _fingers(skeleton, world, hand)
        tips = joints[:, hand, 2] + lift + fingers[:, 2]
        depth = _eased(size * np.minimum(their_tips, floor) - tips, source.fps)
        tilt = _tilt(fingers, quaternions.rotate(world[:, hand], UP), depth)
        world[:, skeleton.moves[hand]] = quaternions.multiply(tilt[:, None], world[:, skeleton.moves[hand]])
    return replace(target, rotations=skeleton.to_local(world))


def _tilt(fingers: np.ndarray, back: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """The rotation that raises the fingertips by `rise`. A hand that hangs tips toward its `back`."""
    length = np.linalg.norm(fingers, axis=-1)
    height = np.minimum(fingers[:, 2] + rise, np.maximum(fingers[:, 2], 0))
    raised = quaternions.normalize((fingers + rise[:, None] * back) * (1, 1, 0))
    raised *= np.sqrt(np.maximum(length**2 - height**2, 0))[:, None]
    raised[:, 2] = height
    return quaternions.between(fingers, raised)


def _heights(source: Motion) -> tuple[np.ndarray, np.ndarray]:
    """Of the joints (F, J), and of the floor (F, 1)."""
    joints, matrices = source.forward()
    soles = sole_points(source.skeleton).place(joints, matrices)[..., 2].min(1)
    return joints[..., 2], local_floor(soles, source.fps)[:, None]


def _undersides(skeleton: Skeleton, heights: np.ndarray, girth: float) -> np.ndarray:
    """(F, 6) of hips, chest, elbows and knees, from the heights (F, J) of the joints."""
    trunk = [heights[:, both(skeleton, joint)].mean(1) - girth for joint in ("hip", "shoulder")]
    return np.column_stack([*trunk, *(heights[:, both(skeleton, joint)] for joint in ("elbow", "knee"))])


def _fingers(skeleton: Skeleton, world: np.ndarray, wrist: int) -> np.ndarray:
    """(F, 3) from the wrist to the fingertips."""
    return quaternions.rotate(world[:, wrist], CLEARANCE.fingers * skeleton.offsets[wrist])


def _eased(depths: np.ndarray, fps: float) -> np.ndarray:
    return gaussian_filter1d(depths.clip(0), CLEARANCE.smoothing * fps, mode="nearest")
