"""The active armature's pins."""

from typing import Any

import bpy
from bpy.types import Context, UILayout

from ..mocap_addon.properties.pins import own_pins
from .base import draw_text, settings_column
from .cleanup import CleanupSubpanel


class MOCAP_UL_pins(bpy.types.UIList):
    def draw_item(
        self,
        _context: Context,
        layout: UILayout,
        _stored: Any,
        pin: Any,
        _icon: int,
        _owner: Any,
        _index: str,
    ) -> None:
        icon = "ERROR" if pin.problem else "PINNED" if pin.enabled else "UNPINNED"
        layout.prop(pin, "enabled", text="", icon=icon, emboss=False)
        split = layout.split(factor=0.55)
        split.label(text=pin.bone.replace("left_", "L ").replace("right_", "R "), translate=False)
        split.label(text=f"{pin.start}\N{EN DASH}{pin.end}")

    def filter_items(self, _context: Context, stored: Any, _name: str) -> tuple[list[int], list[int]]:
        return [0 if pin.get("away") else self.bitflag_filter_item for pin in stored.pins], []


class MOCAP_PT_cleanup_pins(CleanupSubpanel):
    bl_label = "Pins"

    def draw(self, context: Context) -> None:
        layout, obj = self.layout, context.view_layer.objects.active
        row = layout.row(align=True)
        row.operator("mocap.pin", icon="PINNED")
        row.operator("mocap.remove_pin", text="", icon="X")
        if obj and obj.type == "ARMATURE" and own_pins(obj):
            stored = obj.mocap_pins
            layout.template_list("MOCAP_UL_pins", "", stored, "pins", stored, "index", rows=2, maxrows=4)
            if 0 <= stored.index < len(stored.pins):
                _draw_pin(layout, context, obj, stored.pins[stored.index])
        layout.operator("mocap.apply_pins", icon="CHECKMARK")


def _draw_pin(layout: UILayout, context: Context, obj: Any, pin: Any) -> None:
    column = layout.column(align=True)
    column.prop_search(pin, "bone", obj.data, "bones", text="")
    row = column.row(align=True)
    row.prop(pin, "start")
    row.prop(pin, "end")
    column.prop(pin, "ease")
    row = column.row(align=True)
    row.prop(pin, "use_position", toggle=True)
    row.prop(pin, "use_rotation", toggle=True)
    column = settings_column(layout)
    column.prop(pin, "target")
    if pin.target and pin.target.type == "ARMATURE":
        column.prop_search(pin, "target_bone", pin.target.data, "bones", text="Bone")
    if pin.target:
        column.prop(pin, "keep_offset")
    if pin.placed and pin.use_position and (pin.keep_offset or not pin.target):
        layout.row(align=True).prop(pin, "location", text="")
    if pin.problem:
        draw_text(layout, context, pin.problem, "ERROR")
