"""What a clean-up tool acts on: the active armature, in the chosen frames and bones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from bpy.types import Context, FCurve, Object

from ....core.body.motion import Motion
from ....core.cleanup.ranges import fade_weights, mix
from ....core.errors import InputError
from ...properties.cleanup import selected_bones
from ...properties.common import is_body
from ..animation import actions, layers
from ..animation.layers import BaseTake
from ..rigs.rig_motion import Playback, bone_joints, write_any_motion
from ..units import scene_fps
from . import pin_changes
from .motion import motion_frames, read_motion, write_motion

_SOURCE = "mocap_cleaned_from"  # on an action that a tool made: the name of the animator's own


@dataclass(frozen=True, eq=False)
class TakeExcerpt:
    """The frames and joints of a take that a tool changes. Holds no Blender data, so it outlives an undo."""

    take: BaseTake
    motion: Motion
    frames: np.ndarray  # the frame of each pose, in the take's action
    chosen: slice  # the poses to change; the others are their surroundings
    joints: np.ndarray  # (J,) bool
    fade: int = 0
    playback: Playback | None = None  # of a foreign rig

    def write(self, context: Context, obj: Object, result: Motion, label: str, amount: float = 1.0) -> str:
        """Keys the chosen part of `result` in a copy of the action, and returns a status line."""
        with self.take.alone(obj):
            return self._write(context, obj, result, label, amount)

    def _write(self, context: Context, obj: Object, result: Motion, label: str, amount: float) -> str:
        weights = amount * fade_weights(len(self.motion), self.chosen, self.fade)
        mixed = mix(self.motion, result, weights, self.joints)[self.chosen]
        first, original = int(self.frames[self.chosen][0]), actions.action_of(obj)
        source = source_name(obj)
        # The excerpt is without its pins, in every joint.
        pinned = np.isin(self.frames[self.chosen], pin_changes.changed_frames(obj)).any()
        if is_body(obj):
            write_motion(
                context,
                obj,
                mixed,
                first,
                new_action=f"{source} {label}",
                joints=None if pinned else self.joints,
            )
        else:
            playback = self.playback[self.chosen] if self.playback else None
            write_any_motion(context, obj, mixed, first, new_action=f"{source} {label}", playback=playback)
        action = obj.animation_data.action
        action[_SOURCE] = source
        pin_changes.note_rewrite(obj, self.frames[self.chosen])
        kept = f'; "{original.name}" is kept' if original else ""
        return f'Keyed {len(mixed)} frames as "{action.name}"{kept}'


def source_name(obj: Object) -> str:
    action = actions.action_of(obj)
    return str(action.get(_SOURCE, action.name)) if action else obj.name


def own_action(obj: Object, label: str, unless: str = "", always: bool = False) -> None:
    """Before a small edit: switches to a copy, unless the action is a tool's result whose name starts so."""
    action = actions.action_of(obj)
    if (
        always
        or action is None
        or _SOURCE not in action
        or action.library
        or not action.name.startswith(unless)
    ):
        source = source_name(obj)
        actions.new_action(obj, f"{source} {label}", copy=True)[_SOURCE] = source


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


def read_excerpts(context: Context, obj: Object, margin_seconds: float = 0.0) -> list[TakeExcerpt]:
    """One for each take in the chosen frames."""
    return [read_excerpt(context, obj, take, margin_seconds) for take in chosen_takes(context, obj)]


def read_excerpt(
    context: Context,
    obj: Object,
    take: BaseTake,
    margin_seconds: float = 0.0,
    span: tuple[int, int] | None = None,
) -> TakeExcerpt:
    """The action's frames `span`, by default the chosen ones, with what is animated within the margin."""
    with take.alone(obj):
        first, last = span or chosen_frames(context, obj, take)
        animated, margin = motion_frames(obj), round(margin_seconds * scene_fps(context.scene))
        start = min(first, max(first - margin, animated[0]))
        frames = np.arange(start, max(last, min(last + margin, animated[-1])) + 1)
        playback = None if is_body(obj) else Playback.of(context, obj, frames)
        motion = playback.motion(context) if playback else read_motion(context, obj, frames, fingers=True)
        motion = pin_changes.without_pins(obj, motion, frames)
        chosen, joints = (
            slice(first - start, last - start + 1),
            chosen_joints(context, obj, motion.skeleton.names),
        )
    return TakeExcerpt(take, motion, frames, chosen, joints, context.scene.mocap_cleanup.fade, playback)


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
