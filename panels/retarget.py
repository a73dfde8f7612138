"""Putting a motion on the animator's own rig."""

import json

from bpy.types import Context, Object, UILayout

from ..core.retarget.mapping.parts import BODY_LABELS, FINGER_LABELS, REQUIRED, listed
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
        settings, column = context.scene.mocap_retarget, settings_column(layout)
        column.prop(settings, "root_motion", text="Travel")
        if settings.root_motion == "ROOT":
            row = layout.row(align=True)
            row.prop(settings, "root_axes", text="", toggle=True)
            row.prop(settings, "root_turn", text="Turn", toggle=True)
        settings_column(layout).prop(settings, "fingers")
        layout.prop(settings, "plant_feet")
        row = layout.row()
        row.active = settings.plant_feet
        row.prop(settings, "keep_contacts")
        row = layout.row()
        row.scale_y = 1.5
        row.operator("mocap.retarget", icon="POSE_HLT")
        _draw_exports(layout, "Export", all_takes=False)
        if settings.root_motion == "ROOT":
            settings_column(layout).prop(settings, "export_root", text="Root")


def _draw_exports(layout: UILayout, label: str, all_takes: bool) -> None:
    column = layout.column(align=True)
    column.label(text=label)
    row = column.row(align=True)
    for file_format, text in (("FBX", "FBX"), ("GLTF", "glTF"), ("BVH", "BVH")):
        button = row.operator("mocap.export_character", text=text)
        button.file_format, button.all_takes = file_format, all_takes


class MOCAP_PT_retarget_adjustments(MocapPanel):
    bl_label = "Adjustments"
    bl_parent_id = "MOCAP_PT_retarget"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        if (rig := active_rig(context)) is None:
            draw_text(self.layout, context, "Click the character's armature.", "INFO")
            return
        adjustments, column = rig.mocap_adjustments, settings_column(self.layout)
        column.prop(adjustments, "posture")
        column = self.layout.column(align=True)
        column.prop(adjustments, "arm_spacing")
        column.prop(adjustments, "leg_spacing")
        column = settings_column(self.layout)
        column.prop(adjustments, "part", text="Offset")
        column.prop(adjustments, f"offset_{adjustments.part}", text="Rotation")
        if offsets := adjustments.offsets():
            draw_text(self.layout, context, f"With an offset: {listed(offsets)}.")
        draw_text(self.layout, context, "Press Retarget to see a change.")


class MOCAP_PT_retarget_many(MocapPanel):
    bl_label = "Many Takes"
    bl_parent_id = "MOCAP_PT_retarget"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        row = self.layout.row(align=True)
        row.operator("mocap.retarget_many", text="Selected")
        row.operator("mocap.retarget_many", text="Folder...").browse = True
        _draw_exports(self.layout, "Export All", all_takes=True)


class MOCAP_PT_retarget_keys(MocapPanel):
    bl_label = "Keys"
    bl_parent_id = "MOCAP_PT_retarget"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, settings = self.layout, context.scene.mocap_retarget
        settings_column(layout).prop(settings, "frames")
        layout.prop(settings, "euler")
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
        if rig and (
            rig.mocap_bone_map.format_version or any(getattr(rig.mocap_bone_map, j) for j in BODY_LABELS)
        ):
            if rig.mocap_bone_map.guessed():
                draw_text(layout, context, "Marked rows were guessed by shape. Check them.", "QUESTION")
            _draw_rows(layout, rig, BODY_LABELS)


class MOCAP_PT_retarget_fingers(MocapPanel):
    bl_label = "Finger Map"
    bl_parent_id = "MOCAP_PT_retarget"
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool((rig := active_rig(context)) and rig.mocap_bone_map.format_version)

    def draw(self, context: Context) -> None:
        _draw_rows(self.layout, context.view_layer.objects.active, FINGER_LABELS)


def _draw_rows(layout: UILayout, rig: Object, labels: dict[str, str]) -> None:
    bone_map, column = rig.mocap_bone_map, layout.column(align=True)
    guessed, controls = bone_map.guessed(), json.loads(bone_map.controls or "{}")
    for joint, label in labels.items():
        if joint.endswith(("_collar", "_hip", "_thumb1")):
            column.separator()
        row, bone = column.split(factor=0.38, align=True), getattr(bone_map, joint)
        row.alert = bone not in rig.data.bones if bone else joint in REQUIRED
        row.label(text=label.replace("Left", "L").replace("Right", "R"))
        row = row.row(align=True)
        row.prop_search(
            bone_map, joint, rig.data, "bones", text="", icon="QUESTION" if joint in guessed else "BONE_DATA"
        )
        if controls.get(joint, bone) != bone:
            row = column.split(factor=0.38, align=True)
            row.active = False
            row.label(text="")
            row.label(text=f"by {controls[joint]}", translate=False)
