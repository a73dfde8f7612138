"""What all panels share."""

from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import Any

import blf
import bpy
from bpy.types import Context, UILayout


class Order(IntEnum):
    """Values for `bl_order`: the order of the work."""

    SOURCE = 0
    JOB = 1
    CAMERAS = 2
    CALIBRATION = 3
    SOLVE = 4
    MARKERS = 5
    TRACKERS = 6
    LIVE = 7
    CLEANUP = 8
    FACE = 9
    RETARGET = 10
    CLIPS = 11


class MocapPanel(bpy.types.Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "MoCap"


class SourcePanel(MocapPanel):
    """Shown only while its `source` is the one chosen at the top of the tab."""

    source = "VIDEO"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(context.scene.mocap.source == cls.source)


def settings_column(layout: UILayout) -> UILayout:
    """A column with labels to the left of the fields, as in Blender's own panels."""
    column = layout.column()
    column.use_property_split = True
    column.use_property_decorate = False
    return column


def draw_text(layout: UILayout, context: Context, text: str, icon: Any = "NONE", margin: int = 0) -> None:
    """Draws `text` wrapped to the sidebar's width. `margin` is the pixels that other widgets take."""
    scale = context.preferences.system.ui_scale or 1.0
    width = context.region.width - scale * (64 + margin + (0 if icon == "NONE" else 22))
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    column = layout.column(align=True)
    column.scale_y = 0.85
    for number, line in enumerate(wrap(text, lambda line: blf.dimensions(0, line)[0] <= width)):
        column.label(text=line, icon="BLANK1" if number and icon != "NONE" else icon, translate=False)


def draw_button(layout: UILayout, context: Context, operator: Any, scale: float = 1.0, **looks: Any) -> None:
    """The button of that operator class, and under it why it is greyed out. Every tooltip says that too."""
    row = layout.row()
    row.scale_y = scale
    row.operator(operator.bl_idname, **looks)
    if objection := operator.unavailable(context):
        draw_text(layout, context, f"{objection}.", "INFO")


def wrap(text: str, fits: Callable[[str], bool]) -> Iterator[str]:
    """Breaks at spaces, and inside a word (a path, say) that is too long for a line."""
    for paragraph in text.splitlines():
        line = ""
        for word in paragraph.split():
            if line and not fits(f"{line} {word}"):
                yield line
                line = ""
            line = f"{line} {word}".lstrip()
            while len(line) > 1 and not fits(line):
                cut = next(end for end in range(1, len(line)) if not fits(line[: end + 1]))
                yield line[:cut]
                line = line[cut:]
        yield line
