"""What a solve estimated about a camera: its lens, its pose or its path.

An estimate is remembered as one, so that the next solve makes it afresh. Once the animator edits it, it
is theirs and is believed.
"""

import zlib
from dataclasses import replace

import bpy
import numpy as np
from bpy.types import Context, Object
from mathutils import Matrix

from ....core.geometry import quaternions
from ....core.geometry.cameras import Camera
from ....core.video.input.camera_pairing import guessed_camera
from ....core.video.types import View
from ...properties.cameras import is_parked
from ..animation import actions, nla, sampling, transforms
from . import lenses
from .convert import blender_matrices

_PATH, _WAS_PARKED, _LENS = "estimated_path", "parked_before_path", "estimated_lens"


def has_own_path(obj: Object) -> bool:
    """Whether the camera moves by the keys of a solve, and by nothing else."""
    untouched = not (obj.parent or len(obj.constraints) or nla.is_stacked(obj))
    return untouched and obj.data.mocap.get(_PATH) == _checksum(obj)


def without_estimates(obj: Object, view: View) -> View:
    """The view for a whole new solve: still again, and with what is only a guess marked so."""
    camera, parked = view.camera, is_parked(obj)
    if has_own_path(obj) and not obj.data.animation_data:
        camera, parked = camera.at(0), bool(obj.data.mocap[_WAS_PARKED])
    if not parked or obj.data.mocap.size_from != "FOOTAGE" or camera.matrix.ndim == 3:
        return replace(view, camera=camera, guessed_pose=parked)
    zoom = guessed_camera(camera.name, camera.size).focal_length / camera.focal_length
    guessed = abs(zoom - 1) < 1e-4 or obj.data.mocap.get(_LENS) == obj.data.lens
    return replace(
        view, camera=camera.zoomed(zoom) if guessed else camera, guessed_pose=True, guessed_lens=guessed
    )


def remove_own_path(context: Context, obj: Object) -> None:
    """Leaves the camera where its path began."""
    if not has_own_path(obj) or obj.data.animation_data or (span := nla.frame_range(obj)) is None:
        return
    start, action = sampling.world_matrices(context, obj, np.array([span[0]]))[0], actions.action_of(obj)
    obj.animation_data_clear()
    if action is not None and not action.users:
        bpy.data.actions.remove(action)
    obj.matrix_world = Matrix(start.tolist())
    if obj.data.mocap[_WAS_PARKED]:
        obj.data.mocap.parked_at = obj.location
    del obj.data.mocap[_PATH]


def write_estimate(context: Context, obj: Object, camera: Camera, frames: np.ndarray) -> None:
    """Gives `obj` this lens and pose, or this path on `frames`."""
    settings, parked = obj.data.mocap, is_parked(obj)
    if abs((zoom := camera.focal_length / lenses.read_lens(obj.data, obj.name).focal_length) - 1) > 1e-6:
        obj.data.lens *= zoom
        settings[_LENS] = obj.data.lens
    poses = blender_matrices(context, camera).reshape(-1, 4, 4)
    scale = obj.matrix_world.to_scale()
    obj.matrix_world = Matrix(poses[0].tolist()) @ Matrix.Diagonal((*scale, 1.0))
    if parked:
        settings.parked_at = obj.location
    if camera.rotation.ndim == 3:
        if obj.parent:
            poses = np.linalg.inv(np.array(obj.parent.matrix_world @ obj.matrix_parent_inverse)) @ poses
        actions.new_action(obj, f"{obj.name} Path", copy=True)
        transforms.write_locations(obj, frames, poses[:, :3, 3])
        transforms.write_rotations(obj, frames, quaternions.make_continuous(quaternions.rotation_part(poses)))
        settings[_PATH], settings[_WAS_PARKED] = _checksum(obj), parked


def _checksum(obj: Object) -> str:
    total = 0
    for curve in actions.fcurves(obj):
        keys = np.empty(2 * len(curve.keyframe_points), dtype=np.float32)
        curve.keyframe_points.foreach_get("co", keys)
        total = zlib.crc32(keys.tobytes() + bytes([len(curve.modifiers), curve.mute]), total)
    return f"{total:08x}"
