"""Mending a range of a video solve: its 2D points, its contacts and limbs that are posed by hand."""

from typing import Any

import bpy
from bpy.types import Context, UILayout

from ..core.body.limbs import spoken
from ..mocap_addon.properties.cameras import current_camera
from ..mocap_addon.properties.common import active_body, solved_armature
from ..mocap_addon.properties.takes import stored_records
from ..operators.guides import CONTACT_KINDS
from ..operators.solve import MOCAP_OT_solve_range
from .base import MocapPanel, draw_button, draw_text
from .cameras import draw_muted_ranges


class MOCAP_UL_corrections(bpy.types.UIList):
    def draw_item(
        self,
        _context: Context,
        layout: UILayout,
        _stored: Any,
        entry: Any,
        _icon: int,
        _owner: Any,
        _index: str,
    ) -> None:
        icon = entry.bl_rna.properties["kind"].enum_items[entry.kind].icon
        name = layout.enum_item_name(entry, "limbs", entry.limbs) if entry.kind == "SWAP" else entry.point
        split = layout.split(factor=0.6)
        split.label(text=name.replace("left_", "L ").replace("right_", "R "), icon=icon, translate=False)
        split.label(
            text=f"{entry.start}\N{EN DASH}{entry.end}" if entry.start < entry.end else str(entry.start)
        )


class MOCAP_PT_solve_range(MocapPanel):
    bl_label = "Fix a Range"
    bl_parent_id = "MOCAP_PT_solve"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        solves = (stored.get("source") == "VIDEO" for stored in stored_records(active_body(context)))
        return solved_armature(context) is not None or any(solves)

    def draw(self, context: Context) -> None:
        layout, scene = self.layout, context.scene
        row = layout.row(align=True)
        row.prop(scene, "use_preview_range", text="")
        row = row.row(align=True)
        row.enabled = scene.use_preview_range
        row.prop(scene, "frame_preview_start", text="Start")
        row.prop(scene, "frame_preview_end", text="End")
        if camera := current_camera(context):
            row = layout.row(align=True)
            row.prop(scene.mocap_points, "edit", text=f"Edit {camera.name}", toggle=True, icon="TRACKER")
            row.prop(scene.mocap_points, "use_range", text="", icon="PREVIEW_RANGE")
            if scene.mocap_points.edit and context.space_data.region_3d.view_perspective != "CAMERA":
                draw_text(layout, context, "Look through a camera to drag its points.", "INFO")
            layout.operator_menu_enum("mocap.swap_sides", "limbs")
            stored = camera.data.mocap_corrections
            if stored.entries:
                row = layout.row()
                row.template_list(
                    "MOCAP_UL_corrections", "", stored, "entries", stored, "index", rows=2, maxrows=3
                )
                remove = row.operator("mocap.remove_correction", text="", icon="X")
                remove.index = min(stored.index, len(stored.entries) - 1)
            draw_muted_ranges(layout, camera)
        _draw_guides(layout, context)
        layout.prop(scene.mocap_solve, "blend_frames")
        draw_button(layout, context, MOCAP_OT_solve_range, icon="FILE_REFRESH")


def _draw_guides(layout: UILayout, context: Context) -> None:
    column, armature = layout.column(align=True), active_body(context)
    column.operator("mocap.add_contact", icon="ALIGN_BOTTOM")
    column.operator("mocap.add_limb_pose", icon="POSE_HLT")
    if not any(stored.get("guides", "[]") != "[]" for stored in stored_records(armature)):
        return
    from ..mocap_addon.scene.takes.guides import listed

    column, icons = layout.box().column(align=True), {kind: icon for kind, _, _, icon, _ in CONTACT_KINDS}
    for index, (part, kind, first, last) in enumerate(listed(armature)):
        row = column.row()
        frames = f"{first}\N{EN DASH}{last}" if first < last else str(first)
        row.label(text=f"{spoken(part).capitalize()}, {frames}", icon=icons.get(kind, "POSE_HLT"))
        row.operator("mocap.remove_guide", text="", icon="X", emboss=False).index = index
