"""What a clean-up tool acts on: the active armature, in the chosen frames and bones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Context, FCurve, Object

from ....core.errors import InputError
from ...properties.cleanup import selected_bones
from ...properties.common import is_body
from ..animation import actions, layers
from ..animation.layers import BaseTake
from ..rigs.rig_motion import bone_joints
from ..takes import gate
from ..takes.gate import TakeExcerpt
from .motion import motion_frames


def chosen_takes(context: Context, obj: Object) -> list[BaseTake]:
    settings = context.scene.mocap_cleanup
    return layers.editable_takes(
        obj, (settings.frame_start, settings.frame_end) if settings.use_range else None
    )


def chosen_frames(context: Context, obj: Object, take: BaseTake) -> tuple[int, int]:
    """The first and last frame of the take's action that the range covers."""
    settings = context.scene.mocap_cleanup
    with take.alone(obj):
        first, last = motion_frames(obj)[[0, -1]].tolist()
    if not settings.use_range:
        return first, last
    start, end = take.action_span(settings.frame_start, settings.frame_end)
    if max(start, first) > min(end, last) or settings.frame_start > settings.frame_end:
        raise InputError(
            f"The range {settings.frame_start} to {settings.frame_end} holds no key of {obj.name}. "
            "Change the range."
        )
    return max(start, first), min(end, last)


def chosen_joints(context: Context, obj: Object, names: Sequence[str]) -> np.ndarray:
    """(J,) bool: which of the joints `names` belong to the selected bones; all if none is selected."""
    bones = selected_bones(obj)
    if not bones or len(bones) == len(obj.pose.bones):
        return np.ones(len(names), bool)
    joint_of = {name: name for name in names} if is_body(obj) else bone_joints(context, obj)
    joints = np.isin(names, [joint_of.get(bone, "") for bone in bones])
    if not joints.any():
        raise InputError(
            f"{bones[0]} is not a bone of the trunk or a limb. Select such bones, or none for all."
        )
    return joints


def read_excerpts(
    context: Context, obj: Object, margin_seconds: float = 0.0, *, with_pins: bool = False
) -> list[TakeExcerpt]:
    """One for each take in the chosen frames."""
    takes = chosen_takes(context, obj)
    return [read_excerpt(context, obj, take, margin_seconds, with_pins=with_pins) for take in takes]


def read_excerpt(
    context: Context,
    obj: Object,
    take: BaseTake,
    margin_seconds: float = 0.0,
    span: tuple[int, int] | None = None,
    *,
    with_pins: bool = False,
) -> TakeExcerpt:
    """As `gate.read_excerpt`, with the panel's range, fade and bones."""
    span = span or chosen_frames(context, obj, take)
    excerpt = gate.read_excerpt(context, obj, take, span, margin_seconds, with_pins=with_pins)
    with take.alone(obj):
        joints = chosen_joints(context, obj, excerpt.motion.skeleton.names)
    return replace(excerpt, joints=joints, fade=context.scene.mocap_cleanup.fade)


def chosen_curves(obj: Object) -> list[FCurve]:
    """The curves of the selected bones, or of all bones."""
    prefixes = tuple(actions.bone_path(bone, "") for bone in selected_bones(obj)) or "pose.bones"
    return [curve for curve in actions.fcurves(obj) if curve.data_path.startswith(prefixes)]


def key_frames(obj: Object, only_selected: bool = False) -> np.ndarray:
    """The whole frames on which the chosen bones have keys, ascending."""
    found = [np.zeros(0)]
    for curve in chosen_curves(obj):
        selected = np.ones(len(curve.keyframe_points), bool)
        if only_selected:
            curve.keyframe_points.foreach_get("select_control_point", selected)
        found.append(actions.key_times(curve)[selected])
    return np.unique(np.rint(np.concatenate(found))).astype(int)


def select_keys(obj: Object, frames: np.ndarray) -> None:
    for curve in chosen_curves(obj):
        selected = np.isin(np.rint(actions.key_times(curve)), frames)
        for part in ("select_control_point", "select_left_handle", "select_right_handle"):
            curve.keyframe_points.foreach_set(part, selected)
