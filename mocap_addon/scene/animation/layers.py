"""Tells an armature's takes from the animator's layers, and lets a tool work on one take alone.

A tool must never read the blend of a take and its layers and key that into either. Within
`BaseTake.alone` the armature plays the take's keys and nothing else, in the action's own frames. Controls,
the animator's constraints and F-curve modifiers count as layers.
Whichever action the tool leaves assigned then takes the old one's place in the stack.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from ....core.body.face_units import UNITS
from ....core.errors import InputError
from ...properties.common import is_body
from ...properties.controls import CONTROL_JOINTS, control_bones, control_constraints
from ..references import DataBlockRef
from . import actions, nla
from .nla import StackEntry


@dataclass(frozen=True)
class LayerSettings:
    """What tells a take from a layer. Chosen by trial."""

    trunk_bones: int = 8  # how many of the keyed bones nearest the root stand for the whole body
    trunk_share: float = 0.75  # a take keys at least this share of them
    key_spacing: float = 4.0  # frames: captured motion has keys at least this close, on average


LAYERS = LayerSettings()
_IDENTITY = {
    "location": (0, 0, 0), "scale": (1, 1, 1), "rotation_euler": (0, 0, 0),
    "rotation_quaternion": (1, 0, 0, 0), "rotation_axis_angle": (0, 0, 1, 0),
}  # fmt: skip
_KEYED_BY_TOOLS = ("pose.bones", *(f'["{unit}"]' for unit in UNITS))
_alone: set[int] = set()  # the session ids of the objects that are within `BaseTake.alone`


@dataclass(frozen=True, eq=False)
class BaseTake:
    """An action that moves the whole body, and where it plays. Holds no Blender data."""

    action: DataBlockRef
    addresses: tuple[nla.Address, ...]  # of the strips that play it; none for the active action
    scene_range: tuple[float, float]  # of the first such strip
    action_range: tuple[float, float]  # the action's frames at that strip's start and end
    linear: bool = True  # False if the strip repeats or has animated time

    @property
    def retimed(self) -> bool:
        return not self.linear or self.scene_range != self.action_range

    def action_frames(self, scene_frames: Any) -> np.ndarray:
        """The action's frames, often fractional, that play at `scene_frames`."""
        if not self.linear:
            raise InputError(
                f'The strip of "{self.action.name}" repeats or has animated time, so single frames cannot '
                "be changed. Work on the whole take, or set Repeat to 1."
            )
        (start, end), (first, last) = self.scene_range, self.action_range
        rate = (last - first) / (end - start) if end > start else 1.0
        return first + (np.asarray(scene_frames, dtype=float) - start) * rate

    def scene_frames(self, action_frames: np.ndarray) -> np.ndarray:
        """The inverse of `action_frames`."""
        at_zero, at_one = self.action_frames([0, 1])
        return (action_frames - at_zero) / (at_one - at_zero)

    def holding(self, action: Action) -> "BaseTake":
        """The take once a tool has put `action` in its place."""
        return replace(self, action=DataBlockRef(action))

    def action_span(self, first: int, last: int) -> tuple[int, int]:
        """The first and last whole frame of the action that play within these scene frames."""
        low, high = np.sort(self.action_frames([first, last]))
        start, end = math.ceil(low - 1e-3), math.floor(high + 1e-3)
        return (start, end) if start <= end else (round(low), round(low))

    def check(self, obj: Object) -> list[StackEntry]:
        """Its entries in the stack. Refuses if they have changed since the take was found."""
        own = [entry for entry in nla.stack(obj) if entry.address in (self.addresses or [()])]
        if not own or any(entry.action != self.action.get() for entry in own):
            raise InputError(f"{obj.name} got another action while the job ran, so nothing was changed.")
        return own

    @contextmanager
    def alone(self, obj: Object) -> Iterator[None]:
        """See the module's docstring. May be nested. If the block raises, the stack stays as it was."""
        if obj.session_uid in _alone:
            yield
            return
        own, entries = self.check(obj), nla.stack(obj)
        animation = obj.animation_data
        with ExitStack() as undo:
            _alone.add(obj.session_uid)
            undo.callback(_alone.discard, obj.session_uid)
            mute_controls(obj, undo)
            mute_constraints(obj, keys_by_bone(obj, own[0]), undo)
            _mute_modifiers(own[0], undo)
            if not nla.is_stacked(obj):
                yield
                return
            suspend_stack(obj, undo)
            with ExitStack() as put_back:
                put_back.callback(actions.assign, animation, *actions.top_action(animation))
                actions.assign(animation, own[0].action, own[0].slot)
                clear_other_channels(obj, own[0], entries)
                yield
                result = actions.top_action(animation)
            for holder in [entry.strip or animation for entry in own]:
                actions.assign(holder, *result)

    def extend_to(self, obj: Object, action_frame: int) -> None:
        """Lets the strip play on to that frame of its action."""
        if self.addresses:
            strip = nla.strip_at(obj, self.addresses[0])
            strip.action_frame_end = action_frame


def base_takes(obj: Object, span: tuple[int, int] | None = None) -> list[BaseTake]:
    """The takes that play within the scene frames `span`, in order of time.

    Without a span, strips that share an action count as one take. In tweak mode, a take that is being
    tweaked is the only one.
    """
    entries = split_stack(obj)[0]
    if not entries:
        cure = (
            "only layers. Unmute or add the take's strip"
            if nla.stack(obj)
            else "no keyframes. Assign it an action"
        )
        raise InputError(f"{obj.name} has {cure}.")
    if obj.animation_data.use_tweak_mode:
        entries = [entry for entry in entries if entry.strip and entry.strip.active] or entries
    chosen = [entry for entry in entries if span is None or entry.overlaps(*span)]
    if span and not chosen:
        first, last = min(e.frames[0] for e in entries), max(e.frames[1] for e in entries)
        raise InputError(
            f"The range {span[0]} to {span[1]} holds no frame of {obj.name}, "
            f"which is animated from {first:.0f} to {last:.0f}. Change the range."
        )
    groups: dict[object, list[StackEntry]] = {}
    for entry in sorted(chosen, key=lambda entry: entry.frames):
        groups.setdefault(entry if span or not entry.strip else (entry.action, entry.slot), []).append(entry)
    return [as_take(group) for group in groups.values()]


def editable_takes(obj: Object, span: tuple[int, int] | None = None) -> list[BaseTake]:
    """As `base_takes`, but refuses if one of them may not be changed."""
    takes = base_takes(obj, span)
    for track in [obj.animation_data.nla_tracks[address[0]] for take in takes for address in take.addresses]:
        if track.lock:
            raise InputError(f'The NLA track "{track.name}" of {obj.name} is locked. Unlock it.')
        if obj.override_library and track.is_override_data:
            raise InputError(f'The NLA track "{track.name}" is linked from another file. Edit it there.')
    return takes


def only_take(obj: Object, takes: Sequence[BaseTake]) -> BaseTake:
    """For tools that cannot work across a cut."""
    if len(takes) > 1 or len(takes[0].addresses) > 1:
        raise InputError(
            f"{obj.name} plays several NLA strips in these frames, and this tool works on one. "
            "Choose a range within one strip, or put that strip in tweak mode."
        )
    return takes[0]


def take_name(obj: Object) -> str:
    """That of the topmost take's action, else the object's."""
    takes = split_stack(obj)[0]
    return str(takes[-1].action.name if takes else obj.name)


def require_alone(obj: Object) -> None:
    """Guards whatever keys a played pose into the active action."""
    if nla.is_stacked(obj):
        raise InputError(f"{obj.name} plays NLA strips, which this tool cannot key. Mute their tracks first.")


def mute_controls(obj: Object, undo: ExitStack) -> None:
    """IK controls are a layer too: their offsets must not get into the take."""
    for _, constraint in control_constraints(obj):
        if not constraint.mute:
            undo.callback(setattr, constraint, "mute", False)
            constraint.mute = True


def mute_constraints(obj: Object, bones: Collection[str], undo: ExitStack) -> None:
    """Those that the animator has put on these bones. They would be keyed, and then act twice."""
    own = [constraint for _, constraint in control_constraints(obj)]
    for bone in (obj.pose.bones[name] for name in set(bones) - set(control_bones(obj))):
        for constraint in bone.constraints:
            if not constraint.mute and constraint not in own and _is_addition(obj, bone, constraint):
                undo.callback(setattr, constraint, "mute", False)
                constraint.mute = True


def _mute_modifiers(entry: StackEntry, undo: ExitStack) -> None:
    muted = set()
    for curve in entry.curves:
        for index, modifier in enumerate(
            curve.modifiers if curve.data_path.startswith(_KEYED_BY_TOOLS) else ()
        ):
            if not modifier.mute:
                muted.add((curve.data_path, curve.array_index, index))
                modifier.mute = True
    if muted:
        others = {action.session_uid for action in bpy.data.actions if action != entry.action}
        undo.callback(_unmute_modifiers, muted, entry.slot, others)


def _is_addition(obj: Object, bone: Any, constraint: Any) -> bool:
    """And no part of a rig's mechanism, or of what carries the whole body."""
    if constraint.type in ("CHILD_OF", "ARMATURE"):
        return False
    if is_body(obj):
        return bone.parent is not None or bone.name == "pelvis"
    target = getattr(constraint, "target", obj)
    aims = constraint.type.endswith(("_TRACK", "TRACK_TO")) and 0 < constraint.influence < 1
    return aims or target not in (obj, None)


def _unmute_modifiers(muted: set[tuple[str, int, int]], slot: int, others: set[int]) -> None:
    """In the action, and in the copies that a tool has made of it meanwhile."""
    for action in (action for action in bpy.data.actions if action.session_uid not in others):
        for curve in actions.slot_curves(action, slot):
            for index, modifier in enumerate(curve.modifiers):
                if (curve.data_path, curve.array_index, index) in muted:
                    modifier.mute = False


def split_stack(obj: Object) -> tuple[list[StackEntry], list[StackEntry]]:
    """The takes and the layers, from the bottom up. What a take hides altogether is neither."""
    entries = nla.stack(obj)
    if not entries or not nla.is_stacked(obj):
        return entries, []
    keys = {entry: keys_by_bone(obj, entry) for entry in entries}
    whole = [entry for entry in entries if len(keys[entry]) >= min(LAYERS.trunk_bones, len(obj.pose.bones))]
    if not whole:
        return [], entries
    main = max(whole, key=lambda entry: (entry.blend_type == "REPLACE", sum(keys[entry].values())))
    trunk = sorted(keys[main], key=lambda name: len(obj.pose.bones[name].parent_recursive))
    trunk = trunk[: LAYERS.trunk_bones]
    takes: list[StackEntry] = []
    layers: list[StackEntry] = []
    for entry in entries:
        counts = [keys[entry][name] for name in trunk if name in keys[entry]]
        if entry is not main and (
            entry.blend_type != "REPLACE" or len(counts) < LAYERS.trunk_share * len(trunk)
        ):
            layers.append(entry)
            continue
        first, last = entry.action.frame_range
        hand_keyed = entry is not main and max(counts) < max((last - first) / LAYERS.key_spacing, 3)
        showing = [take for take in takes if not entry.hides(take)]
        if hand_keyed and any(take.overlaps(entry.frames[0] + 1, entry.frames[1] - 1) for take in showing):
            layers.append(entry)
        else:
            takes, layers = [*showing, entry], [layer for layer in layers if not entry.hides(layer)]
    return takes, layers


@contextmanager
def new_take(obj: Object, name: str) -> Iterator[None]:
    """`obj` plays only a new action, to be keyed in the block. It ends up under the layers."""
    animation = obj.animation_data_create()
    takes, layers = split_stack(obj)
    # Layers stay, unless soloing them has silenced everything else.
    if not layers or any(track.is_solo for track in animation.nla_tracks):
        actions.new_action(obj, name)
        animation.action_blend_type, animation.action_influence = "REPLACE", 1.0
        for track in animation.nla_tracks:
            if track.is_solo:
                track.is_solo = False
        yield
        return
    lowest = layers[0].address[0] if layers[0].strip else len(animation.nla_tracks)
    if not lowest or any(not take.strip or take.address[0] >= lowest for take in takes):
        raise InputError(
            f'There is no room for a take under the layer "{layers[0].action.name}" of {obj.name}. '
            "In the NLA editor, put the layer on a track of its own above the others, or mute it."
        )
    with ExitStack() as undo:
        suspend_stack(obj, undo)
        undo.callback(actions.assign, animation, *actions.top_action(animation))
        actions.assign(animation, bpy.data.actions.new(name), 0)
        clear_other_channels(obj, None, layers)
        yield
        action, slot = animation.action, actions.slot_handle(animation)
        active = animation.nla_tracks.active
        track = animation.nla_tracks.new(prev=animation.nla_tracks[lowest - 1])
        strip = track.strips.new(action.name, round(action.frame_range[0]), action)
        actions.assign(strip, action, slot)
        track.name, strip.extrapolation = action.name, "HOLD"
        strip.action_frame_start, strip.action_frame_end = action.frame_range
        if active:  # tweak mode is entered again on the active track
            animation.nla_tracks.active = active


def as_take(group: Sequence[StackEntry]) -> BaseTake:
    entry, strip = group[0], group[0].strip
    if strip is None:
        return BaseTake(DataBlockRef(entry.action), (), entry.frames, entry.frames)
    first, last = strip.action_frame_start, strip.action_frame_end
    return BaseTake(
        DataBlockRef(entry.action),
        tuple(each.address for each in group),
        entry.frames,
        (last, first) if strip.use_reverse else (first, last),
        strip.repeat == 1 and not strip.use_animated_time,
    )


def keys_by_bone(obj: Object, entry: StackEntry) -> dict[str, int]:
    """For each bone that the entry rotates, the most keys on one of its curves."""
    names = {bone.path_from_id(): bone.name for bone in obj.pose.bones if bone.name not in CONTROL_JOINTS}
    keys: dict[str, int] = {}
    for curve in entry.curves:
        owner, _, attribute = curve.data_path.rpartition(".")
        if owner in names and attribute.startswith("rotation_"):
            count = len(curve.keyframe_points) + len(curve.sampled_points)
            keys[names[owner]] = max(keys.get(names[owner], 0), count)
    return keys


def suspend_stack(obj: Object, undo: ExitStack) -> None:
    animation = obj.animation_data
    undo.callback(bpy.context.view_layer.update)
    undo.callback(obj.update_tag, refresh={"OBJECT", "DATA", "TIME"})
    for name, value in (("use_tweak_mode", False), ("use_nla", False), ("action_influence", 1.0)):
        if getattr(animation, name) != value:
            undo.callback(setattr, animation, name, getattr(animation, name))
            setattr(animation, name, value)


def clear_other_channels(obj: Object, own: StackEntry | None, entries: Sequence[StackEntry]) -> None:
    """Channels that only other entries key still hold what those played last.

    A bone's go back to rest, which is what the NLA starts from. The object's take their first key, since
    that stands a character upright and gives it its size.
    """
    keyed = {(curve.data_path, curve.array_index) for curve in own.curves} if own else set()
    for entry in entries:
        for curve in entry.curves:
            owner, _, attribute = curve.data_path.rpartition(".")
            if attribute not in _IDENTITY or (curve.data_path, curve.array_index) in keyed:
                continue
            value = _IDENTITY[attribute][curve.array_index]
            if not owner and entry.blend_type in ("REPLACE", "COMBINE", "ADD"):
                value = curve.evaluate(curve.range()[0]) + value * (entry.blend_type == "ADD")
            try:
                obj.path_resolve(curve.data_path)[curve.array_index] = value
            except ValueError:  # a curve of a bone that the rig lacks
                continue
