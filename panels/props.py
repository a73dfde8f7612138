"""The props of a marker take, and the cast of a scene."""

from bpy.types import Context

from ..mocap_addon.properties.common import is_body
from ..mocap_addon.properties.markers import active_take
from ..mocap_addon.properties.props import active_prop, props_of
from .base import MocapPanel, draw_text, settings_column
from .markers import TakePanel


class MOCAP_PT_marker_props(TakePanel):
    bl_label = "Props"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout, settings, root = self.layout, context.scene.mocap_markers, active_take(context)
        column = layout.column(align=True)
        for obj in props_of(root) if root else ():
            icon = "RADIOBUT_ON" if obj == active_prop(context) else "RADIOBUT_OFF"
            column.label(text=obj.name, icon=icon, translate=False)
        grid = layout.grid_flow(row_major=True, columns=2, even_columns=True, align=True)
        grid.operator("mocap.make_prop")
        grid.operator("mocap.set_prop_pivot", text="Set Pivot")
        grid.operator("mocap.load_prop", text="Load")
        grid.operator("mocap.save_prop", text="Save")
        column = settings_column(layout)
        column.prop(settings, "prop_folder", text="Saved")
        column.prop(settings, "find_props")


class MOCAP_PT_retarget_scene(MocapPanel):
    bl_label = "Scene"
    bl_parent_id = "MOCAP_PT_retarget"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Context) -> None:
        layout = self.layout
        rigs = [obj for obj in context.view_layer.objects if obj and obj.type == "ARMATURE"]
        rigs = [obj for obj in rigs if obj.mocap_cast.performer or (obj.select_get() and not is_body(obj))]
        if len(rigs) < 2:
            draw_text(layout, context, "Select the characters, and choose a performer for each.", "INFO")
        column = settings_column(layout)
        for rig in rigs:
            column.prop(rig.mocap_cast, "performer", text=rig.name, translate=False)
        layout.prop(context.scene.mocap_retarget, "scale_props")
        layout.operator("mocap.retarget_scene", icon="COMMUNITY")
        row = layout.row(align=True)
        for file_format, text in (("FBX", "Export FBX"), ("GLTF", "Export glTF")):
            row.operator("mocap.export_scene", text=text).file_format = file_format
