"""The clip list, its bars in the timeline, and the stick figure of the clip that plays."""

import sys
from typing import Any

import blf
import bpy
from bpy.types import Context, UILayout

from ..mocap_addon import preferences
from ..mocap_addon.properties.clips import chosen_clip, clip_owner
from ..operators.exporting import TARGETS
from .base import MocapPanel, Order, draw_text, settings_column
from .drawing import draw_shapes, lines

_CHOSEN, _LISTED, _OFF = (0.3, 0.75, 1.0, 0.9), (0.2, 0.4, 0.65, 0.8), (0.4, 0.4, 0.4, 0.6)
_RULER, _BAR = 23, 14  # pixels


def _preview() -> Any:
    """Its module, once a clip has been played. Importing it would load NumPy with the panel."""
    return sys.modules.get(f"{preferences.ADDON}.mocap_addon.scene.clips.preview")


class MOCAP_UL_clips(bpy.types.UIList):
    def draw_item(
        self,
        _context: Context,
        layout: UILayout,
        _stored: Any,
        clip: Any,
        _icon: int,
        _owner: Any,
        _index: str,
    ) -> None:
        row = layout.row(align=True)
        row.prop(clip, "enabled", text="")
        row.prop(clip, "name", text="", emboss=False)
        row.label(text="", icon="FILE_REFRESH" if clip.loop else "BLANK1")


class MOCAP_PT_clips(MocapPanel):
    bl_label = "Clips"
    bl_order = Order.CLIPS
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, obj = self.layout, clip_owner(context)
        row = layout.row(align=True)
        row.operator("mocap.find_clips", icon="VIEWZOOM")
        row.operator("mocap.add_clip", text="", icon="ADD")
        row.operator("mocap.remove_clip", text="", icon="REMOVE")
        if obj is None:
            draw_text(layout, context, "Click a solved armature or a character.", "INFO")
        elif len(obj.mocap_clips.clips):
            stored = obj.mocap_clips
            layout.template_list("MOCAP_UL_clips", "", stored, "clips", stored, "index", rows=4, maxrows=10)
            if clip := chosen_clip(obj):
                _draw_clip(layout, context, clip)
            layout.label(text="Export for")
            grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
            for target, label, *_ in (*TARGETS[1:], TARGETS[0]):
                button = grid.operator("mocap.export_clips", text=label)
                button.target, button.file_format = target, "GLTF" if target == "GODOT" else "FBX"


def _draw_clip(layout: UILayout, context: Context, clip: Any) -> None:
    row = layout.row(align=True)
    row.operator("mocap.play_clip", text="Play", icon="PLAY")
    row.operator("mocap.mirror_clip", icon="MOD_MIRROR")
    column = layout.column(align=True)
    row = column.row(align=True)
    row.prop(clip, "start", text="")
    row.prop(clip, "end", text="")
    column.prop(clip, "speed")
    grid = column.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
    for name, text in (
        ("loop", "Loop"),
        ("mirror", "Mirror"),
        ("at_origin", "At Origin"),
        ("in_place", "In Place"),
    ):
        grid.prop(clip, name, text=text, toggle=True)
    if clip.loop:
        column.prop(clip, "turn")
    settings_column(layout).prop(clip, "action", placeholder=clip.take.name if clip.take else "")
    if (preview := _preview()) and clip.name in preview.problem:
        draw_text(layout, context, preview.problem, "ERROR")


def draw_figure() -> None:
    context = bpy.context
    clip, preview = chosen_clip(obj := clip_owner(context)), _preview()
    if clip and preview and context.space_data.overlay.show_overlays:
        import numpy as np

        if (sticks := preview.sticks(context, obj, clip)) is not None:
            view = np.array(context.region_data.perspective_matrix)
            ends = sticks @ view[:, :3].T + view[:, 3]
            ends = ends[..., :2] / np.where(ends[..., 3:] > 0, ends[..., 3:], np.nan)
            pixels = (ends + 1) / 2 * (context.region.width, context.region.height)
            draw_shapes(lines(pixels[:, 0], pixels[:, 1], 3 * context.preferences.system.ui_scale), _CHOSEN)


def draw_bars() -> None:
    context = bpy.context
    chosen = chosen_clip(obj := clip_owner(context))
    if not obj or not chosen or context.area.ui_type == "DRIVERS" or not context.scene.mocap.show_strip:
        return
    import numpy as np

    region, scale = context.region, context.preferences.system.ui_scale
    y = region.height - (_RULER + _BAR / 2) * scale
    blf.size(0, 10 * scale)
    blf.color(0, 1, 1, 1, 1)
    # The chosen one is drawn last, over those that share its frames.
    for clip in [*(clip for clip in obj.mocap_clips.clips if clip != chosen and not clip.action), chosen]:
        left, right = (
            region.view2d.view_to_region(frame, 0, clip=False)[0] for frame in (clip.start, clip.end)
        )
        colour = _CHOSEN if clip == chosen else _LISTED if clip.enabled else _OFF
        draw_shapes(
            lines(np.array([[left, y]]), np.array([[max(right - 1, left + 2), y]]), _BAR * scale), colour
        )
        name = clip.name
        while name and blf.dimensions(0, name)[0] > right - left - 4 * scale:
            name = name[:-1]
        blf.position(0, left + 2 * scale, y - 4 * scale, 0)
        blf.draw(0, name)


DRAW_HANDLERS = {"POST_PIXEL": draw_figure}
TIMELINE_HANDLER = draw_bars
