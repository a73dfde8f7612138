"""Solving from cameras, and checking the result."""

from bpy.types import Context

from ..mocap_addon.properties.cameras import (
    capture_cameras,
)
from ..mocap_addon.properties.common import solved_armature
from ..mocap_addon.properties.solve import cameras_to_solve
from ..mocap_addon.scene.cameras.accuracy import error_at_performer, error_verdict
from ..operators.solve import MOCAP_OT_solve_cameras
from .base import MocapPanel, Order, SourcePanel, draw_button, draw_text, settings_column
from .cameras import look_button


class MOCAP_PT_solve(SourcePanel):
    bl_label = "Solve"
    bl_order = Order.SOLVE

    def draw(self, context: Context) -> None:
        layout, settings, cameras = self.layout, context.scene.mocap_solve, cameras_to_solve(context)
        column = settings_column(layout)
        if cameras:
            column.prop(settings, "performers")
        if any(obj.data.mocap.footage and not obj.data.mocap.footage_fps for obj in cameras):
            column.prop(settings, "fps", text="FPS")
        if len(cameras) == 1:
            column.prop(settings, "performer_height")
            draw_text(
                layout, context, "One camera must guess depth. More cameras give a better result.", "INFO"
            )
        draw_button(
            layout, context, MOCAP_OT_solve_cameras, 1.5 if cameras else 1.0, icon="OUTLINER_OB_ARMATURE"
        )


class MOCAP_PT_solve_options(MocapPanel):
    bl_label = "Options"
    bl_parent_id = "MOCAP_PT_solve"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(capture_cameras(context))

    def draw(self, context: Context) -> None:
        settings, column = context.scene.mocap_solve, self.layout.column()
        settings_column(column).prop(context.scene.mocap, "frame_rate")
        settings_column(column).prop(settings, "camera_motion")
        for name in (
            "person",
            "keep_cameras",
            "sync",
            "lock_feet",
            "fingers",
            "face",
            "refine",
            "detect_every_frame",
            "only_preview_range",
            "play_sound",
            "start_frame",
            "fps",
        ):
            column.prop(settings, name)
        row = column.row(align=True)
        row.active = settings.face
        row.prop(settings, "use_neutral_frame")
        if settings.use_neutral_frame:
            row.prop(settings, "neutral_frame", text="")


class MOCAP_PT_solve_result(MocapPanel):
    bl_label = "Result"
    bl_parent_id = "MOCAP_PT_solve"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return solved_armature(context) is not None

    def draw(self, context: Context) -> None:
        layout, armature = self.layout, solved_armature(context)
        entries = armature.mocap_record.cameras
        metres = [error_at_performer(context, armature, entry) for entry in entries]
        verdict, good = error_verdict([entry.name for entry in entries], metres)
        draw_text(layout, context, verdict, "CHECKMARK" if good else "ERROR")
        column = layout.column(align=True)
        for entry, distance in zip(entries, metres, strict=True):
            row = column.split(factor=0.42)
            if entry.camera and entry.camera.users_scene:
                look_button(row, context, entry.camera, "NONE")
            else:
                row.label(text=entry.name, icon="TRASH", translate=False)
            centimetres = "" if distance is None else f"{100 * distance:.1f} cm, "
            row.label(
                text=f"{centimetres}{entry.error:.{entry.error < 10:d}f} px"
                if entry.error >= 0
                else "Not seen"
            )
        draw_text(layout, context, armature.mocap_body.summary)
        row = layout.row(align=True)
        row.operator("mocap.worst_frame", text="", icon="TRIA_LEFT").step = -1
        row.operator("mocap.worst_frame", text="Next Worst Frame").step = 1
        row.prop(context.scene.mocap_solve, "show_points", text="", icon="TRACKER")
        row.operator("mocap.export_motion", text="", icon="EXPORT")
