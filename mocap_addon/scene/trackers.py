"""Three animated objects to a TrackerTake, and back."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from bpy.types import Context, Object

from ...core import limits
from ...core.errors import InputError
from ...core.formats.trackers.files import read_recording
from ...core.geometry import quaternions
from ...core.observations.trackers import TRACKER_NAMES, TrackerTake
from ...core.trackers.gaps import interpolate_gaps
from ...core.trackers.solve import tidied
from .animation import nla
from .animation.sampling import is_driven, world_matrices
from .animation.transforms import write_locations, write_rotations
from .objects import add_object, select_only
from .units import adopt_rate, earliest_end, metres_per_unit, scene_fps
from .viewport import bring_into_view

# A camera looks along its -Z with its Y up; a head looks along -Y with Z up.
_CAMERA_MOUNT = np.array([0.0, 0.0, np.sqrt(0.5), np.sqrt(0.5)])
_DISPLAY = (("CUBE", 0.08), ("ARROWS", 0.12), ("ARROWS", 0.12))


def import_trackers(context: Context, path: Path, axes: str = "auto") -> TrackerTake:
    """Adds a recording's trackers, and chooses them for the next solve."""
    settings, take = context.scene.mocap_trackers, read_recording(path)
    take = interpolate_gaps(
        tidied(replace(take, first_frame=context.scene.frame_start), settings.correct, axes)
    )
    settings.head, settings.left_hand, settings.right_hand = add_trackers(context, take, path.stem)
    bring_into_view(context, take.positions)
    return take


def add_trackers(context: Context, take: TrackerTake, name: str) -> list[Object]:
    """Three keyed empties, selected, from a take without gaps. Applies the scene's Frame Rate option."""
    scene, unit = context.scene, metres_per_unit(context.scene)
    frames = scene.frame_start + np.arange(len(take)) * (adopt_rate(scene, take.fps) / take.fps)
    scene.frame_end = max(earliest_end(scene), round(frames[-1]))
    objects = []
    for tracker, (part, (shape, size)) in enumerate(zip(TRACKER_NAMES, _DISPLAY, strict=True)):
        obj = add_object(context, f"{part.title()} {name}", None)  # the panel cuts long names off at the end
        obj.empty_display_type, obj.empty_display_size = shape, size / unit
        obj.rotation_mode, obj.show_in_front = "QUATERNION", True
        write_locations(obj, frames, take.positions[:, tracker] / unit)
        write_rotations(obj, frames, take.rotations[:, tracker])
        objects.append(obj)
    scene.mocap.source = "TRACKERS"
    select_only(context, objects)
    return objects


def read_take(context: Context, objects: Sequence[Object]) -> TrackerTake:
    """The objects as they move in the world, with their parents, constraints and NLA strips."""
    frames = _recorded_frames(context, objects)
    world = np.stack([world_matrices(context, obj, frames) for obj in objects], 1)
    for obj, matrices in zip(objects, world.swapaxes(0, 1), strict=True):
        if (np.linalg.det(matrices) <= 0).any():
            raise InputError(f"{obj.name} has a negative or zero scale. Clear its scale, and its parents'.")
        if not np.ptp(matrices, axis=0).any():
            raise InputError(
                f"{obj.name} does not move in frames {frames[0]} to {frames[-1]}. Pick an animated object."
            )
    rotations = quaternions.rotation_part(world)
    if objects[0].type == "CAMERA":
        rotations[:, 0] = quaternions.multiply(rotations[:, 0], quaternions.conjugate(_CAMERA_MOUNT))
    positions = world[..., :3, 3] * metres_per_unit(context.scene)
    return TrackerTake(positions, rotations, scene_fps(context.scene), first_frame=int(frames[0]))


def _recorded_frames(context: Context, objects: Sequence[Object]) -> np.ndarray:
    """From the first key or strip to the last. With constraints or drivers, the scene's range."""
    scene = context.scene
    movers = list(objects)
    for obj in movers:
        movers += [obj.parent] if obj.parent else []
    ends = [end for obj in movers for end in nla.frame_range(obj) or ()]
    if not ends or any(len(obj.constraints) or is_driven(obj) for obj in movers):
        ends = [scene.frame_start, scene.frame_end]
    if max(ends) - min(ends) >= limits.MAX_FRAMES:
        raise InputError(f"The trackers span over {limits.MAX_FRAMES:,} frames. Delete their stray keys.")
    return np.arange(min(ends), max(ends) + 1)
