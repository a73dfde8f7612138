"""Take files to armatures and back."""

from dataclasses import replace

from bpy.props import FloatProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.errors import InputError
from ..mocap_addon import preferences
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.common import is_body
from .base import MocapOperator, draw_frame_rate


class MOCAP_OT_import_motion(MocapOperator, ImportHelper):
    bl_idname = "mocap.import_motion"
    bl_label = "Import Motion"
    bl_description = "Make a keyed armature for each person in a take file or another SMPL motion file"
    import_menu = "MoCap Motion (.npz, .smpl, .pkl, .pt, .json)"

    filepath: path_property("File Path", "The motion file")
    filter_glob: StringProperty(
        description="The files to list", default="*.npz;*.smpl;*.pkl;*.pt;*.pth;*.json", options={"HIDDEN"}
    )
    fps: FloatProperty(
        name="File FPS", description="Frames a second, for a file that states no rate. 0 if it does", min=0.0
    )

    def draw(self, context: Context) -> None:
        draw_frame_rate(self.layout, context)
        self.layout.prop(self, "fps")

    def run(self, context: Context) -> str:
        from ..core.formats.motion.files import read_motions
        from ..mocap_addon.scene.armatures.motion import add_motions

        path, model = absolute_path(self.filepath), preferences.body_model()
        motions, notes = read_motions(path, model, self.fps or None)
        add_motions(context, motions, model, path.stem, summary="\n".join(notes))
        for note in notes:
            self.report({"WARNING"}, note)
        return f"Imported {len(motions[0])} frames from {path.name}"


class MOCAP_OT_export_motion(MocapOperator, ExportHelper):
    bl_idname = "mocap.export_motion"
    bl_label = "Export Take"
    bl_description = (
        "Write the active armature's motion, with your edits, to a take file in AMASS's layout. "
        "Name it .smpl for Meshcapade's format, or .json for a folder in EasyMocap's"
    )
    bl_options: set[str] = set()
    export_menu = "MoCap Take (.npz)"
    filename_ext = ".npz"

    @property
    def check_extension(self) -> bool | None:
        """None leaves the name alone, which chooses the other formats."""
        return None if self.filepath.lower().endswith((".smpl", ".json")) else True

    filepath: path_property("File Path", "The take file to write")
    filter_glob: StringProperty(description="The files to list", default="*.npz;*.smpl", options={"HIDDEN"})

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if is_body(context.view_layer.objects.active):
            return None
        return "Select a solved or imported armature. Other rigs are exported from the Retarget panel"

    def run(self, context: Context) -> str:
        from ..core.body.model import built_in_body
        from ..core.formats.motion.take import shape_warning, write_take
        from ..mocap_addon.scene.armatures.motion import read_motion

        path, armature = absolute_path(self.filepath), context.view_layer.objects.active
        if not self.filepath or path.is_dir():
            raise InputError(f"{path} is a folder. Give the take a file name.")
        motion = read_motion(context, armature, fingers=True)
        # A take only names its model, so the user's file need not be at hand.
        model = replace(built_in_body(), name=armature.mocap_body.model, gender=armature.mocap_body.gender)
        write_take(path, motion, model)
        return f"Wrote {len(motion)} frames to {path.name}. {shape_warning(model) or ''}".strip()
