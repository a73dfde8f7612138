"""Draws a solve's detections and the body's points over the footage, in the camera view."""

import bpy

from .drawing import diamonds, draw_shapes, lines

_DETECTED, _SOLVED, _RESIDUAL = (0.3, 1.0, 0.2, 1.0), (0.1, 0.45, 1.0, 1.0), (1.0, 0.15, 0.15, 1.0)
_CORRECTED, _OFF = (1.0, 0.85, 0.1, 1.0), (0.75, 0.75, 0.75, 1.0)


def draw_points() -> None:
    context = bpy.context
    view, scene = context.region_data, context.scene
    wanted = (
        scene.mocap_solve.show_points or scene.mocap_points.edit
    ) and context.space_data.overlay.show_overlays
    if not (wanted and view and view.view_perspective == "CAMERA"):
        return
    if not any(obj.mocap_record.format_version for obj in context.visible_objects):
        return
    import numpy as np

    from ..mocap_addon.scene.cameras.overlay import screen_points

    scale = context.preferences.system.ui_scale
    for points in screen_points(context):
        draw_shapes(lines(points.detected, points.solved, 2 * scale), _RESIDUAL)
        draw_shapes(diamonds(points.detected[~points.corrected], 5 * scale), _DETECTED)
        draw_shapes(diamonds(points.detected[points.corrected], 7 * scale), _CORRECTED)
        off = points.solved[points.corrected & np.isnan(points.detected[:, 0])]
        for arm in 7 * scale * np.array([[1, 1], [1, -1]]):
            draw_shapes(lines(off - arm, off + arm, 2 * scale), _OFF)
        draw_shapes(diamonds(points.solved, 3.5 * scale), _SOLVED)


DRAW_HANDLERS = {"POST_PIXEL": draw_points}
