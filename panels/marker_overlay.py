"""Draws the sticks between markers, and the trails of the selected ones."""

from typing import TYPE_CHECKING

import bpy

from ..mocap_addon.properties.marker_objects import is_marker, is_take
from .drawing import diamonds, draw_shapes, lines

if TYPE_CHECKING:
    import numpy as np

_STICK = (0.75, 0.85, 0.8, 0.55)
_PAST, _FUTURE, _GAP = (1.0, 0.55, 0.15, 0.9), (0.3, 0.75, 1.0, 0.9), (0.8, 0.8, 0.8, 0.6)


def _on_screen(context: bpy.types.Context, points: "np.ndarray") -> "np.ndarray":
    """(..., 2) pixels; NaN behind the view."""
    import numpy as np

    matrix = np.array(context.region_data.perspective_matrix)
    clip = points @ matrix[:, :3].T + matrix[:, 3]
    depth = np.where(clip[..., 3:] > 1e-6, clip[..., 3:], np.nan)
    return (clip[..., :2] / depth + 1) / 2 * (context.region.width, context.region.height)


def draw_markers() -> None:
    context = bpy.context
    settings = context.scene.mocap_markers
    if not (settings.take and context.space_data.overlay.show_overlays):
        return
    import numpy as np

    from ..mocap_addon.scene.markers import display

    scale = context.preferences.system.ui_scale
    for root in filter(is_take, context.scene.objects) if settings.show_sticks else ():
        ends = _on_screen(context, display.sticks(context, root))
        draw_shapes(lines(ends[:, 0], ends[:, 1], 1.5 * scale), _STICK)
    selected = filter(is_marker, context.selected_objects) if settings.trail else ()
    if not (trails := [display.trail(context, obj, settings.trail) for obj in selected]):
        return
    # One NaN after each trail keeps them apart.
    points = _on_screen(
        context, np.vstack([np.vstack([trail[0], np.full((1, 3), np.nan)]) for trail in trails])
    )
    unseen, future = (np.concatenate([np.append(trail[part], False) for trail in trails]) for part in (1, 2))
    segments, gap = lines(points[:-1], points[1:], 1.5 * scale), unseen[:-1] | unseen[1:]
    draw_shapes(segments[~gap & ~future[1:]], _PAST)
    draw_shapes(segments[~gap & future[1:]], _FUTURE)
    draw_shapes(diamonds(points[unseen], 2 * scale), _GAP)


DRAW_HANDLERS = {"POST_PIXEL": draw_markers}
