"""The clip list of an armature. It only says what to export, and never changes a take."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Context, Object

from .common import Versioned

_KEPT: dict[str, Any] = {"override": {"LIBRARY_OVERRIDABLE"}, "options": set()}
_quiet = False


def _show_chosen(stored: Any, context: Context) -> None:
    clips = stored.id_data.mocap_clips
    if 0 <= clips.index < len(clips.clips) and not (_quiet or bpy.app.background):
        from ..scene.clips.preview import play

        play(context, stored.id_data, clips.clips[clips.index])


def _fit_range(clip: "MocapClip", _context: Context) -> None:
    if clip.action:
        clip.start, clip.end = map(round, clip.action.frame_range)


class MocapClip(bpy.types.PropertyGroup):
    """Also holds the custom properties of `scene/clips/rows.py`."""

    name: StringProperty(name="Name", description="The clip's name in the engine", **_KEPT)
    enabled: BoolProperty(name="Export", description="Whether Export writes this clip", default=True, **_KEPT)
    action: PointerProperty(
        type=bpy.types.Action,
        name="Action",
        description="The action to cut it from. Without one, it is the take on which the clip was made",
        update=_fit_range,
        **_KEPT,
    )
    take: PointerProperty(
        type=bpy.types.Action,
        name="Take",
        description="The last version of its take that the armature played",
        **_KEPT | {"options": {"HIDDEN"}},
    )
    start: IntProperty(name="Start", description="The first frame", **_KEPT)
    end: IntProperty(
        name="End", description="The last frame. In a loop it gets the first one's pose", **_KEPT
    )
    loop: BoolProperty(name="Loop", description="Close it, so that it repeats without a seam", **_KEPT)
    mirror: BoolProperty(name="Mirror", description="Exchange left and right", **_KEPT)
    speed: FloatProperty(
        name="Speed", description="2 plays it in half the time", default=1.0, min=0.01, soft_max=4.0, **_KEPT
    )
    turn: FloatProperty(
        name="Turn per Lap",
        description="How far a loop turns to the left in each lap",
        subtype="ANGLE",
        **_KEPT,
    )
    at_origin: BoolProperty(
        name="Start at Origin", description="Start on the origin, facing forward", default=True, **_KEPT
    )
    in_place: BoolProperty(
        name="In Place", description="Stay on the spot. Otherwise the root bone carries the travel", **_KEPT
    )


class MocapClips(Versioned, bpy.types.PropertyGroup):
    attach_to = (bpy.types.Object, "mocap_clips")

    clips: CollectionProperty(
        type=MocapClip,
        name="Clips",
        description="The armature's clips",
        override={"LIBRARY_OVERRIDABLE", "USE_INSERTION"},
    )
    index: IntProperty(name="Clip", description="The clip to play and edit", update=_show_chosen, **_KEPT)


def clip_owner(context: Context) -> Object | None:
    """The armature that is active, or whose mesh is."""
    active = context.view_layer.objects.active
    return next((obj for obj in (active, active and active.parent) if obj and obj.type == "ARMATURE"), None)


def chosen_clip(obj: Object | None) -> MocapClip | None:
    stored = obj.mocap_clips if obj else None
    return stored.clips[stored.index] if stored and 0 <= stored.index < len(stored.clips) else None


def choose_last(obj: Object, play: bool) -> None:
    """Choosing a row plays it, which a script that only adds one does not want."""
    global _quiet
    _quiet = not play
    try:
        obj.mocap_clips.index = len(obj.mocap_clips.clips) - 1
    finally:
        _quiet = False


def _follow_keys(_scene: object, graph: Any) -> None:
    if graph.id_type_updated("ACTION") and (obj := clip_owner(bpy.context)) and len(obj.mocap_clips.clips):
        from ..scene.clips import preview, rows

        rows.follow(obj)
        preview.forget()


HANDLERS = {"depsgraph_update_post": _follow_keys}
