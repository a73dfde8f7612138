"""What the overlays draw of a take. It is cached, and a frame costs the same however long the take is."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.geometry.paths import spaced
from ....core.markers.repair.neighbours import find_sticks
from ....core.observations.marker_take import is_unlabelled
from ....core.observations.settings import SAMPLES
from ...properties.marker_objects import markers_of
from ...properties.markers import display_cache
from ..animation import actions
from . import player, tracks
from .results import read_problems

_MOST_TRAIL_POINTS = 120


def sticks(context: Context, root: Object) -> np.ndarray:
    """(N, 2, 3) in the world, between the visible markers that are seen or have a ghost now."""
    names, pairs = _cached(root, "sticks", lambda: _find_sticks(root))
    places = np.full((len(names), 3), np.nan)
    for obj in context.visible_objects:
        if obj.parent == root and obj.mocap_marker.label in names and obj.type == "MESH":
            place = player.shown(obj, context.scene.frame_current_final)[1]
            if place is not None:
                places[names[obj.mocap_marker.label]] = place
    return places[pairs]


def trail(context: Context, obj: Object, seconds: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(N, 3) in the world around the current frame, (N,) which are in gaps, and (N,) which lie ahead."""
    root, stored = obj.parent, obj.parent.mocap_take
    if not tracks.is_intact(obj.data, stored.frame_count) or obj.mode == "EDIT":
        return np.zeros((0, 3)), np.zeros(0, bool), np.zeros(0, bool)
    path, unseen = _cached(root, obj.data.session_uid, lambda: _path(obj))
    now, radius = stored.take_frame(context.scene.frame_current_final), round(seconds * stored.fps)
    stride = 2 * radius // _MOST_TRAIL_POINTS + 1
    rows = now + stride * np.arange(-(radius // stride), radius // stride + 1)
    rows = rows[(rows >= 0) & (rows < len(path))]
    points = path[rows].astype(float)
    if tracks.has_curves(obj):
        frames = (stored.start_frame + rows / stored.step).tolist()
        for curve in (curve for curve in actions.fcurves(obj) if curve.data_path == "location"):
            points[:, curve.array_index] = [curve.evaluate(frame) for frame in frames]
    else:
        points += obj.location[:]
    matrix = np.array(root.matrix_world)
    return points @ matrix[:3, :3].T + matrix[:3, 3], unseen[rows], rows > now


def problem_spans(root: Object, labels: Sequence[str]) -> dict[str, np.ndarray]:
    """By kind, (N, 2) scene frames between which those markers, or else any, have a problem."""
    stored = root.mocap_take
    problems = _cached(root, "problems", lambda: read_problems(root))

    def spans() -> dict[str, np.ndarray]:
        found: dict[str, list[tuple[int, int]]] = {}
        for problem in problems:
            if not labels or problem.marker in labels or problem.other in labels:
                found.setdefault(problem.kind, []).append((problem.start, problem.stop))
        return {kind: stored.start_frame + (np.array(own) - 0.5) / stored.step for kind, own in found.items()}

    return _cached(root, "spans", spans, (*labels, stored.step))


def _cached(root: Object, name: object, make: Callable[[], Any], variant: object = None) -> Any:
    key, state = (root.session_uid, name), (root.mocap_take.revision, variant)
    if key not in display_cache or display_cache[key][0] != state:
        display_cache[key] = (state, make())
    return display_cache[key][1]


def _find_sticks(root: Object) -> tuple[dict[str, int], np.ndarray]:
    count = root.mocap_take.frame_count
    markers = [obj for obj in markers_of(root) if not is_unlabelled(obj.mocap_marker.label)]
    markers = [obj for obj in markers if tracks.is_intact(obj.data, count) and obj.mode != "EDIT"]
    if len(markers) < 2:
        return {}, np.zeros((0, 2), int)
    frames = spaced(np.arange(count), SAMPLES.frames)
    samples = np.stack([tracks.read_mesh(obj.data)[0][frames] for obj in markers], axis=1)
    names = {obj.mocap_marker.label: row for row, obj in enumerate(markers)}
    return names, find_sticks(samples) if len(names) == len(markers) else np.zeros((0, 2), int)


def _path(obj: Object) -> tuple[np.ndarray, np.ndarray]:
    points = tracks.read_mesh(obj.data)[0]
    path = tracks.read_vertices(obj.data) if player.GHOST in obj.data.attributes else points
    return path.astype(np.float32), np.isnan(points[:, 0])
