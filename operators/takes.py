"""Take files to armatures and back."""

from bpy.props import EnumProperty, FloatProperty, StringProperty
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
    bl_description = (
        "Make a keyed armature for each person in a take file, an SMPL motion, or BVH, HTR, FBX or glTF"
    )
    import_menu = "MoCap Motion (.npz, .smpl, .pkl, .pt, .json, .bvh, .htr, .fbx, .glb)"

    filepath: path_property("File Path", "The motion file")
    filter_glob: StringProperty(
        description="The files to list",
        default="*.npz;*.smpl;*.pkl;*.pt;*.pth;*.json;*.bvh;*.htr;*.fbx;*.glb;*.gltf",
        options={"HIDDEN"},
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
        from ..mocap_addon.scene.props import add_props
        from ..mocap_addon.scene.rigs.importing import RIG_SUFFIXES, import_rigs

        path = absolute_path(self.filepath)
        if path.suffix.lower() in RIG_SUFFIXES:
            rigs, self._warnings = import_rigs(context, path, self.fps or None)
            return f"Imported {', '.join(rig.name for rig in rigs)} from {path.name}"
        model = preferences.body_model()
        motions, notes = read_motions(path, model, self.fps or None)
        armatures = add_motions(context, motions, model, path.stem, summary="\n".join(notes))
        add_props(context, motions, armatures, context.scene.frame_start, path)
        for note in notes:
            self.report({"WARNING"}, note)
        return f"Imported {len(motions[0])} frames from {path.name}"


class MOCAP_OT_export_motion(MocapOperator, ExportHelper):
    bl_idname = "mocap.export_motion"
    bl_label = "Export Take"
    bl_description = (
        "Write the active armature's motion, with your edits, as a take file or for SMPL tools. "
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
    model: EnumProperty(
        name="As",
        description="The body model that the file is for",
        items=(
            ("TAKE", "Kinesolve Take", "The armature's own body, which opens here exactly as it is"),
            ("SMPL", "SMPL", "For tools that use SMPL: 24 joints, without fingers"),
            ("SMPLH", "SMPL-H", "For tools that use SMPL-H: 52 joints, with fingers"),
            (
                "SMPLX",
                "SMPL-X",
                "For tools that use SMPL-X, such as its Blender add-on: 55 joints, with fingers",
            ),
        ),
    )

    def draw(self, _context: Context) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        self.layout.prop(self, "model")

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if is_body(context.view_layer.objects.active):
            return None
        return "Select a solved or imported armature. Other rigs are exported from the Retarget panel"

    def run(self, context: Context) -> str:
        from ..core.formats.motion.exchange import SMPL_ONLY_SUFFIXES, write_exports
        from ..core.formats.motion.export import exported
        from ..core.formats.motion.families import title_of
        from ..core.formats.motion.take import named_body, shape_warning, write_take
        from ..mocap_addon.scene.armatures.motion import motion_frames, read_motion
        from ..mocap_addon.scene.props import with_props

        path, armature = absolute_path(self.filepath), context.view_layer.objects.active
        if not self.filepath or path.is_dir():
            raise InputError(f"{path} is a folder. Give the take a file name.")
        motion = read_motion(context, armature, fingers=True)
        motion = with_props(context, armature, motion, motion_frames(armature))
        model = named_body(armature.mocap_body.model, armature.mocap_body.gender)
        if self.model == "TAKE" and path.suffix.lower() not in SMPL_ONLY_SUFFIXES:
            write_take(path, motion, model)
            return f"Wrote {len(motion)} frames to {path.name}. {shape_warning(model) or ''}".strip()
        family = "smplx" if self.model == "TAKE" else self.model.lower()
        person = exported(motion, model, family, None if model.name == family else preferences.body_model())
        (written,) = write_exports(path, [person])
        return " ".join(
            [f"Wrote {len(motion)} frames to {written.name}, as {title_of(family)}.", *person.notes]
        )
