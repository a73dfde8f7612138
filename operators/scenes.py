"""Several characters and their props, retargeted and exported as one."""

from bpy.props import EnumProperty, StringProperty
from bpy.types import Context
from bpy_extras.io_utils import ExportHelper

from ..core.errors import InputError
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.controls import has_controls
from ..mocap_addon.properties.props import cast_characters
from .base import MocapOperator

_SUFFIXES = {"FBX": ".fbx", "GLTF": ".glb"}


class SceneOperator(MocapOperator):
    binds_rigs = True

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        rigs = cast_characters(context)
        if not rigs:
            return "Choose a performer for each character first"
        if linked := [rig.name for rig in rigs if rig.library]:
            return f"{linked[0]} is linked. Make a library override of it"
        return "Leave Edit Mode" if any(rig.mode == "EDIT" for rig in rigs) else None


class MOCAP_OT_retarget_scene(SceneOperator):
    """Put each performer on their character, with their props, spacing and touches kept"""

    bl_idname = "mocap.retarget_scene"
    bl_label = "Retarget Scene"

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.rigs.scenes import retarget_scene

        rigs = cast_characters(context)
        for rig in rigs:
            performer = rig.mocap_cast.performer
            if has_controls(rig):
                raise InputError(f"{rig.name} has controls. Bake them first.")
            if performer in rigs or sum(other.mocap_cast.performer == performer for other in rigs) > 1:
                raise InputError(f"{performer.name} has two parts in the scene. Select only its characters.")
        message, warnings = retarget_scene(context, rigs, context.scene.mocap_retarget)
        self._warnings += warnings
        return message


class MOCAP_OT_export_scene(SceneOperator, ExportHelper):
    """Write the characters that have a performer, with their meshes and their props, into one file"""

    bl_idname = "mocap.export_scene"
    bl_label = "Export Scene"
    bl_options: set[str] = set()

    filepath: path_property("File Path", "The file to write. A suffix of .fbx or .glb sets the format")
    filter_glob: StringProperty(description="The files to list", default="*.fbx;*.glb", options={"HIDDEN"})
    file_format: EnumProperty(
        name="Format",
        description="The format of a file whose name has no known suffix",
        items=[
            ("FBX", "FBX", "For Unity and Unreal", 0),
            ("GLTF", "glTF", "One .glb, for Godot and the web", 1),
        ],
    )

    @property
    def filename_ext(self) -> str:
        return _SUFFIXES[self.file_format]

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.rigs.character_export import export_scene

        path, rigs = absolute_path(self.filepath), cast_characters(context)
        if not self.filepath or path.is_dir():
            raise InputError(f"{path} is a folder. Give the export a file name.")
        if path.suffix.lower() == ".bvh":
            raise InputError(f"{path.name} can hold only one skeleton. End the name in .fbx or .glb.")
        if path.suffix.lower() not in _SUFFIXES.values():
            path = path.with_name(path.name + self.filename_ext)
        frames = export_scene(context, rigs, path)
        return f"Wrote {frames} frames of {', '.join(rig.name for rig in rigs)} to {path.name}"
