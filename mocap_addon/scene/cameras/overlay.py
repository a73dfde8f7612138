"""Where a solve's points are in a viewport that looks through one of its cameras."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Context, Object
from bpy_extras.view3d_utils import location_3d_to_region_2d

from ....core.errors import InputError
from ...properties.common import FORMAT_VERSION
from ..armatures.motion import posed_points
from .corrections import shown_points
from .records import read_landmarks


@dataclass(frozen=True, eq=False)
class ScreenPoints:
    """One performer's points on the current frame, in the region's pixels."""

    armature: Object
    names: list[str]
    detected: np.ndarray  # (K, 2) with corrections; NaN if there is none, or it is switched off
    corrected: np.ndarray  # (K,) bool
    solved: np.ndarray  # (K, 2) on the body as it is posed now


def picture_frame(context: Context) -> tuple[np.ndarray, float] | None:
    """The centre and the width of the camera's picture in the region; None outside a camera view."""
    camera, view = context.space_data.camera, context.region_data
    if not (view and view.view_perspective == "CAMERA" and camera and camera.type == "CAMERA"):
        return None
    pose = camera.matrix_world.normalized()
    corners = [
        location_3d_to_region_2d(context.region, view, pose @ corner)
        for corner in camera.data.view_frame(scene=context.scene)
    ]
    if any(corner is None for corner in corners):
        return None
    return np.array(corners).mean(0), float(np.ptp(np.array(corners)[:, 0]))


def screen_points(context: Context) -> list[ScreenPoints]:
    """Of the selected solves that this camera saw, or else of all visible ones."""
    if (frame := picture_frame(context)) is None:
        return []
    camera, found = context.space_data.camera, []
    solved = [obj for obj in context.visible_objects if 0 < obj.mocap_record.format_version <= FORMAT_VERSION]
    for armature in [obj for obj in solved if obj.select_get()] or solved:
        record = armature.mocap_record
        in_take = 0 <= context.scene.frame_current - record.first_frame < record.frames
        if not (in_take and any(entry.camera == camera for entry in record.cameras)):
            continue
        try:
            body = posed_points(context, armature, *read_landmarks(armature))
        except InputError:  # in Edit Mode, or a bone is gone
            continue
        on_screen = [
            location_3d_to_region_2d(context.region, context.region_data, point, default=(np.nan, np.nan))
            for point in body.tolist()
        ]
        marks, corrected = shown_points(context, armature, camera)
        detected = frame[0] + marks * frame[1]
        found.append(ScreenPoints(armature, record.points.split(), detected, corrected, np.array(on_screen)))
    return found
