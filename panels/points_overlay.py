"""Draws a solve's detections and reprojected points over the footage, in the camera view."""

from typing import Any

import bpy

from ..mocap_addon.properties.common import FORMAT_VERSION

_DETECTED, _SOLVED, _RESIDUAL = (0.3, 1.0, 0.2, 1.0), (0.1, 0.45, 1.0, 1.0), (1.0, 0.15, 0.15, 1.0)


def draw_points() -> None:
    context = bpy.context
    space, view = context.space_data, context.region_data
    wanted = context.scene.mocap_solve.show_points and space.overlay.show_overlays
    if not (wanted and view and view.view_perspective == "CAMERA" and space.camera):
        return
    solved = [obj for obj in context.visible_objects if 0 < obj.mocap_record.format_version <= FORMAT_VERSION]
    for armature in [obj for obj in solved if obj.select_get()] or solved:
        record = armature.mocap_record
        row = context.scene.frame_current - record.first_frame
        for entry in record.cameras:
            if entry.camera == space.camera and 0 <= row < record.frames:
                _draw_frame(context, armature, entry, row)


def _draw_frame(context: bpy.types.Context, armature: bpy.types.Object, entry: Any, row: int) -> None:
    import gpu
    import numpy as np
    from bpy_extras.view3d_utils import location_3d_to_region_2d
    from gpu_extras.batch import batch_for_shader

    from ..core.video.review import DETECTED, SOLVED
    from ..mocap_addon.scene.cameras.records import read_marks

    pose = entry.camera.matrix_world.normalized()
    corners = [
        location_3d_to_region_2d(context.region, context.region_data, pose @ corner)
        for corner in entry.camera.data.view_frame(scene=context.scene)
    ]
    if any(corner is None for corner in corners):
        return
    marks, frame = read_marks(armature, entry)[row], np.array(corners)
    detected, solved = (frame.mean(0) + marks[:, part] * np.ptp(frame[:, 0]) for part in (DETECTED, SOLVED))
    scale = context.preferences.system.ui_scale
    # Triangles, because not every graphics backend draws wide points or lines.
    diamond = scale * np.array([[0, 1], [1, 0], [0, -1], [0, -1], [-1, 0], [0, 1]])
    residuals = solved - detected
    side = (
        scale
        * residuals[:, ::-1]
        * (1, -1)
        / np.maximum(np.linalg.norm(residuals, axis=-1, keepdims=True), 1e-6)
    )
    links = [detected - side, detected + side, solved + side, solved + side, solved - side, detected - side]
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    for colour, shapes in (
        (_RESIDUAL, np.stack(links, axis=1)),
        (_DETECTED, detected[:, None] + 5 * diamond),
        (_SOLVED, solved[:, None] + 3.5 * diamond),
    ):
        if vertices := shapes[np.isfinite(shapes).all((1, 2))].reshape(-1, 2).tolist():
            shader.uniform_float("color", colour)
            batch_for_shader(shader, "TRIS", {"pos": vertices}).draw(shader)


DRAW_HANDLERS = {"POST_PIXEL": draw_points}
