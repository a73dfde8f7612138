"""Pins in the scene: placing them, and keying the take so that what plays meets them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.body.motion import Motion
from ....core.body.skeleton import SMPL_NAMES
from ....core.cleanup.pins import PINS, Pin, apply_pins, joint_poses
from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.geometry.paths import runs
from ...properties.common import is_body
from ...properties.controls import CONTROL_JOINTS, control_bones
from ...properties.pins import own_pins
from ...settings import TOOLS
from ..animation import layers
from ..animation.layers import BaseTake
from ..animation.sampling import pose_matrices, world_matrices
from ..rigs.rig_motion import bone_joints, read_any_motion, write_any_motion
from ..takes import held_pins, pin_list
from ..takes.annotations import played_fps
from ..takes.record import TakeRecord
from ..takes.versions import new_version
from ..units import metres_per_unit
from .motion import motion_frames
from .stage import stage_matrix
from .under_layers import carried_over, yielding_joints


def add_pin(
    context: Context, obj: Object, bone: str, start: int, end: int, target: str, **settings: Any
) -> Any:
    """`target` names an object, or else a bone of `obj`."""
    stored, frames = obj.mocap_pins, motion_frames(obj)
    stored.check_version(obj.name)
    if end < start or start > frames[-1] or end < frames[0]:
        raise InputError(
            f"Frames {start} to {end} hold no frame of {obj.name}, which is animated from {frames[0]} to "
            f"{frames[-1]}. Change the range."
        )
    if target in context.scene.objects:
        settings["target"] = context.scene.objects[target]
    elif target in obj.pose.bones:
        settings |= {"target": obj, "target_bone": target, "keep_offset": True}
    elif target:
        raise InputError(f'The scene has no object "{target}", and {obj.name} no such bone. Choose another.')
    pin = stored.pins.add()
    try:
        pin.bone, pin.start, pin.end = bone, start, end
        pin.ease = round(TOOLS.pin_ease * played_fps(context.scene, obj))
        for name, value in settings.items():
            setattr(pin, name, value)
        frame = np.array([max(start, frames[0])])
        _place(context, obj, pin, read_any_motion(context, obj, frame), frame)
    except InputError:
        stored.pins.remove(len(stored.pins) - 1)
        raise
    stored.stamp()
    stored.index = len(stored.pins) - 1
    pin_list.update_list(obj)
    return pin


def apply_all(context: Context, obj: Object) -> tuple[str, list[str]]:
    """Returns a line for the status bar, and the problems of pins that are not met."""
    obj.mocap_pins.check_version(obj.name)
    pins, names = _enabled(context, obj), []
    for pin in own_pins(obj):
        pin.problem = ""
    first, last = motion_frames(obj)[[0, -1]].tolist()
    takes = layers.editable_takes(obj, (first, last))
    plans = [(take, _plan(obj, take, pins)) for take in takes]
    for take, spans in plans:
        if spans:
            with take.alone(obj), new_version(context, obj, "Pinned", reuse="Pinned") as record:
                take = take.holding(record.action)
            names.append(f'"{take.action.name}"')
            for span in spans:
                _apply(context, obj, take, pins, span)
            with take.alone(obj):  # only now are all of them placed
                remember_pins(context, obj, take, TakeRecord.of(obj))
    for pin in pins:
        if not any(_span(take, pin) for take in takes):
            pin.problem = f"{_title(pin)} lies outside the take. Change its frames."
    problems = [pin.problem for pin in pins if pin.problem]
    return f"Met {len(pins) - len(problems)} of {len(pins)} pins in {', '.join(names) or obj.name}", problems


def remember_pins(context: Context, obj: Object, take: BaseTake, record: TakeRecord) -> None:
    """Records the list's pins as those that the take meets."""
    applied = [
        pin_list.described(pin, record, span, joint_of(context, obj, pin.bone), _leader(context, obj, pin))
        for pin in _enabled(context, obj)
        if (span := _span(take, pin))
    ]
    pin_list.store_applied(record, applied)


def restage(pin: Any, new_from_old: np.ndarray) -> None:
    """Measures the pin's place from another origin."""
    pin.location = (new_from_old @ [*pin.location, 1])[:3]
    pin.rotation = quaternions.multiply(quaternions.rotation_part(new_from_old), np.array(pin.rotation))


def joint_of(context: Context, obj: Object, bone: str) -> str:
    joints = _joints_by_bone(context, obj)
    if bone not in joints or bone not in obj.pose.bones:
        raise InputError(
            f'{obj.name} has no bone "{bone}" in its trunk or limbs. Choose a hand or a foot, say.'
        )
    return joints[bone]


def pinnable_bone(context: Context, obj: Object, bone: str) -> str:
    """The bone, or the nearest above it that can be pinned: a click on a hand mostly hits a finger."""
    try:
        joints = _joints_by_bone(context, obj)
    except InputError:  # pinning it says why
        return bone
    chain = (each.name for each in (obj.pose.bones[bone], *obj.pose.bones[bone].parent_recursive))
    return next((name for name in chain if name in joints), bone)


def _joints_by_bone(context: Context, obj: Object) -> dict[str, str]:
    if is_body(obj):
        return {name: name for name in SMPL_NAMES} | CONTROL_JOINTS
    controls = {bone: joint for bone, joint in CONTROL_JOINTS.items() if bone in control_bones(obj)}
    return {
        bone: joint for bone, joint in bone_joints(context, obj).items() if joint in SMPL_NAMES
    } | controls


def _enabled(context: Context, obj: Object) -> list[Any]:
    pins = [pin for pin in own_pins(obj) if pin.enabled and (pin.use_position or pin.use_rotation)]
    for pin in pins:
        _check(context, obj, pin)
    return pins


def _check(context: Context, obj: Object, pin: Any) -> None:
    joint, target = joint_of(context, obj, pin.bone), pin.target
    if pin.end < pin.start:
        raise InputError(f"{_title(pin)} ends before it starts. Change its frames.")
    if target and not target.users_scene:
        raise InputError(f"{_title(pin)} follows {target.name}, which was deleted. Choose another target.")
    if target and target.type == "ARMATURE" and pin.target_bone and pin.target_bone not in target.pose.bones:
        raise InputError(f"{_title(pin)} follows a bone that {target.name} lacks. Choose another.")
    if _leader(context, obj, pin) == joint:
        raise InputError(f"{_title(pin)} follows itself. Choose another target.")


def _title(pin: Any) -> str:
    return f"The pin of {pin.bone} on frames {pin.start} to {pin.end}"


def _leader(context: Context, obj: Object, pin: Any) -> str | None:
    """The body's own joint that carries the target, such as the other hand or a prop in it."""
    target, bone = pin.target, pin.target_bone
    while target and target != obj:
        target, bone = target.parent, target.parent_bone if target.parent_type == "BONE" else ""
    if not target or bone not in obj.pose.bones:
        return None
    return _joints_by_bone(context, obj).get(pinnable_bone(context, obj, bone))


def _carriers(context: Context, obj: Object, pin: Any, frames: np.ndarray) -> np.ndarray:
    """(F, 4, 4): what the pin's location and rotation are relative to, in Blender's units."""
    if pin.target is None:
        return np.tile(stage_matrix(context, obj, pin.start), (len(frames), 1, 1))
    world = world_matrices(context, pin.target, frames)
    if pin.target.type == "ARMATURE" and pin.target_bone:
        world = world @ pose_matrices(context, pin.target, [pin.target_bone], frames)[:, 0]
    if not (np.abs(np.linalg.det(world)) > 0).all():
        raise InputError(f"{pin.target.name} has a scale of zero. Clear its scale.")
    return world


def _place(context: Context, obj: Object, pin: Any, pose: Motion, frame: np.ndarray) -> None:
    _check(context, obj, pin)
    (position,), (rotation,) = joint_poses(pose, joint_of(context, obj, pin.bone))
    carrier = _carriers(context, obj, pin, frame)[0]
    pin.location = np.linalg.solve(carrier, [*position / metres_per_unit(context.scene), 1])[:3]
    pin.rotation = quaternions.multiply(quaternions.conjugate(quaternions.rotation_part(carrier)), rotation)
    pin.placed = True


def _span(take: BaseTake, pin: Any) -> tuple[int, int, int] | None:
    """The first and last frame of the take's action that the pin holds, and its ease."""
    start, end = max(pin.start, take.scene_range[0]), min(pin.end, take.scene_range[1])
    if start > end:
        return None
    low, high = np.sort(take.action_frames([start, end]))
    ease = abs(float(np.diff(take.action_frames([0, pin.ease]))[0]))
    return math.floor(low + 1e-3), math.ceil(high - 1e-3), round(ease)


def _plan(obj: Object, take: BaseTake, pins: Sequence[Any]) -> list[tuple[int, int]]:
    """The runs of the action's frames that pins change, or changed before."""
    spans = [span for pin in pins if (span := _span(take, pin))]
    with take.alone(obj):
        frames = motion_frames(obj)
        mask = held_pins.changed_frames(TakeRecord.of(obj), frames)
    for first, last, ease in spans:
        mask |= (frames >= first - ease) & (frames <= last + ease)
    return [(int(frames[run.start]), int(frames[run.stop - 1])) for run in runs(mask)]


def _apply(context: Context, obj: Object, take: BaseTake, pins: Sequence[Any], span: tuple[int, int]) -> None:
    margin = round(TOOLS.pin_margin * played_fps(context.scene, obj))
    with take.alone(obj):
        frames = motion_frames(obj)
        frames = frames[(frames >= span[0] - margin) & (frames <= span[1] + margin)]
        keyed = read_any_motion(context, obj, frames)
        base = unpinned = held_pins.with_changes(
            keyed, held_pins.read_changes(TakeRecord.of(obj), keyed, frames), -1.0
        )
    shown, rows = take.scene_frames(frames), slice(span[0] - frames[0], span[1] - frames[0] + 1)
    own = [(pin, at) for pin in pins if (at := _span(take, pin)) and span[0] <= at[1] and at[0] <= span[1]]
    joints = yielding_joints(context, obj, base.skeleton.names)
    played = read_any_motion(context, obj, shown)
    # Only Combine layers on our own armatures can be undone exactly; the rest takes a few rounds.
    for _ in range(TOOLS.pin_rounds):
        wanted = carried_over(base, keyed, played)
        goals = [_goal(context, obj, pin, at, frames[0], shown, played, wanted) for pin, at in own]
        pinned = apply_pins(wanted, goals, joints)
        with take.alone(obj):
            solved = carried_over(pinned, played, keyed)
            write_any_motion(
                context, obj, replace(keyed, rotations=solved.rotations, root=solved.root)[rows], span[0]
            )
            base = keyed = read_any_motion(context, obj, frames)
            changes = held_pins.changes_between(unpinned[rows], keyed[rows])
            held_pins.write_changes(TakeRecord.of(obj), changes, keyed[rows], frames[rows])
        played = read_any_motion(context, obj, shown)
        if all(goal.is_met(played, 0.4) or not goal.is_met(pinned) for goal in goals):
            break
    for (pin, _), goal in zip(own, goals, strict=True):
        pin.problem = _problem(pin, goal, played, shown)


def _goal(
    context: Context,
    obj: Object,
    pin: Any,
    span: tuple[int, int, int],
    first_frame: int,
    shown: np.ndarray,
    played: Motion,
    unpinned: Motion,
) -> Pin:
    """`shown` are the scene frames of the motions, which begin at that frame of the action."""
    rows = slice(max(span[0] - first_frame, 0), min(span[1] - first_frame + 1, len(shown)))
    if not pin.placed:
        row = int(np.abs(shown - pin.start).argmin())
        _place(context, obj, pin, unpinned[row : row + 1], shown[row : row + 1])
    carriers = _carriers(context, obj, pin, shown[rows])
    location = pin.location[:] if pin.target is None or pin.keep_offset else (0, 0, 0)
    position = (carriers @ np.array([*location, 1]))[:, :3] * metres_per_unit(context.scene)
    rotation = quaternions.multiply(quaternions.rotation_part(carriers), np.array(pin.rotation))
    goal = Pin(joint_of(context, obj, pin.bone), rows.start, rows.stop, span[2], None)
    if leader := _leader(context, obj, pin):
        origin, axes = joint_poses(played[rows], leader)
        position = quaternions.rotate(quaternions.conjugate(axes), position - origin)
        rotation = quaternions.multiply(quaternions.conjugate(axes), rotation)
    return replace(
        goal,
        position=position if pin.use_position else None,
        rotation=rotation if pin.use_rotation else None,
        leader=leader,
    )


def _problem(pin: Any, goal: Pin, played: Motion, shown: np.ndarray) -> str:
    if goal.is_met(played):
        return ""
    distances, angles = goal.errors(played)
    too_far = distances.max() > PINS.tolerance
    worst = int((distances if too_far else angles).argmax())
    amount = f"{100 * distances[worst]:.1f} cm" if too_far else f"{np.degrees(angles[worst]):.0f}°"
    return (
        f"{_title(pin)} is out of reach by {amount} on frame {shown[goal.start + worst]:.0f}. "
        "Shorten it, or move its target."
    )
