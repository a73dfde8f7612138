"""Plays a row: the armature shows its frames, and a stick figure shows what the export makes of them."""

from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ..units import metres_per_unit
from . import rows
from .character import Character


@dataclass(frozen=True, eq=False)
class _Figure:
    key: tuple[Any, ...]
    sticks: np.ndarray  # (F, N, 2, 3) in Blender's world


_figure: _Figure | None = None
problem = ""  # why the chosen row cannot be exported


def play(context: Context, obj: Object, clip: Any) -> None:
    """A row of another action leaves the armature as it is, and only the figure plays it."""
    global _figure, problem
    rows.follow(obj)
    scene = context.scene
    scene.use_preview_range = True
    scene.frame_preview_start, scene.frame_preview_end = clip.start, clip.end
    scene.frame_set(clip.start)
    try:
        character = Character(context, obj)
        heads, anatomy = character.clip(clip).heads / metres_per_unit(scene), character.anatomy
    except InputError as error:
        _figure, problem = None, str(error)
        return
    pairs = [(bone, up) for bone, up in enumerate(anatomy.rest.parents) if up >= 0 and anatomy.owners[up]]
    _figure, problem = _Figure(_key(obj, clip), heads[:, pairs]), ""
    if context.screen and not context.screen.is_animation_playing:
        bpy.ops.screen.animation_play()


def forget() -> None:
    global _figure
    _figure = None


def sticks(context: Context, obj: Object, clip: Any) -> np.ndarray | None:
    """(N, 2, 3) on the current frame, while the row is as it was when it was played."""
    scene = context.scene
    if _figure and scene.use_preview_range and _figure.key == _key(obj, clip):
        row = scene.frame_current - clip.start
        return _figure.sticks[row] if 0 <= row < len(_figure.sticks) else None
    return None


def _key(obj: Object, clip: Any) -> tuple[Any, ...]:
    options = clip.start, clip.end, clip.loop, clip.mirror, clip.turn, clip.at_origin, clip.in_place
    return obj.session_uid, clip.action and clip.action.session_uid, *options
