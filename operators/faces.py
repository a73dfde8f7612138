"""Faces onto a take and out of it."""

from typing import Any

from bpy.props import FloatProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.errors import InputError
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.common import is_body
from ..mocap_addon.properties.faces import face_owner
from .base import MocapOperator


def _offset() -> Any:
    return FloatProperty(
        name="Offset (s)",
        description="Seconds after the take's first frame at which the recording starts. Negative if before",
        options={"SKIP_SAVE"},
    )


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


class MOCAP_OT_import_face(FaceOperator, ImportHelper):
    bl_idname = "mocap.import_face"
    bl_label = "Import Face"
    bl_description = "Key a Live Link Face CSV as the face of the active take, in a new action"
    import_menu = "MoCap Face (Live Link Face .csv)"

    filepath: path_property("File Path", "The CSV file of a take that was recorded in ARKit mode")
    filter_glob: StringProperty(description="The files to list", default="*.csv", options={"HIDDEN"})
    offset: _offset()

    def run(self, context: Context) -> str:
        from ..core.formats.face.livelink import read_livelink
        from ..mocap_addon.scene.faces.recordings import lay_face

        recording = read_livelink(absolute_path(self.filepath))
        message, warnings = lay_face(context, face_owner(context), recording, self.offset, timecode=True)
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
