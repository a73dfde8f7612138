"""The filter and the foot lock."""

from dataclasses import replace
from typing import TYPE_CHECKING

from bpy.types import Context

from ..core.errors import InputError
from ..mocap_addon import jobs
from ..mocap_addon.properties.cleanup import objection_to_cleaning
from ..mocap_addon.scene.references import Reference
from ..mocap_addon.scene.units import metres_per_unit
from .base import JobOperator, MocapOperator

if TYPE_CHECKING:
    from ..core.body.motion import Motion

_MARGIN_SECONDS = 2.0  # what lies this near a range still bears on it


class CleanupOperator(MocapOperator):
    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return objection_to_cleaning(context)


class CleanupJob(CleanupOperator, JobOperator):
    """Subclasses define `job`, and `label` for the new action's name."""

    label = ""

    def job(self, context: Context, motion: "Motion") -> jobs.Job:
        raise NotImplementedError

    def amount(self, context: Context) -> float:
        return 1.0

    def start(self, context: Context) -> jobs.Job:
        from ..mocap_addon.scene.armatures.cleanup import read_excerpt

        obj = context.view_layer.objects.active
        self._rig, self._excerpt = Reference(obj), read_excerpt(context, obj, _MARGIN_SECONDS)
        self._action = obj.animation_data.action and Reference(obj.animation_data.action)
        return self.job(context, self._excerpt.motion)

    def finish(self, context: Context, result: "Motion") -> str:
        obj = self._rig.get()
        if not obj.animation_data or obj.animation_data.action != (self._action and self._action.get()):
            raise InputError(f"{obj.name} got another action while the job ran, so nothing was changed.")
        return self._excerpt.write(context, obj, result, self.label, self.amount(context))


class MOCAP_OT_filter_motion(CleanupJob):
    bl_idname = "mocap.filter_motion"
    bl_label = "Filter Motion"
    bl_description = "Take jitter and brief glitches out of the active armature's motion, as a new action"
    label = "Filtered"

    def job(self, context: Context, motion: "Motion") -> jobs.Job:
        from ..core.cleanup.filtering import filter_motion

        settings = context.scene.mocap_cleanup
        return jobs.Job("Filtering", filter_motion, motion, settings.strength, settings.online)


class MOCAP_OT_find_contacts(CleanupOperator):
    bl_idname = "mocap.find_contacts"
    bl_label = "Find Contacts"
    bl_description = "Key when each heel and toe is on the ground, to check and edit before locking the feet"

    def run(self, context: Context) -> str:
        from ..core.geometry.paths import runs
        from ..mocap_addon.scene.armatures.cleanup import chosen_frames, own_action
        from ..mocap_addon.scene.armatures.contacts import key_contacts, read_contacts

        obj = context.view_layer.objects.active
        frames, touching = read_contacts(context, obj, afresh=chosen_frames(context, obj))
        own_action(obj, "Contacts")
        key_contacts(obj, frames, touching)
        left, right = (len(runs(foot.any(1))) for foot in (touching[:, :2], touching[:, 2:]))
        return f"Keyed {left} step{'s' * (left != 1)} of the left foot and {right} of the right"


class MOCAP_OT_lock_feet(CleanupOperator):
    bl_idname = "mocap.lock_feet"
    bl_label = "Lock Feet"
    bl_description = (
        "Hold the heels and toes still while they touch the ground, as a new action. "
        "Uses the contact keys, and finds them first if there are none"
    )

    def run(self, context: Context) -> str:
        from ..core.cleanup.foot_lock import lock_feet
        from ..core.ground.leg_ik import whole_legs
        from ..mocap_addon.scene.armatures.cleanup import read_excerpt
        from ..mocap_addon.scene.armatures.contacts import key_contacts, read_contacts

        obj, settings = context.view_layer.objects.active, context.scene.mocap_cleanup
        excerpt = read_excerpt(context, obj, _MARGIN_SECONDS)
        joints = whole_legs(excerpt.motion.skeleton, excerpt.joints)
        if not joints.any():
            raise InputError("No bone of a leg is selected. Select one, or no bone at all for both legs.")
        frames, touching = read_contacts(context, obj, at_hand=excerpt.motion)
        held = touching[excerpt.frames - frames[0]]
        if not held[excerpt.chosen].any():
            raise InputError(
                f"No foot of {obj.name} touches the ground in these frames. "
                "Raise the sensitivity and click Find Contacts, or key the contacts yourself."
            )
        floor = settings.floor * metres_per_unit(context.scene) if settings.use_floor else None
        locked = lock_feet(excerpt.motion, held, floor, move_body=bool(joints[0]))
        message = replace(excerpt, joints=joints).write(context, obj, locked, "Locked")
        key_contacts(obj, frames, touching)
        return message
