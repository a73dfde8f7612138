"""Keeps the panel's list of pins, which is in scene frames, in step with the takes that they belong to.

A row has the custom properties "take" (its identity), "frames" (as take frames), "shown" (the scene frames
that it last had), "lift" (how far its take was raised) and "away" (its take does not play).
The list's "takes" are those that it has seen.
"""

import json
from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from ..animation.layers import BaseTake
from ..armatures.stage import stage_matrix
from ..units import metres_per_unit
from .annotations import playing_records
from .held_pins import LIFT, stored_pins
from .record import TakeRecord

_FIELDS = ("bone", "use_position", "use_rotation", "target_bone", "keep_offset")
_VECTORS = ("location", "rotation")


def update_list(obj: Object) -> None:
    """Writes only what differs, since every write has the scene updated."""
    stored, playing = obj.mocap_pins, playing_records(obj)
    for take, record in playing:
        if take.linear and record.identity() not in (seen := stored.get("takes", "")):
            stored["takes"] = f"{seen} {record.identity()}"
            for applied in stored_pins(record):  # the action came from another armature
                _adopt(obj, record, applied)
    for pin in stored.pins:
        own = [(take, record) for take, record in playing if pin.get("take") in (None, record.identity())]
        if bool(pin.get("away")) != (not own):
            pin["away"] = not own
        if own and all(take.linear for take, _ in own):
            if tuple(pin.get("shown", ())) == (pin.start, pin.end):
                _follow(pin, own)
            else:  # the animator has set its frames
                _attach(pin, [each for each in playing if each[0].linear])
            _follow_lift(pin, playing)
    shown = [index for index, pin in enumerate(stored.pins) if not pin.get("away")]
    if shown and stored.index not in shown:
        stored.index = shown[-1]


def described(
    pin: Any, record: TakeRecord, span: tuple[int, int, int], joint: str, leader: str | None
) -> dict:
    """For the record. `span` is the pin's first and last frame in the action, and its ease."""
    target = None if pin.target is None else [] if pin.target == pin.id_data else pin.target.name
    return {
        **{name: getattr(pin, name) for name in _FIELDS},
        **{name: getattr(pin, name)[:] for name in _VECTORS},
        "target": target is not None,
        "target_name": target or "",  # empty for the armature itself
        "joint": joint,
        "leader": leader,
        "frames": record.take_frames(span[:2]).tolist(),
        "ease": span[2],
        "lift": pin.get("lift", 0.0),
    }


def store_applied(record: TakeRecord, pins: Sequence[dict]) -> None:
    record.update(pins=json.dumps(pins))


def _adopt(obj: Object, record: TakeRecord, applied: dict) -> None:
    pin, name = obj.mocap_pins.pins.add(), applied["target_name"]
    pin.target = None if not applied["target"] else bpy.data.objects.get(name) if name else obj
    for field in (*_FIELDS, *_VECTORS, "ease"):
        setattr(pin, field, applied[field])
    pin.placed = bool(pin.target) == applied["target"]
    pin["take"], pin["frames"], pin["shown"] = record.identity(), applied["frames"], (pin.start, pin.end)
    pin["lift"] = applied.get("lift", 0.0)
    obj.mocap_pins.stamp()


def _attach(pin: Any, playing: Sequence[tuple[BaseTake, TakeRecord]]) -> None:
    take, record = min(reversed(playing), key=lambda each: _distance(pin.start, each[0]))
    pin["take"], pin["shown"] = record.identity(), (pin.start, pin.end)
    pin["frames"] = record.take_frames(take.action_frames([pin.start, pin.end])).tolist()


def _follow(pin: Any, own: Sequence[tuple[BaseTake, TakeRecord]]) -> None:
    places = []
    for take, record in own:
        start, end = np.sort(np.rint(take.scene_frames(record.action_frames(list(pin["frames"])))))
        places.append((_distance(start, take), abs(start - pin.start), int(start), int(end)))
    *_, start, end = min(places)
    if (start, end) != tuple(sorted((pin.start, pin.end))):
        placed = pin.placed
        pin.start, pin.end, pin["shown"] = start, end, (start, end)
        pin.placed = placed


def _follow_lift(pin: Any, playing: Sequence[tuple[BaseTake, TakeRecord]]) -> None:
    """Move to Floor takes a pin along, and going back to the version from before takes it back."""
    record = next(record for _, record in reversed(playing) if record.identity() == pin["take"])
    rows = record.read(LIFT, record.action_frames([np.mean(list(pin["frames"]))]))
    lift = 0.0 if rows is None else float(np.nan_to_num(rows[0, 0]))
    if pin.target is None and (rise := lift - pin.get("lift", lift)):
        axes = stage_matrix(bpy.context, pin.id_data, pin.start)[:3, :3] * metres_per_unit(bpy.context.scene)
        pin.location = np.array(pin.location) + np.linalg.solve(axes, (0, 0, rise))
    if pin.get("lift") != lift:
        pin["lift"] = lift


def _distance(frame: float, take: BaseTake) -> float:
    return max(take.scene_range[0] - frame, frame - take.scene_range[1], 0)
