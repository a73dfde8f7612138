"""Finds the records of takes without NumPy, for buttons and handlers. `scene/takes/` does the rest."""

from typing import Any

import bpy
from bpy.types import Action, Object

RECORD = "mocap_record"  # a custom property of the action, so that it goes wherever the action goes


def stored_records(obj: Object | None) -> list[Any]:
    """Those of the object's active action and of its strips that are not muted, topmost first."""
    animation = obj.animation_data if obj else None
    if animation is None:
        return []
    tracks = [track for track in reversed(animation.nla_tracks) if not track.mute]
    found = [
        animation.action,
        *(strip.action for track in tracks for strip in track.strips if not strip.mute),
    ]
    return [action[RECORD] for action in found if action and RECORD in action]


def is_claimed(action: Action) -> bool:
    """Whether the animator has renamed this version of a take, or given it a fake user."""
    stored = action[RECORD]
    return bool(action.name != stored.get("named") or (action.use_fake_user and not stored.get("shielded")))


def _shield_versions(*_: object) -> None:
    """Blender does not save an action without users, but the latest version and named ones must stay."""
    for action in bpy.data.actions:
        if not (action.users or action.library) and (stored := action.get(RECORD)) and stored.get("version"):
            if is_claimed(action):
                action.use_fake_user, stored["version"] = True, False
            elif stored.get("latest") and not stored.get("shielded"):
                action.use_fake_user, stored["shielded"] = True, True


HANDLERS = {"save_pre": _shield_versions}
