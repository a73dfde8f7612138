"""Adding, removing and applying pins."""

from typing import Any

from bpy.props import BoolProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from ..core.errors import InputError
from ..mocap_addon.properties.cleanup import selected_bones
from ..mocap_addon.properties.pins import own_pins
from ..mocap_addon.scene.units import scene_fps
from .cleanup import CleanupOperator
from .finding_controls import defer


class MOCAP_OT_pin(CleanupOperator):
    bl_idname = "mocap.pin"
    bl_label = "Add Pin"
    bl_description = (
        "Hold a bone over the frame range: where it is at the start, or on the other selected object or bone"
    )

    bone: StringProperty(name="Bone", description="The bone whose head is held", options={"SKIP_SAVE"})
    start: IntProperty(name="Start", description="The first frame that is held", options={"SKIP_SAVE"})
    end: IntProperty(name="End", description="The last frame that is held", options={"SKIP_SAVE"})
    target: StringProperty(
        name="Target",
        description="An object to sit on, or one of this armature's bones to move with. May be empty",
        options={"SKIP_SAVE"},
    )
    rotation: BoolProperty(name="Rotation", description="Also hold its rotation", options={"SKIP_SAVE"})

    def invoke(self, context: Context, _event: Event) -> set[Any]:
        """Takes what was not given from the selection and the range."""
        from ..mocap_addon.scene.armatures.pins import pinnable_bone

        if defer(self, context):
            return {"CANCELLED"}
        obj, scene, given = context.view_layer.objects.active, context.scene, self.properties.is_property_set
        bones, active = selected_bones(obj), obj.data.bones.active
        if not given("bone"):
            self.bone = active.name if active and active.name in bones else next(iter(bones), "")
            self.bone = self.bone and pinnable_bone(context, obj, self.bone)
        if not given("target"):
            others = [other.name for other in context.selected_objects if obj not in (other, other.parent)]
            own = list({pinnable_bone(context, obj, bone) for bone in bones} - {self.bone})
            others = own or others
            self.target = others[0] if len(others) == 1 else ""
        if not given("start"):
            self.start, self.end = scene.frame_current, scene.frame_current + round(scene_fps(scene) / 2)
            if scene.mocap_cleanup.use_range:
                self.start, self.end = scene.mocap_cleanup.frame_start, scene.mocap_cleanup.frame_end
            elif scene.use_preview_range:
                self.start, self.end = scene.frame_preview_start, scene.frame_preview_end
        return self.execute(context)

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.armatures.pins import add_pin

        if not self.bone:
            raise InputError("No bone is chosen. Select one in Pose Mode.")
        obj = context.view_layer.objects.active
        add_pin(context, obj, self.bone, self.start, self.end, self.target, use_rotation=self.rotation)
        return f"Pinned {self.bone} from frame {self.start} to {self.end}. Apply Pins solves the body"


class MOCAP_OT_remove_pin(CleanupOperator):
    bl_idname = "mocap.remove_pin"
    bl_label = "Remove Pin"
    bl_description = "Remove the chosen pin. Apply Pins then takes out what it changed"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        objection = super().unavailable(context)
        return objection or (None if own_pins(context.view_layer.objects.active) else "There is no pin")

    def run(self, context: Context) -> None:
        stored = context.view_layer.objects.active.mocap_pins
        if not own_pins(stored.id_data):
            raise InputError(f"The take of {stored.id_data.name} has no pin. Add one first.")
        stored.pins.remove(min(max(stored.index, 0), len(stored.pins) - 1))
        stored.index = max(min(stored.index, len(stored.pins) - 1), 0)


class MOCAP_OT_apply_pins(CleanupOperator):
    bl_idname = "mocap.apply_pins"
    bl_label = "Apply Pins"
    bl_description = "Solve the body so that it meets its pins as they are now, as a new action"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        objection = super().unavailable(context)
        return objection or (
            None if context.view_layer.objects.active.mocap_pins.format_version else "Add a pin first"
        )

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.armatures.pins import apply_all

        message, self._warnings = apply_all(context, context.view_layer.objects.active)
        return message
