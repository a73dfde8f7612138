"""The Markers panel: import and solve, the list of problems, and the edits."""

from typing import Any

import bpy
from bpy.types import Context, UILayout

from ..mocap_addon.properties.markers import (
    PROBLEM_KINDS,
    active_take,
    has_labels,
    selected_markers,
    shown_problems,
)
from ..operators.markers import MOCAP_OT_solve_marker_range
from .base import MocapPanel, Order, SourcePanel, draw_button, draw_text, settings_column

_ICONS = {kind[0]: kind[3] for kind in PROBLEM_KINDS}


class MOCAP_UL_marker_problems(bpy.types.UIList):
    def draw_item(
        self,
        _context: Context,
        layout: UILayout,
        stored: Any,
        problem: Any,
        _icon: int,
        _owner: Any,
        _index: str,
    ) -> None:
        first, last = stored.scene_range(problem)
        split = layout.split(factor=0.62)
        split.label(text=problem.name, icon=_ICONS[problem.kind], translate=False)
        frames = split.row()
        frames.alignment = "RIGHT"
        if problem.count > 1:
            frames.label(text=f"{problem.count} short")
        else:
            frames.label(text=f"{first}\N{EN DASH}{last}" if first < last < 10_000 else str(first))

    def filter_items(self, context: Context, stored: Any, _name: str) -> tuple[list[int], list[int]]:
        kinds, wanted = context.scene.mocap_markers.problem_kinds, self.filter_name.casefold()
        return [
            self.bitflag_filter_item * (p.kind in kinds and wanted in p.name.casefold())
            for p in stored.problems
        ], []


class MOCAP_PT_markers(SourcePanel):
    source = "MARKERS"
    bl_label = "Markers"
    bl_order = Order.MARKERS

    def draw(self, context: Context) -> None:
        layout, root = self.layout, active_take(context)
        if root is None:
            layout.operator("mocap.import_markers", icon="IMPORT")
            return
        row = layout.row(align=True)
        row.operator("mocap.import_markers", text="Import", icon="IMPORT")
        row.operator("mocap.export_markers", text="Export", icon="EXPORT")
        stored = root.mocap_take
        facts = f"{root.name}: {stored.frame_count} frames at {stored.fps:.5g} fps"
        draw_text(layout, context, facts if stored.summary else f"{facts}, in {stored.unit}.\n{stored.notes}")
        row = layout.row(align=True)
        row.scale_y = 1.3
        row.operator("mocap.label_markers", text="Label", icon="SYNTAX_OFF")
        row.operator("mocap.solve_markers", text="Solve", icon="OUTLINER_OB_ARMATURE")
        if stored.summary:
            draw_text(layout, context, stored.summary, "INFO")


class TakePanel(MocapPanel):
    bl_parent_id = "MOCAP_PT_markers"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return active_take(context) is not None


class MOCAP_PT_marker_problems(TakePanel):
    bl_label = "Problems"

    def draw(self, context: Context) -> None:
        layout, settings, root = self.layout, context.scene.mocap_markers, active_take(context)
        if root is None:
            return
        stored = root.mocap_take
        row = layout.row()
        row.row(align=True).prop(settings, "problem_kinds", icon_only=True)
        buttons = row.row(align=True)
        buttons.alignment = "RIGHT"
        buttons.prop(settings, "show_in_timeline", text="", icon="MARKER_HLT")
        buttons.operator("mocap.find_marker_problems", text="", icon="FILE_REFRESH")
        if stored.problems:
            layout.template_list(
                "MOCAP_UL_marker_problems", "", stored, "problems", stored, "problem_index", rows=4
            )
        shown = shown_problems(context, root)
        counts = f"{len(shown) or 'None'} listed"
        if stored.problem_index in shown:
            kind = stored.problems[stored.problem_index].kind.title()
            counts = f"{kind}: {shown.index(stored.problem_index) + 1} of {len(shown)}"
        elif not stored.problems and not has_labels(root):
            counts = "Label the markers to see their problems."
        hidden = len(stored.problems) - len(shown) + stored.problems_left_out
        draw_text(layout, context, f"{counts} ({hidden} more hidden)" if hidden else counts)
        row = layout.row(align=True)
        row.operator("mocap.next_marker_problem", text="", icon="TRIA_LEFT").backward = True
        row.operator("mocap.next_marker_problem", text="Next", icon="TRIA_RIGHT")
        row.operator("mocap.fix_markers", icon="CHECKMARK")


class MOCAP_PT_marker_edits(TakePanel):
    bl_label = "Edit"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, settings, root = self.layout, context.scene.mocap_markers, active_take(context)
        count = len(selected_markers(context, root)) if root else 0
        row = layout.row()
        row.prop(settings, "use_range")
        row.label(text=f"{count} selected" if count else "All markers")
        row = layout.row(align=True)
        row.active = settings.use_range
        row.prop(settings, "range_start")
        row.prop(settings, "range_end")
        grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        grid.operator("mocap.swap_markers", text="Swap")
        grid.operator("mocap.rename_marker", text="Rename")
        grid.operator("mocap.delete_markers", text="Delete")
        grid.operator("mocap.despike_markers", text="Despike")
        grid.operator("mocap.smooth_markers", text="Smooth")
        grid.operator_menu_enum("mocap.fill_marker_gaps", "method", text="Fill Gaps")
        row = layout.row(align=True)
        row.operator("mocap.grab_markers", text="Move")
        row.prop(settings, "falloff", text="")
        row = layout.row(align=True)
        row.operator("mocap.edit_marker_curves", icon="GRAPH")
        row.operator("mocap.close_marker_curves", text="", icon="CHECKMARK")
        column = layout.column(align=True)
        column.operator("mocap.fix_markers", text="Fix Selected").only_selected = True
        draw_button(column, context, MOCAP_OT_solve_marker_range)


class MOCAP_PT_marker_options(TakePanel):
    bl_label = "Options"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        settings, column = context.scene.mocap_markers, settings_column(self.layout)
        row = column.row()
        row.active = not settings.layout_file
        row.prop(settings, "layout", placeholder="Automatic")
        column.prop(settings, "layout_file", text="From File")
        column.prop(context.scene.mocap, "frame_rate")
        column.prop(settings, "show_names")
        column.prop(settings, "trail")
        column.prop(settings, "show_sticks")
        column.prop(context.scene.mocap, "show_strip")
        column.prop(settings, "lock_feet")
        column = self.layout.column(align=True)
        column.operator("mocap.save_marker_layout", icon="FILE_TICK")
        column.operator("mocap.restore_markers", icon="LOOP_BACK")
        if (root := active_take(context)) and root.mocap_take.summary:
            draw_text(self.layout, context, root.mocap_take.notes)
