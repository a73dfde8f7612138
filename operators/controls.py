"""IK controls and a look-at on any mapped rig, and back to plain keys."""

from typing import Any

from bpy.props import StringProperty
from bpy.types import Context, Event

from ..core.errors import InputError
from ..mocap_addon.properties.controls import has_controls, has_look_at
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
        return f"{obj.name} has controls already" if has_controls(obj) else None

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.controls.build import add_controls

        if add_controls(context, context.view_layer.objects.active):
            return "Move a control and press I. Alt+G and Alt+R put it back on the motion"
        return "This rig has controls of its own. Keys on them now go on a layer, as offsets from the take"


class MOCAP_OT_add_look_at(CleanupOperator):
    bl_idname = "mocap.add_look_at"
    bl_label = "Add Look-At"
    bl_description = (
        "Add a control that the head and the eyes turn toward. It follows another selected object"
    )

    target: StringProperty(
        name="Target", description="An object to follow. May be empty", options={"SKIP_SAVE"}
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        obj = context.view_layer.objects.active
        return super().unavailable(context) or (
            f"{obj.name} has a look-at already" if has_look_at(obj) else None
        )

    def invoke(self, context: Context, _event: Event) -> set[Any]:
        obj = context.view_layer.objects.active
        others = [other for other in context.selected_objects if obj not in (other, other.parent)]
        if len(others) == 1 and others[0].type != "ARMATURE" and not self.target:
            self.target = others[0].name
        return self.execute(context)

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.controls.look_at import add_look_at

        obj, target = context.view_layer.objects.active, context.scene.objects.get(self.target)
        if self.target and (target is None or target == obj or target in obj.children_recursive):
            raise InputError(
                f'"{self.target}" is no object apart from {obj.name} in this scene. Choose another.'
            )
        parts = "head and eyes" if add_look_at(context, obj, target) else "head"
        return (
            f"{self.target} turns the {parts}"
            if target
            else f"Move the look-at, and key its sliders to turn the {parts}"
        )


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
