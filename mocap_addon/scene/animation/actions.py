"""Whole F-curves to and from arrays, for any data-block.

This is the only file that knows that actions gained slots in 4.4 and lost `Action.fcurves` in 5.0.
"""

from typing import Any

import bpy
import numpy as np
from bpy.types import Action, FCurve

_SLOTTED = bpy.app.version >= (4, 4)
_STILL = 1e-6  # a channel that changes by less only shows rounding errors
_INTERPOLATIONS = {"CONSTANT": 0, "LINEAR": 1, "BEZIER": 2}
# All that a key holds, to carry the animator's own keys through a rewrite of other frames.
_KEY_FIELDS = {
    "co": (2, np.float32), "handle_left": (2, np.float32), "handle_right": (2, np.float32),
    "interpolation": (1, np.int32), "easing": (1, np.int32), "type": (1, np.int32),
    "handle_left_type": (1, np.int32), "handle_right_type": (1, np.int32),
    "back": (1, np.float32), "amplitude": (1, np.float32), "period": (1, np.float32),
}  # fmt: skip


def bone_path(bone: str, attribute: str) -> str:
    return f'pose.bones["{bpy.utils.escape_identifier(bone)}"].{attribute}'


def action_of(block: Any) -> Action | None:
    return block.animation_data.action if block.animation_data else None


def slot_handle(holder: Any) -> int:
    """Of animation data or an NLA strip; 0 if it has no slot."""
    return holder.action_slot_handle if _SLOTTED else 0


def top_action(animation: Any) -> tuple[Action | None, int]:
    """The action on top of the NLA stack, which tweak mode sets aside, and its slot's handle."""
    if not animation.use_tweak_mode:
        return animation.action, slot_handle(animation)
    return animation.action_tweak_storage, animation.action_slot_handle_tweak_storage if _SLOTTED else 0


def assign(holder: Any, action: Action | None, handle: int) -> None:
    """Gives animation data or an NLA strip that action, and the slot with that handle if there is one."""
    if holder.action != action:
        holder.action = action
    if action and (slot := _slot(action, handle)) and holder.action_slot != slot:
        holder.action_slot = slot


def slot_curves(action: Action, handle: int) -> list[FCurve]:
    channels = _slot_channels(action, _slot(action, handle))
    return list(channels.fcurves) if channels else []


def all_curves(action: Action) -> list[FCurve]:
    """Those of every slot."""
    return [curve for handle in _handles(action) for curve in slot_curves(action, handle)]


def bone_slot(action: Action) -> int:
    """The handle of the slot that has the most curves for bones."""
    return max(
        _handles(action),
        key=lambda handle: sum(
            curve.data_path.startswith("pose.bones") for curve in slot_curves(action, handle)
        ),
        default=0,
    )


def retime(curve: FCurve, scale: float, shift: float) -> None:
    """Keys that come to lie next to a whole frame are put on it."""
    frames = key_times(curve).astype(float) * scale + shift
    snaps = np.where(np.abs(np.rint(frames) - frames) < 0.02, np.rint(frames) - frames, 0.0)
    for name in ("handle_left", "handle_right", "co"):
        points = _key_field(curve, name)
        points[:, 0] = points[:, 0].astype(float) * scale + shift + snaps
        curve.keyframe_points.foreach_set(name, points.ravel())
    curve.update()


def remove_slot_curves(action: Action | None, handle: int, prefixes: tuple[str, ...]) -> None:
    for curve in slot_curves(action, handle) if action else ():
        if curve.data_path.startswith(prefixes):
            _slot_channels(action, _slot(action, handle)).fcurves.remove(curve)


def new_action(block: Any, name: str, *, copy: bool = False) -> Action:
    """Assigns an empty action, or a copy of the present one, which stays in the file."""
    animation = block.animation_data_create()
    if animation.use_tweak_mode:
        animation.use_tweak_mode = False
    old = animation.action
    slot = animation.action_slot if _SLOTTED and old and copy else None
    if old:
        old.use_fake_user = True
    action = old.copy() if old and copy else bpy.data.actions.new(name)
    action.name, action.use_fake_user = name, False
    animation.action = action
    if slot:
        animation.action_slot = action.slots[slot.identifier]
    return action


def fcurves(block: Any) -> list[FCurve]:
    """The curves that the block's action has for it."""
    channels = _channels(block)
    return list(channels.fcurves) if channels else []


def remove_curves(block: Any, data_path: str) -> None:
    for curve in fcurves(block):
        if curve.data_path == data_path:
            _channels(block).fcurves.remove(curve)


def write_curves(
    block: Any,
    data_path: str,
    frames: np.ndarray,
    values: np.ndarray,
    *,
    group: str = "",
    interpolation: str = "LINEAR",
    keep_outside: bool = False,
    sparse: bool = False,
) -> None:
    """Keys `values` (F,) or (F, components) at ascending `frames`, making an action if there is none.

    Old keys are replaced: all of them, or with `keep_outside` those from the first frame to the last.
    With `sparse`, frames on which a channel stands still get no keys, and one that never moves has one.
    """
    if not keep_outside:
        remove_curves(block, data_path)
    if not len(frames):
        return
    channels = _ensure_channels(block)
    for index, column in enumerate(np.reshape(values, (len(frames), -1)).T):
        curve = channels.fcurves.find(data_path, index=index)
        if curve is None:
            curve = channels.fcurves.new(data_path, index=index)
            if group:
                curve.group = channels.groups.get(group) or channels.groups.new(group)
        points = np.column_stack([frames, column])
        points = _without_still_keys(points) if sparse else points
        _splice(
            curve, {"co": points, "interpolation": np.full((len(points), 1), _INTERPOLATIONS[interpolation])}
        )
        if sparse and len(points) <= 2 and np.ptp(key_points(curve)[:, 1]) <= _STILL and not curve.modifiers:
            first = key_points(curve)[:1]
            curve.keyframe_points.clear()
            _splice(curve, {"co": first, "interpolation": np.full((1, 1), _INTERPOLATIONS[interpolation])})
    channels.id_data.update_tag()
    block.update_tag()


def key_range(block: Any) -> tuple[float, float] | None:
    ranges = [curve.range() for curve in fcurves(block) if len(curve.keyframe_points)]
    return (min(r[0] for r in ranges), max(r[1] for r in ranges)) if ranges else None


def hold_outside(block: Any, data_path: str, first: float, last: float, extent: tuple[float, float]) -> None:
    """Keys what plays beside the frames `first` to `last`, so that new keys there change no other frame.

    Nothing is keyed beyond `extent`, the range of the whole animation.
    """
    beside = [frame for frame in (first - 1, last + 1) if extent[0] <= frame <= extent[1]]
    channels, present = _channels(block), np.ravel(block.path_resolve(data_path))
    if beside and not any(channels.fcurves.find(data_path, index=i) for i in range(len(present))):
        group = (
            getattr(block.path_resolve(data_path.rpartition(".")[0]), "name", "") if "." in data_path else ""
        )
        write_curves(block, data_path, np.array(beside[:1]), present[None], group=group)
    for curve in filter(None, (channels.fcurves.find(data_path, index=i) for i in range(len(present)))):
        # Both sides are read before either is keyed, since they may lie between the same two keys.
        sides = [(frame, -1 if frame < first else 1) for frame in beside if len(curve.keyframe_points)]
        for points in [held for side in sides if len(held := _held_points(curve, *side))]:
            before = int(np.sum(key_times(curve) < points[0, 0])) if points[0, 0] < first else 0
            _splice(
                curve, {"co": points, "interpolation": np.full((len(points), 1), _INTERPOLATIONS["LINEAR"])}
            )
            if before and not _is_straight(curve):
                curve.keyframe_points[before - 1].interpolation = "LINEAR"


def reach(block: Any, last: float) -> None:
    """Gives the animation a key on frame `last` if it has none so late, as when nothing moves at all."""
    if (extent := key_range(block)) and extent[1] < last:
        curve = next(curve for curve in fcurves(block) if len(curve.keyframe_points))
        point = np.array([[last, key_points(curve)[-1, 1]]])
        _splice(curve, {"co": point, "interpolation": np.full((1, 1), _INTERPOLATIONS["LINEAR"])})


def read_curves(block: Any, data_path: str, frames: np.ndarray) -> np.ndarray:
    """(F, components): the property as its action plays it; its present value where it has no curve."""
    values = np.tile(np.array(block.path_resolve(data_path), dtype=float), (len(frames), 1))
    channels = _channels(block)
    for index in range(values.shape[1] if channels else 0):
        curve = channels.fcurves.find(data_path, index=index)
        if curve and plays(curve):
            values[:, index] = evaluate(curve, frames)
    return values


def key_points(curve: FCurve) -> np.ndarray:
    """(N, 2) frames and values."""
    return _key_field(curve, "co")


def key_times(curve: FCurve) -> np.ndarray:
    return key_points(curve)[:, 0]


def deselect_keys(block: Any) -> None:
    for curve in fcurves(block):
        for part in ("select_control_point", "select_left_handle", "select_right_handle"):
            curve.keyframe_points.foreach_set(part, np.zeros(len(curve.keyframe_points), bool))


def evaluate(curve: FCurve, frames: np.ndarray) -> np.ndarray:
    """Frames that have a key are read in bulk, unless they are few; Blender evaluates the others."""
    frames = np.asarray(frames, dtype=float)
    values, keyed = np.empty(len(frames)), np.zeros(len(frames), dtype=bool)
    if 0 < len(curve.keyframe_points) < 50 * len(frames) and all(each.mute for each in curve.modifiers):
        times, keys = _key_field(curve, "co").T
        nearest = np.minimum(np.searchsorted(times, frames), len(times) - 1)
        values[:], keyed = keys[nearest], times[nearest] == frames
        if not keyed.all() and curve.extrapolation == "CONSTANT" and _is_straight(curve):
            return np.interp(frames, times, keys)
    values[~keyed] = [curve.evaluate(frame) for frame in frames[~keyed].tolist()]
    return values


def plays(curve: FCurve) -> bool:
    keyed = (
        len(curve.keyframe_points) or len(curve.sampled_points) or any(not m.mute for m in curve.modifiers)
    )
    return bool(keyed) and not (curve.mute or (curve.group and curve.group.mute))


def _is_straight(curve: FCurve) -> bool:
    # Blender rounds the values of curves on integers and switches.
    on_floats = not curve.data_path.endswith('"]') and "constraints" not in curve.data_path
    return on_floats and bool((_key_field(curve, "interpolation")[:-1] == _INTERPOLATIONS["LINEAR"]).all())


def _without_still_keys(points: np.ndarray) -> np.ndarray:
    """Of each run of equal values, only the ends stay."""
    values = points[:, 1]
    starts = np.flatnonzero(np.abs(np.diff(values, prepend=np.inf)) > _STILL)
    if not len(starts):  # nothing but NaN
        return points
    still = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts) <= _STILL
    needed = np.ones(len(values), bool)
    needed[starts[0] :] = ~np.repeat(still, np.diff(starts, append=len(values)))
    needed[starts], needed[starts - 1] = True, True
    return points[needed]


def _held_points(curve: FCurve, frame: float, outward: int) -> np.ndarray:
    """(N, 2) keys that make the curve from `frame` outward independent of the keys on the other side."""
    times, keys = key_times(curve), curve.keyframe_points
    outside = np.flatnonzero(outward * (times - frame) >= 0)
    frames = np.array([frame])
    if len(outside):
        nearest = keys[int(outside[0 if outward > 0 else -1])]
        onward = keys[max(int(outside[-1]) - 1, 0)] if outward < 0 else nearest
        if nearest.co.x == frame and onward.interpolation != "BEZIER":  # as in any take of ours
            return np.zeros((0, 2))
        if not _is_straight(curve):
            # Automatic handles would turn toward the new neighbour.
            nearest.handle_left_type = nearest.handle_right_type = "FREE"
            frames = np.arange(frame, nearest.co.x, outward)[::outward]
        if nearest.co.x == frame:
            return np.zeros((0, 2))
    return _without_still_keys(np.column_stack([frames, evaluate(curve, frames)]))


def _splice(curve: FCurve, new: dict[str, np.ndarray]) -> None:
    keys, times = curve.keyframe_points, _key_field(curve, "co")[:, 0]
    before, after = times < new["co"][0, 0], times > new["co"][-1, 0]
    start, stop = int(before.sum()), int(before.sum()) + len(new["co"])
    old = {}
    # Keys that stand on the same frames are changed in place, which spares copying all the others.
    if not np.array_equal(times[~before & ~after], new["co"][:, 0]):
        old = {name: _key_field(curve, name) for name in _KEY_FIELDS} if (before | after).any() else {}
        keys.clear()
        keys.add(stop + int(after.sum()))
    for name in old or new:
        field = _key_field(curve, name)
        if name in new:
            field[start:stop] = new[name]
        if old:
            field[:start], field[stop:] = old[name][before], old[name][after]
        keys.foreach_set(name, field.ravel())
    curve.update()


def _key_field(curve: FCurve, name: str) -> np.ndarray:
    width, kind = _KEY_FIELDS[name]
    field: np.ndarray = np.empty(len(curve.keyframe_points) * width, dtype=kind)
    curve.keyframe_points.foreach_get(name, field)
    return field.reshape(-1, width)


def _handles(action: Action) -> list[int]:
    return [slot.handle for slot in action.slots] if _SLOTTED else [0]


def _slot(action: Action, handle: int) -> Any:
    return next((slot for slot in action.slots if slot.handle == handle), None) if _SLOTTED else None


def _channels(block: Any) -> Any:
    action = action_of(block)
    return action and _slot_channels(action, block.animation_data.action_slot if _SLOTTED else None)


def _slot_channels(action: Action, slot: Any) -> Any:
    """What holds `fcurves` and `groups`: a channel bag, or before 4.4 the action itself."""
    if not _SLOTTED:
        return action
    strips = action.layers[0].strips if action.layers else None
    return strips[0].channelbag(slot) if slot and strips else None


def _ensure_channels(block: Any) -> Any:
    action = action_of(block) or new_action(block, f"{block.name}Action")
    if not _SLOTTED:
        return action
    animation = block.animation_data
    if animation.action_slot is None:
        animation.action_slot = action.slots.new(block.id_type, block.name)
    layer = action.layers[0] if action.layers else action.layers.new("Layer")
    strip = layer.strips[0] if layer.strips else layer.strips.new(type="KEYFRAME")
    return strip.channelbag(animation.action_slot, ensure=True)
