"""Faces onto a take and out of it."""

from typing import Any

from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.errors import InputError
from ..mocap_addon import jobs, preferences
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.common import is_body
from ..mocap_addon.properties.faces import face_owner
from ..mocap_addon.scene.references import DataBlockRef
from .base import JobOperator, MocapOperator


class FaceOperator(MocapOperator):
    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if (obj := face_owner(context)) is None:
            return "Click a solved armature or a character"
        if obj.library:
            return f"{obj.name} is linked. Make a library override of it"
        return "Leave Edit Mode" if context.mode.startswith("EDIT") else None


class MOCAP_OT_add_face(FaceOperator):
    bl_idname = "mocap.add_face"
    bl_label = "Add Face"
    bl_description = "Give the built-in body ARKit's 52 shape keys, with eyes, brows, teeth and a tongue"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if not is_body(face_owner(context)):
            return "Select a solved or imported armature"
        return super().unavailable(context)

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.faces.body import add_face

        if not add_face(context, obj := face_owner(context)):
            raise InputError(
                f"{obj.name} lacks the built-in body's mesh, or its vertices were changed. "
                "Retarget the take onto a character with a face."
            )
        return f"{obj.name} has a face"


class MOCAP_OT_import_face(JobOperator, FaceOperator, ImportHelper):
    bl_idname = "mocap.import_face"
    bl_label = "Import Face"
    bl_description = "Key a Live Link Face CSV or a video of a face onto the active take, in a new action"
    import_menu = "MoCap Face (Live Link Face .csv, video)"

    filepath: path_property("File Path", "The CSV file of a take in ARKit mode, or a video of the face")
    filter_glob: StringProperty(
        description="The files to list",
        default="*.csv;*.mp4;*.mov;*.m4v;*.mkv;*.webm;*.avi;*.mts",
        options={"HIDDEN"},
    )
    offset: FloatProperty(
        name="Offset (s)",
        description="Seconds after the take's first frame at which the recording starts. Negative if before",
        options={"SKIP_SAVE"},
    )
    neutral_frame: IntProperty(
        name="Neutral Frame",
        description="A frame of the video, counted from 1, on which the face is at rest. 0 finds that face",
        min=0,
        options={"SKIP_SAVE"},
    )
    sound: BoolProperty(name="Sound", description="Play the video's sound in the timeline", default=True)

    def execute(self, context: Context) -> set[Any]:
        # A CSV is read at once, and only a video is worth a job.
        is_table = self.filepath.lower().endswith((".csv", ".tsv", ".txt"))
        return self._attempt(lambda: self.run(context)) if is_table else super().execute(context)

    def run(self, context: Context) -> str:
        from ..core.formats.face.livelink import read_livelink
        from ..mocap_addon.scene.faces.recordings import lay_face

        recording = read_livelink(absolute_path(self.filepath))
        message, warnings = lay_face(context, face_owner(context), recording, self.offset, timecode=True)
        self._warnings = [*recording.notes, *warnings]
        return message

    def start(self, context: Context) -> jobs.Job:
        from ..core.video.faces.face_video import read_face_video
        from ..core.video.input.footage import is_footage
        from ..core.video.types import SolveOptions
        from ..mocap_addon.scene.units import scene_fps

        self._owner, self._path = DataBlockRef(face_owner(context)), absolute_path(self.filepath)
        if not is_footage(self._path):
            raise InputError(
                f"{self._path.name} is neither a Live Link Face CSV nor a video. Choose one of those."
            )
        fps = context.scene.mocap_solve.fps or scene_fps(context.scene)
        options = SolveOptions(fps=fps, cache_folder=preferences.cache_folder())
        neutral = self.neutral_frame - 1 if self.neutral_frame else None
        return jobs.Job("Reading the face", read_face_video, self._path, options, neutral)

    def finish(self, context: Context, recording: Any) -> str:
        from ..mocap_addon.scene.faces.recordings import lay_face, lay_sound

        message, warnings = lay_face(
            context, obj := self._owner.get(), recording, self.offset, timecode=False
        )
        lay_sound(context, obj, self._path if self.sound else None, self.offset)
        self._warnings = [*recording.notes, *warnings]
        return message


class MOCAP_OT_export_face(FaceOperator, ExportHelper):
    bl_idname = "mocap.export_face"
    bl_label = "Export Face"
    bl_description = "Write the face of the active take, with your edits, as a Live Link Face CSV"
    bl_options: set[str] = set()
    export_menu = "MoCap Face (Live Link Face .csv)"
    filename_ext = ".csv"

    filepath: path_property("File Path", "The CSV file to write")
    filter_glob: StringProperty(description="The files to list", default="*.csv", options={"HIDDEN"})

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if (obj := face_owner(context)) is None:
            return super().unavailable(context)
        return None if obj.animation_data else f"{obj.name} has no face. Solve or import one"

    def run(self, context: Context) -> str:
        from ..core.formats.face.livelink import write_livelink
        from ..mocap_addon.scene.faces.recordings import read_recording

        if (path := absolute_path(self.filepath)).is_dir() or not self.filepath:
            raise InputError(f"{path} is a folder. Give the face a file name.")
        write_livelink(path, recording := read_recording(context, face_owner(context)))
        return f"Wrote {len(recording.clock)} rows to {path.name}"
