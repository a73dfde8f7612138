"""Keeps each row of the clip list on its take, and plays what a row is cut from.

A row without an action of its own has the custom properties "frames" (as take frames) and "shown" (the frames
that it last had), and points at its take. So it follows keys that are slid, and outlasts a change of action.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from bpy.types import Action, Object

from ....core.errors import InputError
from ..animation import actions, layers, nla
from ..animation.layers import BaseTake
from ..takes.annotations import playing_records
from ..takes.record import TakeRecord

_COPIED = (
    "enabled",
    "action",
    "take",
    "start",
    "end",
    "loop",
    "mirror",
    "speed",
    "turn",
    "at_origin",
    "in_place",
)


def add_row(obj: Object, name: str, **values: Any) -> Any:
    """The name gets a number if it is taken, since engines tell clips apart by name."""
    stored = obj.mocap_clips
    stored.check_version(obj.name)
    taken = {clip.name.casefold() for clip in stored.clips}
    names = (f"{name} {number}" if number > 1 else name for number in range(1, len(taken) + 2))
    clip = stored.clips.add()
    clip.name = next(each for each in names if each.casefold() not in taken)
    for field, value in values.items():
        setattr(clip, field, value)
    stored.stamp()
    return clip


def copy_row(obj: Object, index: int, name: str) -> Any:
    old = obj.mocap_clips.clips[index]
    places = {key: list(old[key]) for key in ("frames", "shown") if key in old}
    clip = add_row(obj, name, **{field: getattr(old, field) for field in _COPIED})
    for key, frames in places.items():
        clip[key] = frames
    return clip


def hand_over(source: Object, target: Object) -> None:
    """Gives a character that has no clips those of the take that it has just got, on the same frames."""
    if not len(target.mocap_clips.clips) and (keyed := nla.frame_range(target)):
        follow(source)
        for clip in source.mocap_clips.clips:
            if (
                not (clip.action or set_aside_action(source, clip))
                and keyed[0] <= clip.start < clip.end <= keyed[1]
            ):
                add_row(
                    target, clip.name, **{field: getattr(clip, field) for field in _COPIED if field != "take"}
                )
        follow(target)


def follow(obj: Object) -> None:
    """Writes only what differs, since every write has the scene updated."""
    playing = [(take, record) for take, record in playing_records(obj) if take.linear]
    for clip in (clip for clip in obj.mocap_clips.clips if not clip.action):
        own = _own(clip, playing) if clip.take else playing
        if not own:
            continue
        if tuple(clip.get("shown", ())) != (clip.start, clip.end):  # the animator has set its frames
            take, record = min(reversed(own), key=lambda each: _distance(clip.start, each[0]))
            record.identity()  # only a take with a record knows where its keys have gone
            clip["frames"] = record.take_frames(take.action_frames([clip.start, clip.end])).tolist()
            span = clip.start, clip.end
        else:
            places = [(_frames(clip, *each), *each) for each in own]
            span, _, record = min(places, key=lambda p: (_distance(p[0][0], p[1]), abs(p[0][0] - clip.start)))
        if tuple(clip.get("shown", ())) != span or clip.take != record.action:
            clip.start, clip.end, clip["shown"], clip.take = *span, span, record.action


def set_aside_action(obj: Object, clip: Any) -> Action | None:
    """The action that the row is cut from, if the armature does not play it now."""
    playing = playing_records(obj)
    if clip.action:
        return None if clip.action == actions.action_of(obj) and not nla.is_stacked(obj) else clip.action
    return None if not clip.take or _own(clip, playing) else clip.take


@contextmanager
def playing_row(obj: Object, clip: Any) -> Iterator[np.ndarray]:
    """The armature plays what the row is cut from, and the block gets its frames."""
    with ExitStack() as undo:
        first, last = clip.start, clip.end
        if action := set_aside_action(obj, clip):
            play_alone(obj, action, undo)
            if not clip.action and tuple(clip.get("shown", ())) == (first, last):
                first, last = _frames(clip, *playing_records(obj)[0])
        start, end = nla.frame_range(obj) or (first, first - 1)
        if not start <= first < last <= end:
            animated = f"is animated from {start} to {end}" if end >= start else "has no keys"
            raise InputError(
                f'The clip "{clip.name}" runs from frame {first} to {last}, and {obj.name} {animated}. '
                "Give it two or more of those frames."
            )
        yield np.arange(first, last + 1)


def play_alone(obj: Object, action: Action, undo: ExitStack) -> None:
    """Until `undo` closes, the armature plays nothing else, and keeps no pose from what it played before."""
    slot = actions.bone_slot(action)
    paths = {curve.data_path.rpartition(".")[0] for curve in actions.slot_curves(action, slot)}
    if paths.isdisjoint(bone.path_from_id() for bone in obj.pose.bones):
        raise InputError(f'The action "{action.name}" moves no bone of {obj.name}. Choose another.')
    animation, entries = obj.animation_data_create(), nla.stack(obj)
    for owner in (obj, *obj.pose.bones):
        for name in ("location", "rotation_quaternion", "rotation_euler", "rotation_axis_angle", "scale"):
            undo.callback(_restore, owner, name, getattr(owner, name)[:])
    layers.suspend_stack(obj, undo)
    undo.callback(actions.assign, animation, *actions.top_action(animation))
    layers.clear_other_channels(obj, None, entries)
    actions.assign(animation, action, slot)


def _restore(owner: Any, name: str, value: tuple[float, ...]) -> None:
    if getattr(owner, name)[:] != value:
        setattr(owner, name, value)


def _own(clip: Any, playing: list[tuple[BaseTake, TakeRecord]]) -> list[tuple[BaseTake, TakeRecord]]:
    identity = TakeRecord(clip.take, 0).get("identity", "none")
    return [each for each in playing if each[1].action == clip.take or each[1].get("identity") == identity]


def _frames(clip: Any, take: BaseTake, record: TakeRecord) -> tuple[int, int]:
    first, last = np.rint(take.scene_frames(record.action_frames(list(clip["frames"])))).astype(int).tolist()
    return (min(first, last), max(first, last)) if clip.start <= clip.end else (first, last)


def _distance(frame: float, take: BaseTake) -> float:
    return max(take.scene_range[0] - frame, frame - take.scene_range[1], 0)
