"""A recorded take in the scene: one collection with its live motion, its raw input and its finished solve."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import bpy
from bpy.types import Collection, Context, LayerCollection, Object, ViewLayer

from ....core.body.motion import Motion
from ....core.errors import InputError
from ....core.formats.calibration import read_calibration
from ....core.formats.motion.take import read_take
from ....core.live.raw import parts_folder
from ....core.live.recording import finish_parts
from ....core.live.takes import LiveTake
from ....core.markers.importing import import_take
from ....core.video.input.camera_pairing import match_calibration
from ....core.video.input.footage import is_footage
from ... import preferences, reports
from ...properties.common import is_body
from ...properties.marker_objects import is_take
from ..animation.actions import action_of
from ..animation.layers import editable_takes
from ..armatures.motion import add_motions, motion_frames
from ..cameras import convert
from ..faces.channels import key_face
from ..faces.showing import show_face
from ..markers.results import write_problems
from ..markers.takes import add_take
from ..objects import select_only
from ..props import add_props, linked_props
from ..rigs.retargeting import retarget
from ..trackers import import_trackers
from ..units import scene_fps

_TAKE, _ROLE = "mocap_live_take", "mocap_live_role"  # on its collection, and on objects in that
_LIVE, _TRACKERS = "live", ("head", "left_hand", "right_hand")


def raw_kind(take: LiveTake) -> str | None:
    """The source, as the tab names it, whose solve finishes the take."""
    if not take.raw:
        return None
    return "VIDEO" if is_footage(take.raw[-1]) else "MARKERS" if take.raw[0].suffix == ".c3d" else "TRACKERS"


def load_take(context: Context, take: LiveTake) -> Object | None:
    """Adds what the scene lacks of it, and shows it alone. Returns its live armature, if it has a pose."""
    motion = _motion(take)
    if motion is None and not take.raw:
        raise InputError(f"{take.path} is missing. Put it back, or record the take again.")
    with filling(context, take) as collection:
        if take.raw and not _raw_objects(collection):
            _add_raw(context, take)
        armature = _live_armature(collection)
        if motion is not None and armature is None:
            armature = _add_motion(context, take, motion)
    context.scene.mocap.source = "LIVE"
    _choose(context, collection, armature)
    return armature


def adopt_solve(context: Context, take: LiveTake, armature: Object) -> None:
    """The finished take gets its name and the face that was streamed, and stands in for the live one."""
    with filling(context, take) as collection:
        live = _live_armature(collection)
    for block in filter(None, (armature, action_of(armature))):
        block.name = take.name
    for mesh in armature.children:
        mesh.name = f"{take.name} {mesh.name.split()[-1].partition('.')[0]}"
    motion = _motion(take) if take.streamed_face else None
    if motion is not None and motion.face is not None:
        frames = motion_frames(armature)
        seconds = (frames - _first_frame(context, take)) / scene_fps(context.scene) - take.lead
        face = motion.sampled(seconds * motion.fps).face
        assert face is not None
        for each in editable_takes(armature):
            with each.alone(armature):
                key_face(context, armature, frames, face)
                reports.warnings += show_face(context, armature, frames)
    for obj in _with_parts(live):
        obj.hide_set(True)


def put_on_character(context: Context, armature: Object) -> None:
    """The character of the Live panel plays the take, and the body's skin makes way for it."""
    if (character := context.scene.mocap_live.character) and character.name in context.scene.objects:
        reports.warnings += retarget(context, armature, character, context.scene.mocap_retarget)[1]
        for skin in armature.children:
            skin.hide_set(True)


def shown_takes(view_layer: ViewLayer) -> set[str]:
    layers = _layers(view_layer.layer_collection)
    return {each.collection[_TAKE] for each in layers if _TAKE in each.collection and not each.hide_viewport}


def show_takes(view_layer: ViewLayer, identities: set[str]) -> None:
    """The others are hidden, since they all stand in one place."""
    for layer in _layers(view_layer.layer_collection):
        if _TAKE in layer.collection:
            layer.hide_viewport = layer.collection[_TAKE] not in identities


@contextmanager
def filling(context: Context, take: LiveTake) -> Iterator[Collection]:
    """What is added inside the `with` block goes into the take's collection."""
    scene, view_layer, key = context.scene, context.view_layer, take.identity
    collection = next((each for each in scene.collection.children_recursive if each.get(_TAKE) == key), None)
    if collection is None:
        collection = bpy.data.collections.new(take.name)
        collection[_TAKE] = key
        scene.collection.children.link(collection)
    layer = next(each for each in _layers(view_layer.layer_collection) if each.collection == collection)
    layer.exclude = collection.hide_viewport = layer.hide_viewport = False
    before, active = set(scene.collection.children), view_layer.active_layer_collection
    view_layer.active_layer_collection = layer
    try:
        yield collection
    finally:
        view_layer.active_layer_collection = active
    for added in set(scene.collection.children) - before:
        collection.children.link(added)
        scene.collection.children.unlink(added)
    show_takes(view_layer, {key})


def _motion(take: LiveTake) -> Motion | None:
    """A recording that was cut off is finished first."""
    model, parts = preferences.body_model(), parts_folder(take.path)
    if parts.is_dir():
        reports.warnings.append(f"{take.name} was cut off. All but its last second was saved.")
        finish_parts(parts, take.path, model)
    return read_take(take.path, model) if take.path.exists() else None


def _add_raw(context: Context, take: LiveTake) -> None:
    if missing := [path for path in take.raw if not path.exists()]:
        raise InputError(
            f"{missing[0]} is missing. Put it back, or open {take.path.name} alone with Cleanup > Import."
        )
    objects: Sequence[Object]
    if (kind := raw_kind(take)) == "VIDEO":
        objects, roles = (cameras := _add_cameras(context, take.raw)), ["camera"] * len(cameras)
    elif kind == "MARKERS":
        markers, problems = import_take(take.raw[0], None, None, None)
        objects, roles = [add_take(context, markers)], ["markers"]
        write_problems(context, objects[0], problems)
    else:
        reports.warnings += import_trackers(context, take.raw[0]).notes
        objects, roles = [getattr(context.scene.mocap_trackers, part) for part in _TRACKERS], [*_TRACKERS]
    for obj, role in zip(objects, roles, strict=True):
        obj[_ROLE] = role


def _add_cameras(context: Context, files: Sequence[Path]) -> list[Object]:
    if is_footage(files[0]):
        return convert.add_uncalibrated(context, files)
    views, notes = match_calibration(files[0], files[1:])
    reports.warnings += notes
    return convert.add_calibrated(context, read_calibration(files[0]), views, f"{files[0].stem} Cameras")


def _add_motion(context: Context, take: LiveTake, motion: Motion) -> Object:
    """Raw input has set the scene's rate, and may have begun before the first pose."""
    fps = scene_fps(context.scene) if take.raw else motion.fps
    motion, first = motion.resampled(fps), _first_frame(context, take) + round(take.lead * fps)
    (armature,) = add_motions(
        context, [motion], preferences.body_model(), f"{take.name} Live", first_frame=first
    )
    add_props(context, [motion], [armature], first, take.path)
    armature[_ROLE] = _LIVE
    return armature


def _choose(context: Context, collection: Collection, armature: Object | None) -> None:
    """Selects the take, so that its source's own Solve button is ready too."""
    scene, raw = context.scene, _raw_objects(collection)
    for obj in (*raw, *_with_parts(armature)):
        obj.hide_set(False)
        if is_take(obj):
            scene.mocap_markers.take = obj
        elif obj.get(_ROLE) in _TRACKERS:
            setattr(scene.mocap_trackers, obj[_ROLE], obj)
    select_only(context, [*filter(None, [armature]), *raw])


def _first_frame(context: Context, take: LiveTake) -> int:
    scene = context.scene
    return int(scene.mocap_solve.start_frame if raw_kind(take) == "VIDEO" else scene.frame_start)


def _live_armature(collection: Collection) -> Object | None:
    return next((obj for obj in collection.all_objects if obj.get(_ROLE) == _LIVE and is_body(obj)), None)


def _with_parts(armature: Object | None) -> list[Object]:
    return [armature, *armature.children, *linked_props(armature).values()] if armature else []


def _raw_objects(collection: Collection) -> list[Object]:
    return [obj for obj in collection.all_objects if obj.get(_ROLE, _LIVE) != _LIVE]


def _layers(layer: LayerCollection) -> Iterator[LayerCollection]:
    for child in layer.children:
        yield child
        yield from _layers(child)
