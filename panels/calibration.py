"""Calibration, sync, and the world that the cameras stand in."""

from bpy.types import Context

from ..mocap_addon.properties.cameras import selected_cameras
from ..operators.calibration import MOCAP_OT_calibrate_cameras
from .base import MocapPanel, Order, SourcePanel, draw_button, draw_text, settings_column

_WARNING = "Warning: "


class MOCAP_PT_calibration(SourcePanel):
    bl_label = "Calibration"
    bl_order = Order.CALIBRATION
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.scene.mocap_calibration
        column = settings_column(layout)
        column.prop(settings, "method")
        if settings.method == "PERFORMER":
            column.prop(settings, "height")
        else:
            column.prop(settings, "squares")
            column.prop(settings, "square_size")
            layout.operator("mocap.export_board", icon="TEXTURE")
        draw_button(
            layout,
            context,
            MOCAP_OT_calibrate_cameras,
            1.5,
            text="Calibrate Cameras",
            icon="CON_CAMERASOLVER",
        )
        if settings.verdict:
            column = layout.box().column(align=True)
            for line in settings.verdict.splitlines():
                icon = "ERROR" if line.startswith(_WARNING) else "NONE"
                draw_text(column, context, line.removeprefix(_WARNING), icon, margin=10)
        layout.operator("mocap.export_cameras", icon="EXPORT")


class _Folded(MocapPanel):
    bl_parent_id = "MOCAP_PT_calibration"
    bl_options = {"DEFAULT_CLOSED"}


class MOCAP_PT_calibration_options(_Folded):
    bl_label = "Options"

    def draw(self, context: Context) -> None:
        settings, column = context.scene.mocap_calibration, settings_column(self.layout)
        column.prop(settings, "lenses")
        column.prop(settings, "sync" if settings.method == "PERFORMER" else "fisheye")
        if settings.method == "CHARUCO":
            column.prop(settings, "dictionary")
            column.prop(settings, "marker_share", text="Size")
        self.layout.operator("mocap.load_lenses", icon="IMPORT")


class MOCAP_PT_calibration_sync(_Folded):
    bl_label = "Sync"

    def draw(self, context: Context) -> None:
        self.layout.operator("mocap.sync_cameras", icon="TIME")
        column = settings_column(self.layout).column(align=True)
        for camera in selected_cameras(context):
            column.prop(camera.data.mocap, "offset", text=camera.name, translate=False)


class MOCAP_PT_calibration_world(_Folded):
    bl_label = "Floor, Origin, Scale"

    def draw(self, context: Context) -> None:
        column = self.layout.column(align=True)
        column.operator("mocap.set_floor", icon="VIEW_PERSPECTIVE")
        column.operator("mocap.set_origin", icon="PIVOT_CURSOR")
        column.operator("mocap.set_scale", icon="DRIVER_DISTANCE")


class MOCAP_PT_calibration_depth(_Folded):
    bl_label = "Depth Sensors"

    def draw(self, context: Context) -> None:
        settings, column = context.scene.mocap_calibration, settings_column(self.layout)
        for name in ("depth_wand", "depth_take", "depth_fps", "depth_threshold"):
            column.prop(settings, name)
        self.layout.operator("mocap.import_depth", icon="IMPORT")
