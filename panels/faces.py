"""The face of the active take, and a character's face map."""

from typing import Any

import bpy
from bpy.types import Context, UILayout

from ..mocap_addon.properties.common import is_body
from ..mocap_addon.properties.faces import face_owner
from .base import MocapPanel, Order, draw_text, settings_column

_ICONS = {"SHAPE": "SHAPEKEY_DATA", "TURN": "BONE_DATA", "SLIDE": "BONE_DATA"}


class MOCAP_UL_face_links(bpy.types.UIList):
    def draw_item(
        self, _context: Context, layout: UILayout, _map: Any, link: Any, _icon: int, _owner: Any, _index: str
    ) -> None:
        row = layout.split(factor=0.75, align=True)
        row.label(text=link.unit, icon=_ICONS[link.kind], translate=False)
        row.prop(link, "gain", text="", emboss=False)

    def filter_items(self, _context: Context, stored: Any, name: str) -> tuple[list[int], list[int]]:
        wanted = self.filter_name.casefold()
        shown = (wanted in f"{link.unit} {link.target}".casefold() for link in getattr(stored, name))
        return [self.bitflag_filter_item * each for each in shown], []


class MOCAP_PT_face(MocapPanel):
    bl_label = "Face"
    bl_order = Order.FACE
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, obj = self.layout, face_owner(context)
        row = layout.row(align=True)
        row.operator("mocap.import_face", text="Import", icon="IMPORT")
        row.operator("mocap.export_face", text="Export CSV", icon="EXPORT")
        if obj is None:
            draw_text(layout, context, "Click a solved armature or a character.", "INFO")
        elif is_body(obj) and "jawOpen" not in obj:
            layout.operator("mocap.add_face", icon="SHAPEKEY_DATA")


class MOCAP_PT_face_units(MocapPanel):
    bl_label = "Units"
    bl_parent_id = "MOCAP_PT_face"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool((obj := face_owner(context)) and "jawOpen" in obj)

    def draw(self, context: Context) -> None:
        from ..core.body.face_units import UNITS

        obj, column = face_owner(context), self.layout.column(align=True)
        for unit in sorted(unit for unit in UNITS if unit in obj):
            column.prop(obj, f'["{unit}"]', slider=True, translate=False)


class MOCAP_PT_face_map(MocapPanel):
    bl_label = "Face Map"
    bl_parent_id = "MOCAP_PT_face"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return face_owner(context) is not None

    def draw(self, context: Context) -> None:
        layout, stored = self.layout, face_owner(context).mocap_face_map
        row = layout.row(align=True)
        row.operator("mocap.map_face", icon="VIEWZOOM")
        row.operator("mocap.add_face_link", text="", icon="ADD")
        row.operator("mocap.remove_face_link", text="", icon="REMOVE")
        if len(stored.links):
            layout.template_list("MOCAP_UL_face_links", "", stored, "links", stored, "index", rows=6)
            for name in ("unit", "kind", "target", "gain") if 0 <= stored.index < len(stored.links) else ():
                settings_column(layout).prop(stored.links[stored.index], name)
            layout.operator("mocap.apply_face_map", icon="CHECKMARK")
        row = layout.row(align=True)
        row.operator("mocap.load_face_map", text="Load")
        row.operator("mocap.save_face_map", text="Save")
