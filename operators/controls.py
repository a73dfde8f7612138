"""IK controls on a solved armature, and back to plain keys."""

from bpy.types import Context

from ..mocap_addon.properties.common import is_body
from ..mocap_addon.properties.controls import has_controls
from .cleanup import CleanupOperator


class MOCAP_OT_add_controls(CleanupOperator):
    bl_idname = "mocap.add_controls"
    bl_label = "Add Controls"
    bl_description = (
        "Add IK hands and feet with poles, and pelvis, chest and head controls. They follow the motion, "
        "and their keys are offsets from it"
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        obj = context.view_layer.objects.active
        if objection := super().unavailable(context):
            return objection
        if not is_body(obj):
            return "Controls go on a solved or imported armature. Edit that one, then retarget"
        return f"{obj.name} has controls already" if has_controls(obj) else None

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.controls.build import add_controls

        add_controls(context, context.view_layer.objects.active)
        return "Move a control and press I. Alt+G and Alt+R put it back on the motion"


class MOCAP_OT_bake_controls(CleanupOperator):
    bl_idname = "mocap.bake_controls"
    bl_label = "Bake Controls"
    bl_description = "Key what the controls do on the armature's own bones, as a new action, and remove them"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        found = has_controls(context.view_layer.objects.active)
        return super().unavailable(context) or (None if found else "Add controls first")

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.controls.bake import bake_controls

        return bake_controls(context, context.view_layer.objects.active)
