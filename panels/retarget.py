"""Putting a motion on the animator's own rig."""

from bpy.types import Context

from ..core.retarget.mapping.parts import LABELS, REQUIRED
from ..mocap_addon.properties.common import is_body
from ..mocap_addon.properties.retarget import active_rig, source_armatures
from .base import MocapPanel, Order, draw_text, settings_column


class MOCAP_PT_retarget(MocapPanel):
    bl_label = "Retarget"
    bl_order = Order.RETARGET
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, rig, sources = self.layout, active_rig(context), source_armatures(context)
        if rig and len(sources) == 1 and (not is_body(rig) or is_body(sources[0])):
            draw_text(layout, context, f"From {sources[0].name} to {rig.name}", "ARMATURE_DATA")
        else:
            draw_text(layout, context, "Select the solved armature, then Shift-click your rig.", "INFO")
        settings_column(layout).prop(context.scene.mocap_retarget, "root_motion")
        layout.prop(context.scene.mocap_retarget, "plant_feet")
        row = layout.row()
        row.scale_y = 1.5
        row.operator("mocap.retarget", icon="POSE_HLT")
        column = layout.column(align=True)
        column.label(text="Export")
        row = column.row(align=True)
        for file_format, label in (("FBX", "FBX"), ("GLTF", "glTF"), ("BVH", "BVH")):
            row.operator("mocap.export_character", text=label).file_format = file_format


class MOCAP_PT_retarget_keys(MocapPanel):
    bl_label = "Keys"
    bl_parent_id = "MOCAP_PT_retarget"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.scene.mocap_retarget
        settings_column(layout).prop(settings, "frames")
        layout.prop(settings, "fewer_keys")
        row = layout.row()
        row.active = settings.fewer_keys
        row.prop(settings, "tolerance", text="Tolerance (mm)")


class MOCAP_PT_retarget_bones(MocapPanel):
    bl_label = "Bone Map"
    bl_parent_id = "MOCAP_PT_retarget"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, rig = self.layout, active_rig(context)
        layout.operator("mocap.map_bones", icon="BONE_DATA")
        row = layout.row(align=True)
        row.operator("mocap.load_bone_map")
        row.operator("mocap.save_bone_map")
        bones = {joint: getattr(rig.mocap_bone_map, joint) for joint in LABELS} if rig else {}
        if not (rig and (rig.mocap_bone_map.format_version or any(bones.values()))):
            return
        column = layout.column(align=True)
        for joint, bone in bones.items():
            if joint.endswith(("_collar", "_hip")):
                column.separator()
            row = column.split(factor=0.38, align=True)
            row.alert = bone not in rig.data.bones if bone else joint in REQUIRED
            row.label(text=LABELS[joint].replace("Left", "L").replace("Right", "R"))
            row.prop_search(rig.mocap_bone_map, joint, rig.data, "bones", text="")
