"""A whole body from a VR headset and two controllers."""

from bpy.types import Context

from ..mocap_addon.properties.common import is_body
from ..operators.trackers import MOCAP_OT_solve_trackers
from .base import MocapPanel, Order, SourcePanel, draw_button, draw_text, settings_column


class MOCAP_PT_trackers(SourcePanel):
    source = "TRACKERS"
    bl_label = "Trackers"
    bl_order = Order.TRACKERS
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.scene.mocap_trackers
        layout.operator("mocap.import_trackers", icon="IMPORT")
        column = settings_column(layout)
        for name in ("head", "left_hand", "right_hand"):
            column.prop(settings, name)
        column.separator()
        row = column.row(heading="T-Pose", align=True)
        row.prop(settings, "use_t_pose", text="")
        frame = row.row(align=True)
        frame.active = settings.use_t_pose
        frame.prop(settings, "t_pose_frame")
        row = column.row()
        row.active = not settings.use_t_pose
        row.prop(settings, "grip")
        column.prop(settings, "performer_height")
        column.prop(settings, "lock_feet")
        draw_button(layout, context, MOCAP_OT_solve_trackers, 1.5, icon="OUTLINER_OB_ARMATURE")
        active = context.view_layer.objects.active
        if is_body(active) and active.get("mocap_from_trackers"):
            draw_text(layout, context, active.mocap_body.summary)


class MOCAP_PT_trackers_options(MocapPanel):
    bl_label = "Options"
    bl_parent_id = "MOCAP_PT_trackers"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        settings_column(self.layout).prop(context.scene.mocap_trackers, "floor")
        self.layout.prop(context.scene.mocap_trackers, "correct")
