"""The same performance on a body of other proportions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...body.fingers import finger_mask, has_fingers, with_fingers, with_fingers_of, without_fingers
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...geometry import quaternions, two_bone
from ...geometry.quaternions import multiply, normalize, rotate
from ...ground.leg_ik import both, place_feet
from ...log import logged_stage
from ..adjustments import Adjustments, adjusted
from ..alignment import HINGES, aim
from ..binding import Binding, sole_depth
from ..contacts.keeping import Role, keep_contacts
from ..contacts.props import scaled_prop
from ..contacts.volumes import Volumes
from ..mapping.parts import ARMS, FINGER_LABELS, LEGS
from .fingers import with_source_fingers
from .travel import ground_path


def transfer(
    source: Motion,
    binding: Binding,
    *,
    plant_feet: bool = True,
    volumes: Volumes | None = None,
    source_volumes: Volumes | None = None,
) -> Motion:
    """`transfer_scene` for one character."""
    return transfer_scene([Role(source, binding, volumes, source_volumes)], plant_feet=plant_feet)[0]


@logged_stage("Transferring the motion")
def transfer_scene(
    roles: Sequence[Role], *, plant_feet: bool = True, scale_props: bool = True
) -> list[Motion]:
    """Limbs point as the sources' do, and all travel is scaled about the origin by the mean leg length.

    The sources have the same frames. Each result has all their props. A source without fingers gets relaxed
    ones. Without `plant_feet`, no contact is kept.
    """
    size = scene_size(roles)
    motions, scale = [_with_fingers(role, size) for role in roles], size if scale_props else 1.0
    props = {name: prop for role in roles for name, prop in role.source.props.items()}
    if plant_feet:
        bodies, props = keep_contacts(roles, motions, props, size, scale)
    else:
        bodies = [without_fingers(motion) for motion in motions]
        props = {name: scaled_prop(prop, size, scale) for name, prop in props.items()}
    return [
        replace(with_fingers_of(_within_controls(body, role.binding), motion), props=props)
        for role, body, motion in zip(roles, bodies, motions, strict=True)
    ]


def scene_size(roles: Sequence[Role]) -> float:
    return float(np.mean([role.size for role in roles]))


def _with_fingers(role: Role, scene: float) -> Motion:
    """The copied and adjusted pose. Its path has the size of the `scene`, while its sway keeps its own."""
    source, binding = role.source, role.binding
    motion = _copied(without_fingers(source), binding, role.size)
    if scene != role.size:
        motion = replace(motion, root=motion.root + (scene - role.size) * ground_path(source))
    offsets = binding.adjustments.offsets
    motion = adjusted(motion, binding.adjustments)
    fingered = source if has_fingers(source.skeleton) else with_fingers(source[:1])
    on_fingers = Adjustments(offsets={joint: offsets[joint] for joint in offsets if joint in FINGER_LABELS})
    return adjusted(with_source_fingers(motion, fingered, binding), on_fingers)


def _within_controls(body: Motion, binding: Binding) -> Motion:
    if binding.controls.ik_limbs:
        world = body.skeleton.to_world(body.rotations)
        for limb in binding.controls.ik_limbs:
            _bend_as_hinge(binding, world, limb)
        body = replace(body, rotations=body.skeleton.to_local(world[:, binding.owners[: len(body.skeleton)]]))
    return body


def _copied(source: Motion, binding: Binding, size: float) -> Motion:
    """The source's pose and scaled travel on the character's body, without its fingers."""
    theirs, count = source.skeleton, int((~finger_mask(binding.skeleton)).sum())
    skeleton, owners = binding.skeleton.first(count), binding.owners[:count]
    at = skeleton.index
    world = theirs.to_world(source.rotations)[:, theirs.indices(*skeleton.names)]
    for limb in ARMS if binding.keeps_posture else (*LEGS, *ARMS):
        for joint, child in (limb[:2], limb[1:]):
            swing = quaternions.between(skeleton.offsets[at(child)], theirs.offsets[theirs.index(child)])
            world[:, at(joint)] = multiply(world[:, at(joint)], swing)
    for missing in skeleton.indices("spine2", "spine3", "head"):
        # A bone that stands in for the next one as well takes the mean of both.
        if 0 < (owner := owners[missing]) != missing:
            world[:, owner] = quaternions.slerp(world[:, owner], world[:, missing], 0.5)

    between_hips = theirs.offsets[both(theirs, "hip")].mean(0)
    hips = size * (source.root + rotate(source.rotations[:, 0], between_hips))
    hips[:, 2] += binding.sole_depth - size * sole_depth(theirs)
    root = hips - rotate(world[:, 0], skeleton.offsets[both(skeleton, "hip")].mean(0))
    motion = Motion(skeleton, skeleton.to_local(world[:, owners]), root, source.fps, contacts=source.contacts)
    return _stepping_as(source, motion, size) if binding.keeps_posture else motion


def _stepping_as(source: Motion, motion: Motion, size: float) -> Motion:
    """Legs that are bent at rest cannot copy directions. Their feet move as the source's do instead."""

    def spans(skeleton: Skeleton, joints: np.ndarray) -> np.ndarray:
        return joints[..., both(skeleton, "ankle"), :] - joints[..., both(skeleton, "hip"), :]

    skeleton, theirs = motion.skeleton, source.skeleton
    stance = spans(skeleton, skeleton.rest) - size * spans(theirs, theirs.rest)
    goals = motion.joints()[:, both(skeleton, "hip")] + size * spans(theirs, source.joints())
    goals += rotate(motion.rotations[:, :1], stance)
    feet, rotations = skeleton.to_world(motion.rotations)[:, both(skeleton, "ankle")], motion.rotations.copy()
    rotations[:, both(skeleton, "knee")] = quaternions.IDENTITY
    return place_feet(replace(motion, rotations=rotations), goals, feet)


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
