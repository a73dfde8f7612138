"""Appends another action to an armature's present one."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
from bpy.types import Action, Context, Object

from ....core.cleanup.seams import join
from ....core.errors import InputError
from ...properties.common import is_body
from .. import props
from ..animation import actions, layers, nla
from ..rigs.rig_motion import bone_joints, read_any_motion
from ..takes.annotations import annotate, forget
from ..takes.gate import TakeExcerpt
from ..takes.record import TakeRecord
from .motion import joint_tree, motion_frames


def join_action(context: Context, obj: Object, following: Action, blend: int) -> str:
    """Appends to the take that ends last."""
    spans = [entry.frames for entry in layers.split_stack(obj)[0]]
    end = round(max((last for _, last in spans), default=0))
    take = layers.editable_takes(obj, (end - 1, end) if spans else None)[-1]
    (start, stop), (first, last) = take.scene_range, take.action_range
    if not take.linear or first > last:
        raise InputError(
            f'The strip of "{take.action.name}" repeats or is reversed. Switch that off to join.'
        )
    if take.addresses and (len(at := take.addresses[0]) > 2 or nla.strip_at(obj, (at[0], at[1] + 1))):
        raise InputError(
            f'The strip of "{take.action.name}" has no room to grow. Give it a track of its own.'
        )
    with take.alone(obj):
        message, end = _join(context, obj, take, following, blend)
        take.extend_to(obj, end)
    scale = (stop - start) / (last - first) if last > first else 1.0
    context.scene.frame_end = max(context.scene.frame_end, round(start + (end - first) * scale))
    return message


def _join(
    context: Context, obj: Object, take: layers.BaseTake, following: Action, blend: int
) -> tuple[str, int]:
    """Returns the message and the action's new last frame."""
    body = set(joint_tree(obj)[0] if is_body(obj) else bone_joints(context, obj))
    own = motion_frames(obj)
    own = own[own <= max(round(take.action_range[1]), own[0])]  # a strip may be trimmed
    first, held = read_any_motion(context, obj, own, fingers=True), props.linked_props(obj)
    first = props.with_props(context, obj, first, take.scene_frames(own))
    with _playing(context, obj, following):
        paths = {curve.data_path for curve in actions.fcurves(obj)}
        moved = {
            bone.name: [p for p in paths if p.startswith(actions.bone_path(bone.name, ""))]
            for bone in obj.pose.bones
        }
        if not any(moved[bone] for bone in body if bone in moved):
            raise InputError(f'"{following.name}" does not move the bones of {obj.name}. Retarget it first.')
        frames = motion_frames(obj)
        with ExitStack() as undo:
            props.play_linked(obj, undo)
            second = props.with_props(
                context, obj, read_any_motion(context, obj, frames, fingers=True), frames
            )
        if second.fps != first.fps:
            step, second = second.fps / first.fps, second.resampled(first.fps)
            frames = frames[0] + step * np.arange(len(second))
        # Fingers, face and the like are not blended, but they come along.
        others = {
            path: actions.read_curves(obj, path, frames)
            for bone in obj.pose.bones
            for path in moved[bone.name]
            if bone.name not in body
            and bone.parent
            and _is_transform(path)
            and not any(child.name in body for child in bone.children_recursive)
        }
    joined = join(first, replace(second, skeleton=first.skeleton), blend)
    start = len(joined) - len(second)
    whole = own[0] + np.arange(len(joined))
    excerpt = TakeExcerpt(take, joined, whole, slice(start, len(joined)), np.ones(len(joined.skeleton), bool))
    message = excerpt.write(context, obj, joined, "Joined")
    cut, record = (len(first) - start) // 2, TakeRecord.of(obj)
    forget(record, whole[start:])
    annotate(record, joined[start:], whole[start:])
    for name in second.props:
        shown, prop = take.scene_frames(whole), joined.props[name]
        if name in held:
            props.rekey_prop(context, held[name], prop[start + cut :], shown[start + cut :], "Joined")
        else:
            held[name] = props.add_prop(context, name, prop, obj, shown, f"{record.action.name} {name}")
    props.link_props(record, held.values())
    for path, values in others.items():
        actions.hold_outside(obj, path, whole[start + cut], whole[-1], (whole[0], whole[-1]))
        actions.write_curves(obj, path, whole[start + cut :], values[cut:], keep_outside=True, sparse=True)
    return message, int(whole[-1])


def _is_transform(path: str) -> bool:
    return path.rpartition(".")[2].startswith(("location", "rotation_", "scale")) and not path.endswith(
        "mode"
    )


@contextmanager
def _playing(context: Context, obj: Object, action: Action) -> Iterator[None]:
    """Lets `obj` play nothing but `action` for a moment."""
    animation = obj.animation_data
    before, slot, use_nla = animation.action, getattr(animation, "action_slot", None), animation.use_nla
    try:
        animation.action, animation.use_nla = action, False
        if suitable := list(getattr(animation, "action_suitable_slots", ())):
            animation.action_slot = animation.action_slot or suitable[0]
        yield
    finally:
        animation.action, animation.use_nla = before, use_nla
        if slot:
            animation.action_slot = slot
        context.view_layer.update()
