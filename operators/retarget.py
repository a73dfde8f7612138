"""Retargeting, bone maps and their presets, and the export of the character."""

from bpy.props import BoolProperty, StringProperty
from bpy.types import Context, Event
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..core.errors import InputError
from ..core.retarget.mapping.parts import LABELS, listed, missing_parts
from ..mocap_addon.paths import absolute_path, path_property
from ..mocap_addon.properties.common import is_body
from ..mocap_addon.properties.controls import has_controls
from ..mocap_addon.properties.retarget import active_rig, selected_sources, source_armatures
from .base import MocapOperator
from .exporting import CharacterExport


class RigOperator(MocapOperator):
    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        rig = active_rig(context)
        if rig is None:
            return "Click the character's armature"
        if rig.library:
            return f"{rig.name} is linked. Make a library override of it"
        return "Leave Edit Mode" if rig.mode == "EDIT" else None


class MOCAP_OT_retarget(RigOperator):
    bl_idname = "mocap.retarget"
    binds_rigs = True
    bl_label = "Retarget"
    bl_description = "Key the selected solved armature's motion on the active rig, as a new action"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if objection := super().unavailable(context):
            return objection
        if has_controls(active_rig(context)):
            return "Select the character last, or bake this armature's controls"
        sources = source_armatures(context)
        chosen = len(sources) == 1 and (sources[0].select_get() and is_body(sources[0]))
        if len(sources) != 1 or (is_body(active_rig(context)) and not chosen):
            return "Select the solved armature, then Shift-click the character's"
        return None

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.clips.rows import hand_over
        from ..mocap_addon.scene.rigs.retargeting import retarget
        from ..mocap_addon.scene.takes.annotations import played_fps

        source, rig = source_armatures(context)[0], context.view_layer.objects.active
        message, warnings = retarget(context, source, rig, context.scene.mocap_retarget)
        if played_fps(context.scene, source) == played_fps(context.scene, rig):
            hand_over(source, rig)
        for warning in warnings:
            self.report({"WARNING"}, warning)
        return message


class MOCAP_OT_retarget_many(RigOperator):
    bl_idname = "mocap.retarget_many"
    binds_rigs = True
    bl_label = "Retarget Many"
    bl_description = "Key each take of a folder, or each selected armature, on the active rig as an action"

    directory: path_property("Folder", "Takes, BVH, HTR, FBX and glTF files", "DIR_PATH", skip_save=True)
    browse: BoolProperty(name="Browse", description="Ask for a folder", options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: Context, _event: Event) -> set[str]:
        if not self.browse:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.rigs import many_takes

        rig, settings = context.view_layer.objects.active, context.scene.mocap_retarget
        if self.directory:
            loaders = many_takes.from_folder(context, absolute_path(self.directory), settings)
        elif sources := selected_sources(context):
            loaders = many_takes.from_armatures(context, sources, settings)
        else:
            raise InputError("Select the source armatures and then the character's, or choose a folder.")
        message, warnings = many_takes.retarget_many(context, loaders, rig, settings)
        for warning in warnings:
            self.report({"WARNING"}, warning)
        return message


class MOCAP_OT_map_bones(RigOperator):
    bl_idname = "mocap.map_bones"
    bl_label = "Map Bones"
    bl_description = "Fill the list from the names and the shape of the active rig's bones"

    def run(self, context: Context) -> str | None:
        from ..core.retarget.mapping.automap import map_bones
        from ..core.retarget.mapping.map_checks import first_map_warnings, guessed_rows, map_warnings
        from ..mocap_addon.scene.rigs.convert import read_rig

        rig = context.view_layer.objects.active
        skeleton = read_rig(context, rig)
        bone_map = map_bones(skeleton)
        rig.mocap_bone_map.write(bone_map, guessed_rows(bone_map))
        if missing := missing_parts(bone_map):
            self.report({"WARNING"}, f"{rig.name} has no bone for: {missing}. Choose them in the list.")
            return None
        for warning in first_map_warnings(skeleton, bone_map) + map_warnings(skeleton, bone_map):
            self.report({"WARNING"}, warning)
        return f"Mapped {len(bone_map)} bones of {rig.name}"


class MOCAP_OT_load_bone_map(RigOperator, ImportHelper):
    bl_idname = "mocap.load_bone_map"
    bl_label = "Load Preset"
    bl_description = "Replace the active rig's bone map and adjustments with saved ones"

    filepath: path_property("File Path", "The preset")
    filter_glob: StringProperty(description="The files to list", default="*.json", options={"HIDDEN"})

    def run(self, context: Context) -> str | None:
        from ..core.formats.bone_preset import read_preset
        from ..core.retarget.mapping.names import match_bones

        path, rig = absolute_path(self.filepath), context.view_layer.objects.active
        preset = read_preset(path)
        saved = preset.bones
        bone_map = match_bones(saved, rig.data.bones.keys())
        if not bone_map:
            raise InputError(f"{rig.name} has none of the bones in {path.name}. Choose another preset.")
        rig.mocap_bone_map.write(bone_map, knows_fingers=preset.knows_fingers)
        rig.mocap_adjustments.write(preset)
        if lost := [joint for joint in saved if joint not in bone_map]:
            self.report({"WARNING"}, f"{rig.name} lacks the preset's bones for: {listed(lost)}.")
            return None
        return f"Loaded {path.name}"


class MOCAP_OT_save_bone_map(RigOperator, ExportHelper):
    bl_idname = "mocap.save_bone_map"
    bl_label = "Save Preset"
    bl_description = (
        "Write the active rig's bone map and adjustments to a file, for other rigs with the same names"
    )
    bl_options: set[str] = set()
    filename_ext = ".json"

    filepath: path_property("File Path", "The preset to write")
    filter_glob: StringProperty(description="The files to list", default="*.json", options={"HIDDEN"})

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if objection := super().unavailable(context):
            return objection
        bone_map = context.view_layer.objects.active.mocap_bone_map
        return None if any(getattr(bone_map, joint) for joint in LABELS) else "Press Map Bones first"

    def run(self, context: Context) -> str:
        from ..core.formats.bone_preset import BonePreset, write_preset

        path, rig = absolute_path(self.filepath), context.view_layer.objects.active
        stored = rig.mocap_bone_map
        write_preset(
            path,
            BonePreset(stored.read(), **rig.mocap_adjustments.read(), knows_fingers=stored.knows_fingers),
        )
        return f"Wrote {path.name}"


class MOCAP_OT_export_character(RigOperator, CharacterExport):
    bl_idname = "mocap.export_character"
    binds_rigs = True
    bl_label = "Export Character"
    bl_description = "Write the active rig, its meshes and its present action for a game engine"
    bl_options: set[str] = set()

    all_takes: BoolProperty(
        name="All Takes",
        description="Write every action of Retarget Many, or without any, every action of the rig",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if objection := super().unavailable(context):
            return objection
        animation = context.view_layer.objects.active.animation_data
        return None if animation and (animation.action or animation.nla_tracks) else "Retarget a motion first"

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.clips import export
        from ..mocap_addon.scene.clips.props import own_props
        from ..mocap_addon.scene.rigs.character_export import export_character, export_takes
        from ..mocap_addon.scene.rigs.many_takes import all_takes

        options, lines = self.export_options(), []
        for rig, path in self.files_for(
            context, context.view_layer.objects.active, lambda rig: rig.animation_data
        ):
            takes = all_takes(rig) if self.all_takes else []
            written = f"{len(takes)} takes" if takes else rig.name
            if options != export.ExportOptions() or (takes and own_props(rig)):
                export.export_takes(context, rig, path, options, takes)
            elif takes:
                export_takes(context, rig, path, takes)
            else:
                written = f"{export_character(context, rig, path)} frames"
            lines.append(f"{written} to {path.name}")
        return f"Wrote {', '.join(lines)}"
