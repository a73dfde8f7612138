"""The versions that tools make of a take, and which of them are saved.

The file keeps the original, the latest version and the one before it, and whatever the animator has named,
shielded or put to use. The others only lose their fake user, so they can be reached until the file is closed.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

import bpy
from bpy.types import Action, Context, Object

from ...properties.takes import RECORD, is_claimed
from ..animation import actions
from .record import TakeRecord

SOURCE_NAME = "mocap_cleaned_from"  # on an action that a tool made: the name of the animator's own


@contextmanager
def new_version(context: Context, obj: Object, label: str, reuse: str | None = None) -> Iterator[TakeRecord]:
    """Within `BaseTake.alone`: the block keys a copy of the take, which is named with `label`.

    A small edit passes `reuse`, and is made in place in a version whose label starts so.
    """
    old = obj.animation_data.action
    source = str(old.get(SOURCE_NAME, old.name))
    if reuse is None or not _may_change(obj, old) or not old.name.startswith(f"{source} {reuse}"):
        before = TakeRecord.of(obj)
        set_aside(before)
        actions.new_action(obj, f"{source} {label}", copy=True)[SOURCE_NAME] = source
        succeed(before, TakeRecord.of(obj))
    record = TakeRecord.of(obj)
    with record.rewriting(context.scene):
        yield record


def set_aside(record: TakeRecord) -> None:
    """Before the action gets its fake user. One that the animator has claimed starts a line of versions."""
    record.identity()
    if not record.get("line") or record.action.name != record.get("named"):
        record.update(line=uuid.uuid4().hex, version=False, named=record.action.name)
    elif record.get("version"):
        record.update(version=not is_claimed(record.action), shielded=True)


def succeed(old: TakeRecord, new: TakeRecord) -> None:
    """Makes `new` the latest version, and lets go of those that it pushes out."""
    line = old.get("line")
    for action in bpy.data.actions:
        stored = action.get(RECORD)
        if action == new.action or not (stored and stored.get("version") and stored.get("line") == line):
            continue
        if is_claimed(action):
            action.use_fake_user, stored["version"] = True, False
        else:
            kept = action == old.action or (stored.get("latest") and not old.get("version"))
            action.use_fake_user = stored["shielded"] = bool(kept)
        stored["latest"] = False
    new.update(line=line, version=True, latest=True, shielded=False, named=new.action.name)


def _may_change(obj: Object, action: Action) -> bool:
    """Only a tool's own result may, and only if no other object plays it."""
    if action.library or not (RECORD in action and action[RECORD].get("latest")) or is_claimed(action):
        return False
    others = (other.animation_data for other in bpy.data.objects if other != obj and other.animation_data)
    return not any(
        each.action == action or any(s.action == action for track in each.nla_tracks for s in track.strips)
        for each in others
    )
