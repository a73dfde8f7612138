"""Markers from FBX: the animated nulls of Shogun, MotionBuilder and Motive, through Blender's importer."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core import limits
from ....core.errors import InputError
from ....core.formats.io.files import check_file
from ....core.formats.markers.tracks import StoredTracks
from ....core.observations.frame_rate import frame_rate
from ..animation import actions
from ..animation.sampling import pose_matrices
from ..animation.transforms import read_basis
from ..objects import select_only
from ..references import removed_afterwards
from ..units import metres_per_unit, scene_fps

_UNLABELLED_GROUP = re.compile(r"(.*:)?un(label+ed|identified|named)[ _]?markers?(\.\d+)?", re.I)


def read_fbx_tracks(context: Context, path: Path) -> StoredTracks:
    """The scene is left as it was."""
    check_file(path)
    with _imported(context, path) as added:
        keys = {obj: _key_times(obj) for obj in added if obj.type == "EMPTY" and not obj.children}
        markers = [obj for obj, times in keys.items() if len(times)]
        if not markers:
            raise InputError(f"{path.name} holds no animated markers. For a skeleton, use Cleanup > Import.")
        # The importer places keys by the whole part of the rate that the file states.
        ticks, stated = context.scene.render.fps, scene_fps(context.scene)
        densest = max(keys.values(), key=len)
        keyed = frame_rate(densest / ticks, snap=2e-4) if len(densest) > 2 else None
        fps = stated if keyed is None or abs(keyed / stated - 1) < 0.002 else keyed
        first, last = (end(end(keys[obj]) for obj in markers) for end in (min, max))
        count = round((last - first) * fps / ticks) + 1
        limits.check_samples(path, count, len(markers))
        frames = first + np.arange(count) * ticks / fps
        # On the keys themselves, since a sample between two would mix a place with a gap's zeros.
        keyed_frames = np.rint((densest - first) * fps / ticks).astype(int)
        frames[keyed_frames] = densest

        @cache
        def world(obj: Object) -> np.ndarray:
            basis = read_basis(obj, frames)
            return basis if obj.parent is None else carrier(obj) @ np.array(obj.matrix_parent_inverse) @ basis

        def carrier(obj: Object) -> np.ndarray:
            if obj.parent_type != "BONE":
                return world(obj.parent)
            tail = np.eye(4)
            tail[1, 3] = obj.parent.data.bones[obj.parent_bone].length
            return (
                world(obj.parent) @ pose_matrices(context, obj.parent, [obj.parent_bone], frames)[:, 0] @ tail
            )

        points = np.empty((count, len(markers), 3))
        for column, obj in enumerate(markers):
            seen = _is_seen(obj, keys[obj], frames, ticks / fps)
            points[:, column] = np.where(seen[:, None], world.__wrapped__(obj)[:, :3, 3], np.nan)
        labels = [_label(obj) for obj in markers]
    millimetres = 1000 * metres_per_unit(context.scene)
    return StoredTracks(labels, millimetres * points, fps, "mm", first_frame=round(first * fps / ticks) + 1)


@contextmanager
def _imported(context: Context, path: Path) -> Iterator[list[Object]]:
    layer, render, old = context.view_layer, context.scene.render, set(bpy.data.objects)
    with ExitStack() as undo:
        if active := layer.objects.active:
            undo.callback(select_only, context, [active, *layer.objects.selected])
            select_only(context, [active])  # the importer needs Object Mode
        for name in ("fps", "fps_base"):
            undo.callback(setattr, render, name, getattr(render, name))
        undo.enter_context(removed_afterwards())
        try:
            bpy.ops.import_scene.fbx(filepath=str(path), anim_offset=0.0, use_image_search=False)
        except (RuntimeError, AttributeError) as error:
            raise InputError(
                f"Blender could not import {path.name}. Check that it is binary FBX, and the importer on."
            ) from error
        yield [obj for obj in bpy.data.objects if obj not in old]


def _key_times(obj: Object) -> np.ndarray:
    times = [actions.key_times(curve) for curve in actions.fcurves(obj) if curve.data_path == "location"]
    return np.unique(np.concatenate([[], *times]))


def _is_seen(obj: Object, keys: np.ndarray, frames: np.ndarray, step: float) -> np.ndarray:
    """(F,) bool. A hidden marker has no keys, or is at zero. One that rests may lose its keys too."""
    after = np.searchsorted(keys, frames - step / 2).clip(max=len(keys) - 1)
    at_keys = actions.read_curves(obj, "location", keys)
    rests = np.isclose(at_keys[after], at_keys[np.maximum(after - 1, 0)], 1e-3, 0.0).all(1)
    rests &= (frames > keys[0]) & (frames < keys[-1])
    return ((np.abs(keys[after] - frames) <= step / 2) | rests) & at_keys[after].any(1)


def _label(obj: Object) -> str:
    """Without the number that Blender adds to a name that the scene already has."""
    groups = [obj.parent] if obj.parent else []
    while groups and groups[-1].parent:
        groups.append(groups[-1].parent)
    is_loose = any(_UNLABELLED_GROUP.fullmatch(group.name) for group in groups)
    return "" if is_loose else re.sub(r"\.\d{3}$", "", obj.name)
