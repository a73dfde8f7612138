"""Fingers on our own armatures."""

from dataclasses import replace

from bpy.props import EnumProperty
from bpy.types import Context

from ..mocap_addon import preferences
from ..mocap_addon.properties.common import is_body
from ..mocap_addon.properties.hands import POSES, SIDES, has_finger_bones
from .cleanup import CleanupOperator

NO_BODY = "Select a solved or imported armature"


class MOCAP_OT_add_fingers(CleanupOperator):
    bl_idname = "mocap.add_fingers"
    bl_label = "Add Fingers"
    bl_description = "Give 30 relaxed finger bones to an armature that was saved without them, and skin them"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        obj = context.view_layer.objects.active
        if not is_body(obj):
            return NO_BODY
        return f"{obj.name} has fingers" if has_finger_bones(obj) else None

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.armatures.fingers import add_fingers

        armature = context.view_layer.objects.active
        if not add_fingers(context, armature, preferences.body_model()):
            self.report(
                {"WARNING"},
                "No mesh follows the new bones. That takes the armature's own mesh, with its body model "
                "chosen in the preferences; plain SMPL has no finger weights.",
            )
        return f"Gave {armature.name} fingers"


class MOCAP_OT_key_hand_pose(CleanupOperator):
    bl_idname = "mocap.key_hand_pose"
    bl_label = "Key Hand Pose"
    bl_description = "Key this pose of the fingers over the frame range, or the whole take, as a new action"

    pose: EnumProperty(name="Pose", description="The shape of the hand", items=POSES)
    side: EnumProperty(name="Hands", description="Which of the performer's hands", items=SIDES)

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        obj = context.view_layer.objects.active
        if not is_body(obj):
            return NO_BODY
        return super().unavailable(context) if has_finger_bones(obj) else "Click Add Fingers first"

    def run(self, context: Context) -> str:
        import numpy as np

        from ..core.body.fingers import with_hand
        from ..core.body.hand import HAND_POSES, Hand
        from ..mocap_addon.scene.armatures.cleanup import read_excerpts

        obj, messages = context.view_layer.objects.active, []
        # The margin shows the fade that the take goes on beyond the range.
        for excerpt in read_excerpts(context, obj, margin_seconds=1.0, with_pins=True):
            motion, joints = excerpt.motion, np.zeros(len(excerpt.joints), bool)
            for side in ("left", "right") if self.side == "BOTH" else (self.side.lower(),):
                motion = with_hand(motion, side, HAND_POSES[self.pose.lower()])
                joints[Hand(motion.skeleton, side).joints] = True
            messages.append(replace(excerpt, joints=joints).write(context, obj, motion, "Hands"))
        return ". ".join(messages)
