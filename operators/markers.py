"""Importing, solving and exporting marker takes."""

from dataclasses import replace
from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.errors import InputError
from ..mocap_addon import jobs, preferences
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.markers import active_take, solved_armatures
from ..mocap_addon.settings import TOOLS
from .base import JobOperator, MocapOperator, draw_frame_rate
from .marker_base import NO_TAKE, TakeJob, needs_labels, take_of

_UNITS = {"mm": "Millimetres", "cm": "Centimetres", "m": "Metres", "in": "Inches"}


class MOCAP_OT_import_markers(JobOperator, ImportHelper):
    """Import a marker take: C3D, TRC, FBX, Motive or Vicon CSV, Qualisys TSV, or a table of points"""

    bl_idname = "mocap.import_markers"
    bl_label = "Import Markers"
    import_menu = "Marker Take (.c3d, .trc, .fbx, .csv, .tsv)"

    filepath: path_property("File Path", "The marker take")
    filter_glob: StringProperty(
        description="The files to show", default="*.c3d;*.trc;*.fbx;*.csv;*.tsv;*.txt", options={"HIDDEN"}
    )
    unit: EnumProperty(
        name="Unit",
        description="The file's unit of length",
        items=[
            ("AUTO", "Automatic", "As the file states, or else as its size suggests"),
            *((unit.upper(), name, f"The file is in {name.lower()}") for unit, name in _UNITS.items()),
        ],
        options={"SKIP_SAVE"},
    )
    up: EnumProperty(
        name="Up",
        description="The file's axis that points up",
        items=[
            ("AUTO", "Automatic", "Judged from the floor and the performer's height"),
            *((axis, axis, f"{axis} points up") for axis in ("X", "Y", "Z", "-X", "-Y", "-Z")),
        ],
        options={"SKIP_SAVE"},
    )
    fps: FloatProperty(
        name="File FPS", description="Frames a second; 0 takes the file's", min=0.0, options={"SKIP_SAVE"}
    )

    def draw(self, context: Context) -> None:
        draw_frame_rate(self.layout, context)
        for name in ("fps", "unit", "up"):
            self.layout.prop(self, name)

    def start(self, context: Context) -> jobs.Job:
        from ..core.markers.importing import import_take
        from ..mocap_addon.scene.markers.fbx import read_fbx_tracks

        unit, up = None if self.unit == "AUTO" else self.unit.lower(), None if self.up == "AUTO" else self.up
        path = absolute_path(self.filepath)
        stored = read_fbx_tracks(context, path) if path.suffix.lower() == ".fbx" else None
        return jobs.Job("Importing markers", import_take, path, unit, up, self.fps or None, stored)

    def finish(self, context: Context, result: Any) -> str:
        from ..mocap_addon.scene.markers.results import write_problems
        from ..mocap_addon.scene.markers.takes import add_take

        take, problems = result
        write_problems(context, add_take(context, take), problems)
        return " ".join([f"Imported {len(take.names)} markers over {len(take)} frames.", *take.notes])


class MOCAP_OT_solve_markers(TakeJob):
    """Fit a body to each performer's markers, and key it. A raw take is labelled first"""

    bl_idname = "mocap.solve_markers"
    bl_label = "Solve Markers"

    def start(self, context: Context) -> jobs.Job:
        from ..core.markers.solve import solve_take
        from ..mocap_addon.scene.markers.props import prop_choice
        from ..mocap_addon.scene.markers.results import chosen_layout, read_layouts
        from ..mocap_addon.scene.markers.takes import read_take

        root, self._model, layout = self.hold_take(context), preferences.body_model(), chosen_layout(context)
        return jobs.Job(
            "Solving markers",
            solve_take,
            read_take(context, root),
            self._model,
            layout,
            layouts={} if layout else read_layouts(root),
            lock_feet=context.scene.mocap_markers.lock_feet,
            props=prop_choice(context, root),
        )

    def finish(self, context: Context, result: Any) -> str:
        from ..mocap_addon.scene.armatures.motion import add_motions
        from ..mocap_addon.scene.markers import props, results, takes
        from ..mocap_addon.scene.props import link_props
        from ..mocap_addon.scene.takes.record import TakeRecord
        from ..mocap_addon.scene.units import scene_fps

        root = self.held_take()
        name, stored = f"{root.name} Body", root.mocap_take
        armatures = add_motions(context, result.motions, self._model, name, first_frame=stored.start_frame)
        for armature, performer, summary in zip(armatures, result.performers, result.summaries, strict=True):
            armature.name = performer.name or armature.name
            armature.mocap_body.summary = summary
        takes.write_take(context, root, result.take)
        takes.retime(root, scene_fps(context.scene))
        results.write_performers(context, root, result.performers, armatures)
        objects = props.write_props(context, root, result.props)
        for armature in armatures:
            link_props(TakeRecord.of(armature), objects)
        results.write_problems(context, root, result.problems)
        if result.layouts:
            results.write_layouts(root, results.read_layouts(root) | result.layouts)
        self._warnings += result.warnings(stored.start_frame, stored.step)
        held = [each.summary(stored.start_frame, stored.step) for each in result.props]
        stored.summary = "\n".join([*result.summaries, *held, *self._warnings, *result.notes])
        return ". ".join([f"Solved {'; '.join(result.summaries)}", *(line.rstrip(".") for line in held)])


class MOCAP_OT_solve_marker_range(TakeJob):
    """Fit the solved armatures again over the frame range. Keys outside it stay as they are"""

    bl_idname = "mocap.solve_marker_range"
    bl_label = "Solve Range Again"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        root = active_take(context)
        return (
            NO_TAKE
            if root is None
            else None
            if solved_armatures(context, root)
            else "Solve the markers first"
        )

    def start(self, context: Context) -> jobs.Job:
        from ..core.markers.fit.poses import key_stride
        from ..core.markers.solve import solve_range
        from ..mocap_addon.scene.animation.layers import editable_takes
        from ..mocap_addon.scene.markers.performers import read_range
        from ..mocap_addon.scene.markers.props import bodies_of
        from ..mocap_addon.scene.markers.results import chosen_frames
        from ..mocap_addon.scene.markers.takes import read_take

        root = self.hold_take(context)
        take, frames = read_take(context, root), chosen_frames(context, root)
        margin = max(round(TOOLS.marker_margin * take.fps), TOOLS.least_marker_margin)
        # On the whole take's key frames, so that markers that have not changed give the same poses again.
        first = max(frames.start - margin, 0)
        wider = slice(first - first % key_stride(take.fps), frames.stop + margin)
        self._ranges = []
        for armature in solved_armatures(context, root):
            editable_takes(armature)
            self._ranges.append(read_range(context, root, armature, frames, wider))
        inner = slice(frames.start - wider.start, frames.stop - wider.start)
        markers, subjects = self._ranges[0].markers(take[wider]), [each.subject for each in self._ranges]
        self._frames = wider.start, inner
        scale = self._ranges[0].scale
        bodies = [replace(body, points=scale * body.points) for body in bodies_of(context, root)]
        return jobs.Job("Solving markers", solve_range, markers, subjects, inner, bodies)

    def finish(self, context: Context, result: Any) -> str:
        from ..mocap_addon.scene.markers.props import write_range

        root = self.held_take()
        for each in self._ranges:
            each.solved.excerpt.check(each.armature.get())
        for each, motion in zip(self._ranges, result, strict=True):
            each.write(context, motion)
        for name, prop in result[0].props.items():
            write_range(context, root, name, self._ranges[0].in_world(prop), *self._frames)
        excerpt = self._ranges[0].solved.excerpt
        frames = excerpt.frames[excerpt.chosen][[0, -1]]
        first, last = sorted(excerpt.take.scene_frames(frames) if excerpt.take.linear else frames)
        return f"Solved frames {first:.0f} to {last:.0f} again"


class MOCAP_OT_export_markers(MocapOperator, ExportHelper):
    """Write the take as C3D or TRC, in the unit and axes that it was imported from"""

    bl_idname = "mocap.export_markers"
    bl_label = "Export Markers"
    bl_options: set[str] = set()
    export_menu = "Marker Take (.c3d, .trc)"
    filename_ext = ".c3d"

    filepath: path_property("File Path", "The file to write, ending in .c3d or .trc")
    filter_glob: StringProperty(description="The files to show", default="*.c3d;*.trc", options={"HIDDEN"})
    include_filled: BoolProperty(
        name="Include Filled", description="Also write the samples that a repair made up", default=True
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if active_take(context) else NO_TAKE

    def check(self, context: Context) -> bool:
        return not self.filepath.lower().endswith(".trc") and ExportHelper.check(self, context)

    def run(self, context: Context) -> str:
        from ..core.formats.markers.files import write_markers
        from ..mocap_addon.scene.markers.takes import read_take

        take, path = read_take(context, take_of(context)), absolute_path(self.filepath)
        write_markers(path, take if self.include_filled else take.measured())
        return f"Wrote {path.name}"


class MOCAP_OT_save_marker_layout(TakeJob, ExportHelper):
    """Learn where this take's markers sit on the body, and save that as a layout for other takes"""

    bl_idname = "mocap.save_marker_layout"
    bl_label = "Save Layout"
    bl_options: set[str] = set()
    filename_ext = ".json"

    filepath: path_property("File Path", "The layout file to write")
    filter_glob: StringProperty(description="The files to show", default="*.json", options={"HIDDEN"})

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return needs_labels(context)

    def start(self, context: Context) -> jobs.Job:
        from ..core.markers.layouts.choice import learn_layout
        from ..mocap_addon.scene.markers.results import read_layouts
        from ..mocap_addon.scene.markers.takes import read_take

        root, self._path = take_of(context), absolute_path(self.filepath)
        if self._path.suffix.lower() != self.filename_ext:
            raise InputError(f"A layout cannot be saved as {self._path.name}. End the name in .json.")
        take = read_take(context, root)
        return jobs.Job(
            "Learning the layout", learn_layout, take, preferences.body_model(), read_layouts(root)
        )

    def finish(self, context: Context, result: Any) -> str:
        from ..core.markers.layouts.layout import write_layout

        write_layout(self._path, replace(result, name=self._path.stem))
        return f"Saved {len(result)} markers to {self._path.name}"
