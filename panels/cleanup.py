"""The clean-up tools, for the active armature."""

from contextlib import suppress

from bpy.types import Context, Object, UILayout

from ..core.errors import InputError
from ..mocap_addon.properties.cleanup import CONTACTS, objection_to_cleaning, selected_bones
from ..mocap_addon.properties.controls import LOOK_AT, has_controls, has_look_at
from ..mocap_addon.properties.takes import stored_records
from ..mocap_addon.scene.units import scene_fps
from .base import MocapPanel, Order, draw_text, settings_column


class MOCAP_PT_cleanup(MocapPanel):
    bl_label = "Cleanup"
    bl_order = Order.CLEANUP
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.scene.mocap_cleanup
        row = layout.row(align=True)
        row.operator("mocap.import_motion", text="Import", icon="IMPORT")
        row.operator("mocap.export_motion", text="Export", icon="EXPORT")
        if objection := objection_to_cleaning(context):
            draw_text(layout, context, objection, "INFO")
        else:
            obj = context.view_layer.objects.active
            count = len(selected_bones(obj))
            bones = f"{count} selected bone{'s' * (count > 1)}" if count else "all bones"
            draw_text(layout, context, f"{obj.name}: {bones}", "BONE_DATA" if count else "ARMATURE_DATA")
            _draw_rates(layout, context, obj)
        layout.prop(settings, "use_range")
        if settings.use_range:
            column = layout.column(align=True)
            for name in ("frame_start", "frame_end", "fade"):
                column.prop(settings, name)
        column = layout.column(align=True)
        column.prop(settings, "strength", slider=True)
        row = column.row(align=True)
        row.scale_y = 1.3
        row.operator("mocap.filter_motion")
        row.operator("mocap.lock_feet")
        layout.operator("mocap.set_floor", icon="VIEW_PERSPECTIVE")
        controlled = has_controls(context.view_layer.objects.active)
        layout.operator("mocap.bake_controls" if controlled else "mocap.add_controls", icon="CON_KINEMATIC")
        if has_look_at(obj := context.view_layer.objects.active) and LOOK_AT in obj.pose.bones:
            column, control = layout.column(align=True), obj.pose.bones[LOOK_AT]
            for part in (part for part in ("head", "eyes") if part in control):
                column.prop(control, f'["{part}"]', text=f"Look-At {part.title()}", slider=True)
        else:
            layout.operator("mocap.add_look_at", icon="HIDE_OFF")


def _draw_rates(layout: UILayout, context: Context, obj: Object) -> None:
    if not any("fps" in stored for stored in stored_records(obj)):
        return
    from ..mocap_addon.scene.takes.annotations import played_fps

    with suppress(InputError):
        if (own := played_fps(context.scene, obj)) != (fps := scene_fps(context.scene)):
            text = f"The take has {own:g} fps and the scene {fps:g}. Tools and exports keep the take's speed."
            draw_text(layout, context, text, "TIME")
            row = layout.row(align=True)
            row.operator("mocap.match_rate", text=f"Scene to {own:g}").change = "SCENE"
            row.operator("mocap.match_rate", text=f"Take to {fps:g}").change = "TAKE"


class CleanupSubpanel(MocapPanel):
    bl_parent_id = "MOCAP_PT_cleanup"
    bl_options = {"DEFAULT_CLOSED"}


class MOCAP_PT_cleanup_contacts(CleanupSubpanel):
    bl_label = "Contacts"

    def draw(self, context: Context) -> None:
        column = self.layout.column(align=True)
        column.prop(context.scene.mocap_cleanup, "sensitivity")
        column.operator("mocap.find_contacts", icon="VIEWZOOM")
        obj = context.view_layer.objects.active
        if obj and any(name in obj for name in CONTACTS):
            grid = self.layout.grid_flow(columns=2, even_columns=True, align=True)
            for name, label in CONTACTS.items():
                if name in obj:
                    grid.prop(obj, f'["{name}"]', text=label)
            draw_text(
                self.layout, context, "Move the keys in the Dope Sheet, or switch a contact and press I."
            )


class MOCAP_PT_cleanup_poses(CleanupSubpanel):
    bl_label = "Poses"

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.scene.mocap_cleanup
        layout.operator("mocap.blend_poses", icon="ARROW_LEFTRIGHT")
        column = layout.column(align=True)
        column.prop(settings, "curve", text="")
        column.operator("mocap.in_between", icon="IPO_BEZIER")
        layout.operator("mocap.fill_range", icon="PREVIEW_RANGE")
        column = layout.column(align=True)
        column.prop(settings, "naturalness")
        column.operator("mocap.naturalize", icon="POSE_HLT")


class MOCAP_PT_cleanup_seams(CleanupSubpanel):
    bl_label = "Join and Loop"

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.scene.mocap_cleanup
        layout.prop(settings, "blend")
        column = layout.column(align=True)
        column.prop(settings, "next_action", text="", placeholder="Next action")
        column.operator("mocap.join_actions", icon="NLA")
        column = layout.column(align=True)
        column.prop(settings, "loop_turn")
        column.operator("mocap.close_loop", icon="FILE_REFRESH")


class MOCAP_PT_cleanup_options(CleanupSubpanel):
    bl_label = "Options"
    bl_order = 1

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.scene.mocap_cleanup
        layout.prop(settings, "online")
        draw_text(layout, context, "Filter: QuaMo" if settings.online else "Filter: whole-clip smoother")
        layout.prop(settings, "use_floor")
        column = settings_column(layout)
        column.active = settings.use_floor
        column.prop(settings, "floor")
