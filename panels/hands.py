"""Hand poses, among the clean-up tools."""

from bpy.types import Context

from ..mocap_addon.properties.common import is_body
from ..mocap_addon.properties.hands import POSES, has_finger_bones
from .base import draw_text
from .cleanup import CleanupSubpanel


class MOCAP_PT_cleanup_hands(CleanupSubpanel):
    bl_label = "Hands"

    def draw(self, context: Context) -> None:
        layout, obj, settings = self.layout, context.view_layer.objects.active, context.scene.mocap_hands
        if is_body(obj) and not has_finger_bones(obj):
            layout.operator("mocap.add_fingers", icon="VIEW_PAN")
            return
        layout.row().prop(settings, "side", expand=True)
        grid = layout.grid_flow(row_major=True, columns=3, even_columns=True, align=True)
        for pose, label, _ in POSES:
            button = grid.operator("mocap.key_hand_pose", text=label)
            button.pose, button.side = pose, settings.side
        if not context.scene.mocap_cleanup.use_range:
            draw_text(layout, context, "Keys the whole take. Tick Frame Range for a part of it.")
