"""Blender's cameras to and from the solver's."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix

from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.geometry.alignment import Similarity
from ....core.geometry.cameras import Camera
from ....core.video.input.camera_pairing import guessed_views
from ....core.video.types import View
from ...properties.cameras import is_parked
from ..animation import actions, nla, sampling
from ..objects import add_object, select_only
from ..units import adopt_rate, earliest_end, metres_per_unit
from . import background, footage, lenses
from .corrections import read_corrections
from .timing import Timing, stated_fps

_FLIP = np.diag([1.0, -1.0, -1.0])  # Blender's cameras look down -Z with Y up; OpenCV's down Z with Y down


def add_cameras(context: Context, cameras: Sequence[Camera], name: str = "Cameras") -> list[Object]:
    """Calibrated cameras in a new collection. Follow with `assign_footage` and `present`."""
    collection, rig, unit = bpy.data.collections.new(name), uuid.uuid4().hex, metres_per_unit(context.scene)
    context.scene.collection.children.link(collection)
    objects = []
    for camera in cameras:
        data = bpy.data.cameras.new(camera.name)
        data.display_size, data.clip_start, data.clip_end = 0.5 / unit, 0.1 / unit, 1000 / unit
        data.mocap.rig = rig
        objects.append(add_object(context, camera.name, data, collection))
        write_camera(context, objects[-1], camera)
    return objects


def add_parked_cameras(context: Context, guesses: Sequence[Camera]) -> list[Object]:
    """Cameras in a row, for footage that has no calibration yet."""
    objects = add_cameras(context, guesses, "Footage")
    for index, obj in enumerate(objects):
        obj.location.x += (index - (len(objects) - 1) / 2) / metres_per_unit(context.scene)
        obj.data.mocap.parked_at, obj.data.mocap.size_from = obj.location, "FOOTAGE"
    return objects


def add_calibrated(
    context: Context, cameras: Sequence[Camera], views: Sequence[View], name: str
) -> list[Object]:
    """Adds and presents all the `cameras`, and returns those that the `views` give footage."""
    objects = add_cameras(context, cameras, name)
    by_name = {camera.name: obj for camera, obj in zip(cameras, objects, strict=True)}
    filmed = [by_name[view.camera.name] for view in views]
    assign_footage(filmed, [view.footage for view in views])
    present(context, filmed or objects)
    return filmed


def add_uncalibrated(context: Context, paths: Sequence[Path]) -> list[Object]:
    """Adds and presents a parked camera for each piece of footage."""
    views = guessed_views(paths)
    objects = add_parked_cameras(context, [view.camera for view in views])
    assign_footage(objects, [view.footage for view in views])
    present(context, objects)
    return objects


def assign_footage(objects: Sequence[Object], paths: Sequence[Path]) -> None:
    """Changes no camera unless all the footage can be read."""
    for obj, path in zip(objects, paths, strict=True):
        _inspect(obj, path)
    for obj, path in zip(objects, paths, strict=True):
        footage.assign(obj.data.mocap, path)


def present(context: Context, objects: Sequence[Object]) -> None:
    """Selects the cameras, and sets the scene up to play their footage."""
    scene, data = context.scene, [obj.data for obj in objects]
    if fps := stated_fps(scene, data):
        adopt_rate(scene, fps)
    timing = Timing.of(scene, data)
    if ends := [_footage_frames(obj, timing)[-1] for obj in objects if obj.data.mocap.footage_frames]:
        scene.frame_end = max(round(max(ends)), earliest_end(scene))
    background.frame_camera(scene, objects[0])
    scene.mocap.source = "VIDEO"
    select_only(context, objects)


def write_camera(context: Context, obj: Object, camera: Camera) -> None:
    """Gives `obj` the lens and the pose of a camera that does not move."""
    lenses.write_lens(obj.data, camera)
    obj.matrix_world = Matrix(blender_matrices(context, camera).tolist())
    obj.data.mocap.parked_at = (0, 0, 0)


def blender_matrices(context: Context, camera: Camera) -> np.ndarray:
    """(..., 4, 4) world matrices of an object with this pose or path."""
    poses = np.tile(np.eye(4), (*camera.rotation.shape[:-2], 1, 1))
    poses[..., :3, :3] = camera.rotation.swapaxes(-1, -2) @ _FLIP
    poses[..., :3, 3] = camera.position / metres_per_unit(context.scene)
    return poses


def read_camera(context: Context, obj: Object, frames: np.ndarray | None = None) -> Camera:
    """The camera now, or with a frame axis if it moves or zooms within `frames`."""
    if obj.data.type != "PERSP":
        raise InputError(f"{obj.name} is not a perspective camera. Set its lens type to Perspective.")
    obj.data.mocap.check_version(obj.name)
    frames = np.array([context.scene.frame_current]) if frames is None else frames
    poses = sampling.world_matrices(context, obj, frames)
    if (np.linalg.det(poses) <= 0).any():
        raise InputError(f"{obj.name} has a negative or zero scale. Clear its scale.")
    rotation = quaternions.to_matrix(quaternions.rotation_part(poses))
    rotation = _FLIP @ rotation.swapaxes(1, 2)
    translation = -(rotation @ poses[:, :3, 3:])[..., 0] * metres_per_unit(context.scene)
    camera = lenses.read_lens(obj.data, obj.name, _lens_values(context, obj, frames))
    camera = replace(camera, rotation=rotation, translation=translation)
    moves = np.ptp(poses, axis=0).any() or np.ptp(camera.matrix, axis=0).any()
    return camera if moves else camera.at(0)


def read_views(
    context: Context, objects: Sequence[Object], timing: Timing | None = None, starts: Sequence[float] = ()
) -> list[View]:
    """The cameras as they stand in the scene, with their footage.

    `starts` are the frames of each camera's own keys at which the timeline begins, if not the timing's.
    """
    owners: dict[Path, Object] = {}
    for obj in objects:
        if not obj.data.mocap.footage:
            raise InputError(
                f"{obj.name} has no footage. Assign it in the Cameras panel, or deselect the camera."
            )
        _inspect(obj, path := footage.path_of(obj.data.mocap))
        if footage.is_stale(obj.data.mocap):
            footage.load(context.scene, obj.data)
        if owners.setdefault(path, obj) != obj:
            raise InputError(f"{owners[path].name} and {obj.name} have the same footage. Give each its own.")
    timing = timing or Timing.of(context.scene, [obj.data for obj in objects])
    starts = starts or [timing.start_frame] * len(objects)
    return [_view(context, obj, timing, round(start)) for obj, start in zip(objects, starts, strict=True)]


def move_cameras(context: Context, objects: Sequence[Object], new_from_old: Similarity) -> None:
    """Moves the cameras with the world, and those calibrated together with them, which must stay in line."""
    change = np.eye(4)
    change[:3, :3] = new_from_old.scale * new_from_old.rotation
    change[:3, 3] = new_from_old.translation / metres_per_unit(context.scene)
    rigs = {obj.data.mocap.rig for obj in objects if not is_parked(obj)} - {""}
    mates = [obj for obj in context.scene.objects if obj.type == "CAMERA" and obj.data.mocap.rig in rigs]
    now, correction = np.array([context.scene.frame_current]), None
    for obj in {*objects, *mates}:
        if sampling.may_move(obj):
            # A last constraint follows keys, parents and other constraints alike, and edits none of them.
            correction = correction or add_object(context, "Solve Correction", None, obj.users_collection[0])
            correction.matrix_world = Matrix(change.tolist())
            constraint = obj.constraints.new("COPY_TRANSFORMS")
            constraint.name, constraint.target, constraint.mix_mode = (
                correction.name,
                correction,
                "BEFORE_FULL",
            )
        else:
            parked = is_parked(obj)
            location, rotation, _ = Matrix(
                (change @ sampling.world_matrices(context, obj, now)[0]).tolist()
            ).decompose()
            obj.matrix_world = Matrix.LocRotScale(location, rotation, obj.matrix_world.to_scale())
            if parked:
                obj.data.mocap.parked_at = obj.location


def _inspect(obj: Object, path: Path) -> None:
    try:
        footage.inspect(path)
    except InputError as error:
        raise InputError(f"{obj.name}: {error}") from error


def _view(context: Context, obj: Object, timing: Timing, keys_start: int) -> View:
    settings = obj.data.mocap
    frames = None
    if sampling.may_move(obj) or obj.data.animation_data:
        # Keypoints may not say how long they are; the camera then holds its pose beyond its animation.
        keys = [nla.frame_range(block) for block in (obj, obj.data, obj.parent) if block]
        frames = _footage_frames(
            obj,
            replace(timing, start_frame=keys_start),
            max([context.scene.frame_end, *(key[1] for key in keys if key)]),
        )
    muted = tuple(timing.timeline_range(*sorted((span.start, span.end))) for span in settings.muted)
    keypoint_format = None if settings.keypoint_format == "AUTO" else settings.keypoint_format
    camera = read_camera(context, obj, frames)
    return View(
        camera,
        footage.path_of(settings),
        settings.offset,
        muted,
        keypoint_format,
        corrections=read_corrections(obj, timing),
        capture_fps=round(settings.capture_fps, 3) or None,
    )


def _footage_frames(obj: Object, timing: Timing, last_frame: int = 0) -> np.ndarray:
    """The scene frame, often fractional, of each frame of the footage."""
    settings = obj.data.mocap
    start = timing.start_frame + settings.offset * timing.key_fps
    step = timing.key_fps / (round(settings.footage_fps, 5) or timing.fps)
    count = settings.footage_frames or max(math.ceil((last_frame - start) / step), 0) + 1
    return start + step * np.arange(count)


def _lens_values(context: Context, obj: Object, frames: np.ndarray) -> dict[str, np.ndarray]:
    if sampling.only_keyed(obj.data):
        return {key: actions.read_curves(obj.data, key, frames)[:, 0] for key in lenses.ANIMATABLE}
    played = (obj.evaluated_get(graph).data for graph in sampling.each_frame(context, frames))
    values = np.array([[getattr(data, key) for key in lenses.ANIMATABLE] for data in played])
    return dict(zip(lenses.ANIMATABLE, values.T, strict=True))
