"""Gives a record to the takes of release 0.2 and before, from what their armature and their source kept."""

from contextlib import suppress

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ....core.errors import InputError
from ....core.geometry.alignment import align_points
from ....core.markers.fit.poses import place_markers
from ....core.video import review
from ...properties.common import is_body
from ...properties.marker_objects import is_take
from ...properties.markers import solved_bodies
from ...properties.pins import own_pins
from ...settings import TOOLS
from ..animation import actions, layers
from ..animation.sampling import world_matrices
from ..armatures import pins
from ..armatures.motion import motion_frames, read_motion
from ..armatures.stage import stage_matrix
from ..cameras import records, solves
from ..cameras.convert import read_camera
from ..cameras.timing import Timing
from ..markers import results, takes
from ..stored import array_view
from ..units import metres_per_unit, same_rate, scene_fps
from .annotations import CHANNEL, playing_records
from .pin_list import update_list
from .record import PIN_CHANGES, TakeRecord
from .sources import as_matrix
from .versions import SOURCE_NAME


def upgrade(context: Context, obj: Object) -> None:
    """A take that cannot be read now, for want of a bone or a camera, is tried again by the next tool."""
    if not (obj.users_scene and (playing := playing_records(obj))):
        return
    scene = context.scene if context.scene in obj.users_scene else obj.users_scene[0]
    with suppress(InputError), context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
        if is_body(obj) and "recorded" not in obj.mocap_body:
            take, record = playing[0]
            if record.get("first_fps") is None:
                with take.alone(obj):
                    _record_source(context, obj, record)
                    # Only a rate that the source and the scene agree on is sure to be meant.
                    if same_rate(record.get("first_fps", 0.0), fps := scene_fps(scene)):
                        record.update(fps=fps)
                    _share_with_versions(obj, record)
            obj.mocap_body["recorded"] = True
        if obj.mocap_pins.format_version and "takes" not in obj.mocap_pins:
            _record_pins(context, obj)


def _record_source(context: Context, obj: Object, record: TakeRecord) -> None:
    frames = motion_frames(obj)
    with suppress(InputError):  # without its source, it is a take like any other
        if obj.mocap_record.format_version:
            _record_cameras(context, obj, record, frames)
        for root in filter(is_take, context.scene.objects):
            for body in solved_bodies(root):
                if body.armature == obj:
                    _record_markers(context, obj, root, body, frames)


def _record_cameras(context: Context, obj: Object, record: TakeRecord, frames: np.ndarray) -> None:
    stored, cameras = obj.mocap_record, records.record_cameras(obj)
    start = stored.get("start_frame", context.scene.mocap_solve.start_frame)
    slide = int(frames[0]) - stored.first_frame if len(frames) == stored.frames else 0
    solved = stored.first_frame + np.arange(stored.frames)
    # The armature was moved with its cameras, or without them.
    moved = world_matrices(context, obj, frames[:1])[0]
    moved[:3, 3] *= metres_per_unit(context.scene)
    placed = min((np.eye(4), moved), key=lambda each: _misfit(context, obj, cameras, solved, slide, each))
    options = solves.solve_options(context, cameras)
    timing = Timing.of(context.scene, [camera.data for camera in cameras])
    record.update(first_fps=timing.key_fps)
    solves.note_cameras(context, obj, cameras, options, start, solved, slide, placed)
    stored["start_frame"] = start
    if "doubt" in stored:
        record.write(CHANNEL + "doubt", solved + slide, array_view(stored, "doubt"))


def _misfit(
    context: Context, obj: Object, cameras: list[Object], solved: np.ndarray, slide: int, placed: np.ndarray
) -> float:
    """How far the body is from its recorded points in the pictures, if `placed` is taken back."""
    rows = np.unique(np.linspace(0, len(solved) - 1, TOOLS.spot_checks).astype(int))
    pelvis = read_motion(context, obj, solved[rows] + slide).root
    pelvis = np.linalg.solve(placed[:3, :3], (pelvis - placed[:3, 3]).T).T
    errors = []
    for entry in (entry for entry in obj.mocap_record.cameras if entry.camera in cameras):
        marks = records.read_marks(obj, entry)[rows][..., review.SOLVED]
        for row, point, own in zip(rows, pelvis, marks, strict=True):
            camera = read_camera(context, entry.camera, solved[[row]])
            mark = review.to_marks(camera, entry.camera.data.mocap.size[:], camera.project(point[None]))
            errors += np.linalg.norm(own - mark, axis=-1).tolist()
    errors = [error for error in errors if np.isfinite(error)]
    return float(np.median(errors)) if errors else 0.0


def _record_markers(
    context: Context, obj: Object, root: Object, body: bpy.types.PropertyGroup, frames: np.ndarray
) -> None:
    stored, markers = root.mocap_take, takes.read_take(context, root)
    whole = len(frames) == int((stored.frame_count - 1) / stored.step + 1e-3) + 1
    start = int(frames[0]) if whole else stored.start_frame
    rows = np.unique(np.linspace(0, len(frames) - 1, TOOLS.stance_frames).astype(int))
    at = np.clip(np.rint((frames[rows] - start) * stored.step).astype(int), 0, len(markers) - 1)
    landmarks = results.parsed_layout(root, body.offsets).landmarks
    names = [name for name in landmarks.names if name in markers.names]
    if not names:
        return
    on_body = place_markers(read_motion(context, obj, frames[rows], fingers=True), landmarks.select(names))
    measured = markers.positions[at][:, [markers.names.index(name) for name in names]]
    placed = as_matrix(align_points(measured.reshape(-1, 3), on_body.reshape(-1, 3)))
    if np.abs(placed - np.eye(4)).max() < TOOLS.unmoved:
        placed = np.eye(4)
    TakeRecord.of(obj).update(first_fps=round(stored.fps / stored.step, 4))
    results.note_markers(context, obj, root, body.name, body.offsets, start, placed)


def _share_with_versions(obj: Object, record: TakeRecord) -> None:
    """The original and the other versions are the same take, if their keys stand on the same frames."""

    def lineage(action: Action) -> tuple[str, float]:
        return action.get(SOURCE_NAME, action.name), action.curve_frame_range[0]

    for action in bpy.data.actions:
        if action != record.action and not action.library and lineage(action) == lineage(record.action):
            TakeRecord(action, actions.slot_handle(obj.animation_data)).inherit(record)


def _record_pins(context: Context, obj: Object) -> None:
    """Places were measured from the object, whatever the root bone did."""
    for pin in (pin for pin in obj.mocap_pins.pins if pin.target is None and pin.placed):
        old = world_matrices(context, obj, np.array([pin.start]))[0]
        pins.restage(pin, np.linalg.inv(stage_matrix(context, obj, pin.start)) @ old)
    obj.mocap_pins["takes"] = ""
    update_list(obj)
    for take in layers.base_takes(obj) if own_pins(obj) else ():
        with take.alone(obj):
            if PIN_CHANGES in (record := TakeRecord.of(obj)).get("tables", ()):
                pins.remember_pins(context, obj, take, record)
