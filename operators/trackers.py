"""Importing and solving a headset and two controllers."""

from typing import Any

from bpy.props import EnumProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ImportHelper

from ..mocap_addon import jobs, preferences
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.trackers import chosen_trackers
from ..mocap_addon.scene.units import metres_per_unit
from .base import JobOperator, MocapOperator


class MOCAP_OT_import_trackers(MocapOperator, ImportHelper):
    bl_idname = "mocap.import_trackers"
    bl_label = "Import Trackers"
    bl_description = "Make three keyed empties from a recording of a headset and two controllers"
    import_menu = "VR Trackers (.csv, .bsor)"

    filepath: path_property("File Path", "The trackers file")
    filter_glob: StringProperty(
        description="The files to list", default="*.csv;*.tsv;*.txt;*.bsor", options={"HIDDEN"}
    )
    axes: EnumProperty(
        name="Axes",
        description="The axes that the recording was made in",
        items=(
            ("AUTO", "Automatic", "Judge them from the movement, unless the file states them"),
            ("Z_UP", "Z Up", "Blender's: right-handed, with trackers that face -Y"),
            ("UNITY", "Unity", "Left-handed and Y up, with devices that point along +Z"),
            ("OPENXR", "OpenXR, SteamVR", "Right-handed and Y up, with devices that point along -Z"),
        ),
    )

    def draw(self, context: Context) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        self.layout.prop(context.scene.mocap, "frame_rate")
        self.layout.prop(self, "axes")
        self.layout.prop(context.scene.mocap_trackers, "correct")

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.trackers import import_trackers

        path = absolute_path(self.filepath)
        take = import_trackers(context, path, self.axes.lower().replace("_", "-"))
        for note in take.notes:
            self.report({"WARNING"}, note)
        return f"Imported {len(take)} frames from {path.name}"


class MOCAP_OT_solve_trackers(JobOperator):
    bl_idname = "mocap.solve_trackers"
    bl_label = "Solve Trackers"
    bl_description = "Key a whole body that follows the head and hand objects"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        objects = chosen_trackers(context)
        if None in objects:
            return "Pick the objects for head, left hand and right hand, or import a recording"
        return None if len(set(objects)) == 3 else "Pick three different objects"

    def start(self, context: Context) -> jobs.Job:
        from ..core.trackers.solve import Options, solve_trackers
        from ..mocap_addon.scene.trackers import read_take

        settings = context.scene.mocap_trackers
        take = read_take(context, chosen_trackers(context))
        options = Options(
            t_pose_frame=settings.t_pose_frame if settings.use_t_pose else None,
            height=round(settings.performer_height, 4) or None,
            floor=settings.floor * metres_per_unit(context.scene) or None,
            lock_feet=settings.lock_feet,
            correct=settings.correct,
            grip=settings.grip.lower(),
        )
        self._model, self._first_frame = preferences.body_model(), take.first_frame
        return jobs.Job("Solving trackers", solve_trackers, take, self._model, options)

    def finish(self, context: Context, result: Any) -> str:
        from ..core.body.fingers import with_hand_pose
        from ..mocap_addon.scene.armatures.motion import add_motions

        holding = with_hand_pose(result.motion, self._model, "grip")  # the controllers
        summary = "\n".join([result.summary, *result.notes])
        add_motions(
            context, [holding], self._model, "Performer", first_frame=self._first_frame, summary=summary
        )
        context.view_layer.objects.active["mocap_from_trackers"] = True
        for note in result.notes:
            self.report({"WARNING"}, note)
        return f"Solved {result.summary}"
