"""The scene's cameras and their footage."""

from bpy.types import Context, Object, UILayout

from ..mocap_addon.properties.cameras import capture_cameras, current_camera, is_parked
from .base import MocapPanel, Order, SourcePanel, draw_text, settings_column


def look_button(layout: UILayout, context: Context, camera: Object, icon: str = "VIEW_CAMERA") -> None:
    button = layout.operator(
        "mocap.look_through",
        text=camera.name,
        icon=icon,
        depress=camera == context.scene.camera,
        translate=False,
    )
    button.camera = camera.name


def draw_muted_ranges(layout: UILayout, camera: Object) -> None:
    column = layout.column(align=True)
    column.operator("mocap.mute_camera", icon="HIDE_ON")
    for index, span in enumerate(camera.data.mocap.muted):
        row = column.row(align=True)
        row.prop(span, "start", text="")
        row.prop(span, "end", text="")
        row.operator("mocap.unmute_camera", text="", icon="X").index = index


class MOCAP_PT_cameras(SourcePanel):
    bl_label = "Cameras"
    bl_order = Order.CAMERAS

    def draw(self, context: Context) -> None:
        layout, cameras = self.layout, capture_cameras(context)
        if not cameras:
            column = layout.column(align=True)
            column.operator("mocap.import_cameras", text="Import Calibration", icon="IMPORT")
            column.operator("mocap.import_footage", text="Import Footage Only", icon="FILE_MOVIE")
            return
        column = layout.column(align=True)
        grid = column.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        for camera in cameras:
            settings = camera.data.mocap
            icon = "ERROR" if settings.problem else "VIEW_CAMERA" if settings.footage else "CAMERA_DATA"
            look_button(grid, context, camera, icon)
        row = layout.row(align=True)
        row.operator("mocap.select_cameras", text="Select")
        row.operator("mocap.assign_footage", text="Footage")
        row.operator("mocap.import_cameras", text="", icon="IMPORT")
        row.operator("mocap.import_footage", text="", icon="FILE_MOVIE")
        if (camera := current_camera(context)) in cameras:
            settings = camera.data.mocap
            if settings.problem or not settings.footage:
                _draw_footage(layout, camera)
            if settings.problem:
                draw_text(layout, context, settings.problem, "ERROR")
            elif is_parked(camera):
                draw_text(layout, context, "Not calibrated: its lens and position are guesses.", "INFO")
            if settings.note:
                draw_text(layout, context, settings.note, "INFO")


def _draw_footage(layout: UILayout, camera: Object) -> None:
    column = layout.column(align=True)
    column.label(text=f"Footage of {camera.name}", translate=False)
    column.prop(camera.data.mocap, "footage", text="", placeholder="Video, image or keypoints")


class MOCAP_PT_camera_details(MocapPanel):
    bl_label = "Camera Details"
    bl_parent_id = "MOCAP_PT_cameras"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return current_camera(context) in capture_cameras(context)

    def draw(self, context: Context) -> None:
        camera = current_camera(context)
        _draw_footage(self.layout, camera)
        settings, column = camera.data.mocap, settings_column(self.layout)
        column.prop(settings, "offset")
        column.prop(settings, "capture_fps")
        if settings.clip is None:
            column.prop(settings, "keypoint_format")
        if settings.clip or any(settings.crop):
            edges = column.column(align=True)
            for index, name in enumerate(("Crop Left", "Top", "Width", "Height")):
                edges.prop(settings, "crop", index=index, text=name)
        draw_muted_ranges(self.layout, camera)
        column = settings_column(self.layout)
        column.prop(settings, "size")
        column.prop(settings, "pixel_aspect", text="Aspect")
        column.prop(settings, "fisheye")
        terms = settings_column(self.layout).column(align=True)
        names = "k1 k2 k3 k4" if settings.fisheye else "k1 k2 p1 p2 k3 k4 k5 k6"
        for index, name in enumerate(names.split()):
            if index < 5 or any(settings.distortion[5:]):
                terms.prop(settings, "distortion", index=index, text=name)
