"""The choice of source at the top of the tab."""

from bpy.types import Context

from .base import MocapPanel, Order


class MOCAP_PT_source(MocapPanel):
    bl_label = "Source"
    bl_order = Order.SOURCE
    bl_options = {"HIDE_HEADER"}

    def draw(self, context: Context) -> None:
        self.layout.row().prop(context.scene.mocap, "source", expand=True)
