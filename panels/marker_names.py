"""Writes the markers' names beside them in the viewport."""

from collections.abc import Iterator
from typing import Any

import blf
import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d

from ..mocap_addon.properties.marker_objects import is_marker
from ..mocap_addon.scene.markers.player import UNLABELLED, UNSEEN, shown

_FONT = 0
_PLAIN, _SELECTED = (0.9, 0.9, 0.9, 0.85), (1.0, 0.67, 0.25, 1.0)


def _names(context: bpy.types.Context) -> Iterator[tuple[bool, str, Any]]:
    """Whether it is selected, the name, and the place in the viewport, of each marker to name."""
    show_all = context.scene.mocap_markers.show_names == "ALL"
    for obj in filter(is_marker, context.visible_objects):
        (state, place), selected = shown(obj, context.scene.frame_current_final), obj.select_get()
        named = place is not None and (selected or (show_all and state not in (UNLABELLED, UNSEEN)))
        if named and (pixel := location_3d_to_region_2d(context.region, context.region_data, place)):
            yield selected, obj.mocap_marker.label.rpartition(":")[2], pixel


def _draw_names() -> None:
    context = bpy.context
    settings = context.scene.mocap_markers
    if settings.show_names == "NONE" or not context.space_data.overlay.show_overlays:
        return
    scale = context.preferences.system.ui_scale
    blf.size(_FONT, 10 * scale)
    blf.enable(_FONT, blf.SHADOW)
    blf.shadow(_FONT, 3, 0.0, 0.0, 0.0, 1.0)
    written: list[tuple[float, float, float]] = []
    for selected, label, pixel in sorted(_names(context), key=lambda name: not name[0]):
        x, y, width = pixel.x + 7 * scale, pixel.y - 3 * scale, blf.dimensions(_FONT, label)[0]
        # A name that would cover another is left out until the view is closer.
        covers = any(
            abs(y - row) < 11 * scale and x < end and start < x + width for row, start, end in written
        )
        if selected or not covers:
            written.append((y, x, x + width))
            blf.color(_FONT, *(_SELECTED if selected else _PLAIN))
            blf.position(_FONT, x, y, 0)
            blf.draw(_FONT, label)
    blf.disable(_FONT, blf.SHADOW)


DRAW_HANDLERS = {"POST_PIXEL": _draw_names}
