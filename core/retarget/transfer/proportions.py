"""The same performance on a body of other proportions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...body.motion import Motion
from ...geometry import quaternions, two_bone
from ...geometry.quaternions import multiply, normalize, rotate
from ...log import logged_stage
from ..alignment import HINGES, aim
from ..binding import Binding, sole_depth
from ..mapping.parts import ARMS, LEGS
from .clearance import with_hands_clear
from .planting import keep_feet_planted


@logged_stage("Transferring the motion")
def transfer(source: Motion, binding: Binding, *, plant_feet: bool = True) -> Motion:
    """Limbs point as the source's do, and travel is scaled by leg length about the origin."""
    skeleton, theirs = binding.skeleton, source.skeleton
    at = skeleton.index
    world = theirs.to_world(source.rotations)[:, theirs.indices(*skeleton.names)]
    for limb in (*LEGS, *ARMS):
        for joint, child in (limb[:2], limb[1:]):
            swing = quaternions.between(skeleton.offsets[at(child)], theirs.offsets[theirs.index(child)])
            world[:, at(joint)] = multiply(world[:, at(joint)], swing)
    for missing in skeleton.indices("spine2", "spine3", "head"):
        # A bone that stands in for the next one as well takes the mean of both.
        if 0 < (owner := binding.owners[missing]) != missing:
            world[:, owner] = quaternions.slerp(world[:, owner], world[:, missing], 0.5)

    size = skeleton.leg_length / theirs.leg_length
    sides = ("left_hip", "right_hip")
    between_hips = theirs.offsets[theirs.indices(*sides)].mean(0)
    hips = size * (source.root + rotate(source.rotations[:, 0], between_hips))
    hips[:, 2] += binding.sole_depth - size * sole_depth(theirs)
    root = hips - rotate(world[:, 0], skeleton.offsets[skeleton.indices(*sides)].mean(0))
    motion = Motion(skeleton, skeleton.to_local(world[:, binding.owners]), root, source.fps)
    if plant_feet:
        motion = with_hands_clear(source, keep_feet_planted(source, motion, binding))
    world = skeleton.to_world(motion.rotations)
    for limb in binding.controls.ik_limbs:
        _bend_as_hinge(binding, world, limb)
    return replace(motion, rotations=skeleton.to_local(world[:, binding.owners]))


def _bend_as_hinge(binding: Binding, world: np.ndarray, limb: tuple[str, ...]) -> None:
    """Drops the sideways and backward bend that the rig's IK cannot make, so that FK and IK agree."""
    skeleton = binding.skeleton
    top, middle, end = skeleton.indices(*limb)
    upper, lower = (
        rotate(world[:, top], skeleton.offsets[middle]),
        rotate(world[:, middle], skeleton.offsets[end]),
    )
    line = normalize(upper + lower)
    axis = two_bone.bend_axis(upper, lower, rotate(world[:, top], HINGES[limb[0]]))
    back = normalize(np.cross(axis, line))
    ahead = np.maximum(-np.sum(upper * back, axis=-1, keepdims=True), 0)
    along = [
        np.sqrt(np.maximum(bone @ bone - ahead**2, 0)) * line for bone in skeleton.offsets[[middle, end]]
    ]

    start, joint, finish = (binding.controls.pivots[name] for name in limb)
    shown = rotate(binding.zero_from_rest[top], np.cross(normalize(joint - start), normalize(finish - joint)))
    hinge = shown if shown @ HINGES[limb[0]] > 1e-3 else HINGES[limb[0]]
    axis = np.cross(line, back)
    world[:, top] = aim(skeleton.offsets[middle], hinge, along[0] - ahead * back, axis)
    world[:, middle] = aim(skeleton.offsets[end], hinge, along[1] + ahead * back, axis)
