"""The filter and the foot lock."""

from dataclasses import replace
from typing import TYPE_CHECKING

from bpy.props import EnumProperty
from bpy.types import Context

from ..core.errors import InputError
from ..core.progress import for_each
from ..mocap_addon import jobs
from ..mocap_addon.properties.cleanup import objection_to_cleaning
from ..mocap_addon.scene.references import DataBlockRef
from ..mocap_addon.scene.units import metres_per_unit, scene_fps, set_scene_fps
from ..mocap_addon.settings import TOOLS
from .base import JobOperator, MocapOperator

if TYPE_CHECKING:
    from ..core.body.motion import Motion


class CleanupOperator(MocapOperator):
    binds_rigs = True

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return objection_to_cleaning(context)


class CleanupJob(CleanupOperator, JobOperator):
    """Subclasses define `job`, and `label` for the new action's name."""

    label = ""

    def job(self, context: Context, motions: "list[Motion]") -> jobs.Job:
        """Its result has a motion for each of `motions`."""
        raise NotImplementedError

    def amount(self, context: Context) -> float:
        return 1.0

    def start(self, context: Context) -> jobs.Job:
        from ..mocap_addon.scene.armatures.cleanup import read_excerpts

        obj = context.view_layer.objects.active
        self._rig, self._excerpts = DataBlockRef(obj), read_excerpts(context, obj, TOOLS.cleanup_margin)
        return self.job(context, [excerpt.motion for excerpt in self._excerpts])

    def finish(self, context: Context, result: "list[Motion]") -> str:
        obj = self._rig.get()
        for excerpt in self._excerpts:
            excerpt.check(obj)
        return ". ".join(
            excerpt.write(context, obj, motion, self.label, self.amount(context))
            for excerpt, motion in zip(self._excerpts, result, strict=True)
        )


class MOCAP_OT_filter_motion(CleanupJob):
    bl_idname = "mocap.filter_motion"
    bl_label = "Filter Motion"
    bl_description = (
        "Take jitter and brief glitches out of the active armature's motion, as a new action. "
        "Uses the whole-clip smoother, or QuaMo if that is ticked in Options"
    )
    label = "Filtered"

    def job(self, context: Context, motions: "list[Motion]") -> jobs.Job:
        from ..core.cleanup.filtering import filter_motion

        settings = context.scene.mocap_cleanup
        return jobs.Job("Filtering", for_each, filter_motion, motions, settings.strength, settings.online)


class MOCAP_OT_find_contacts(CleanupOperator):
    bl_idname = "mocap.find_contacts"
    bl_label = "Find Contacts"
    bl_description = "Key when each heel, toe, hand and knee is on the ground, to edit before locking"

    def run(self, context: Context) -> str:
        from ..core.geometry.paths import runs
        from ..mocap_addon.scene.armatures.cleanup import chosen_frames, chosen_takes
        from ..mocap_addon.scene.armatures.contacts import key_contacts, read_contacts
        from ..mocap_addon.scene.takes.versions import new_version

        obj = context.view_layer.objects.active
        left = right = 0
        for take, span in [(take, chosen_frames(context, obj, take)) for take in chosen_takes(context, obj)]:
            with take.alone(obj):
                frames, touching = read_contacts(context, obj, afresh=span)
                with new_version(context, obj, "Contacts", reuse=""):
                    key_contacts(obj, frames, touching)
            left += len(runs(touching[:, :2].any(1)))
            right += len(runs(touching[:, 2:4].any(1)))
        return f"Keyed {left} step{'s' * (left != 1)} of the left foot and {right} of the right"


class MOCAP_OT_lock_feet(CleanupOperator):
    bl_idname = "mocap.lock_feet"
    bl_label = "Lock Feet"
    bl_description = (
        "Hold heels, toes, hands and knees still while they touch the ground, as a new action. "
        "Uses the contact keys, and finds them first if there are none"
    )

    def run(self, context: Context) -> str:
        import numpy as np

        from ..core.cleanup.foot_lock import lock_feet
        from ..core.ground.limb_contacts import LIMB_JOINTS, whole_limbs
        from ..mocap_addon.scene.armatures.cleanup import read_excerpts
        from ..mocap_addon.scene.armatures.contacts import FEET, LIMBS, key_contacts, read_contacts

        obj, settings = context.view_layer.objects.active, context.scene.mocap_cleanup
        floor = settings.floor * metres_per_unit(context.scene) if settings.use_floor else None
        results = []
        for excerpt in read_excerpts(context, obj, TOOLS.cleanup_margin):
            legs, joints = whole_limbs(excerpt.motion.skeleton, excerpt.joints)
            limbs = joints[excerpt.motion.skeleton.indices(*LIMB_JOINTS)]
            with excerpt.take.alone(obj):
                frames, touching = read_contacts(context, obj, at_hand=excerpt.motion)
            held = touching[excerpt.frames - frames[0]]
            feet, others = held[:, FEET] & legs.any(), held[:, LIMBS] & limbs
            if not (legs.any() or others.any()):
                raise InputError("No bone of a leg is selected. Select one, or no bone at all for both legs.")
            if feet[excerpt.chosen].any() or others[excerpt.chosen].any():
                joints = joints if others.any() else legs
                locked = lock_feet(excerpt.motion, feet, floor, bool(legs[0]), others, joints)
                results.append((replace(excerpt, joints=joints), locked, frames, touching))
        if not results:
            raise InputError(
                f"No foot of {obj.name} touches the ground in these frames. "
                "Raise the sensitivity and click Find Contacts, or key the contacts yourself."
            )
        messages = []
        for excerpt, locked, frames, touching in results:
            rise = (locked.root - excerpt.motion.root)[excerpt.chosen, 2]
            lift = float(np.median(rise)) if floor is not None and excerpt.joints[0] else 0.0
            with excerpt.take.alone(obj):
                messages.append(excerpt.write(context, obj, locked, "Locked", lift=lift))
                key_contacts(obj, frames, touching)
        return ". ".join(messages)


class MOCAP_OT_match_rate(CleanupOperator):
    bl_idname = "mocap.match_rate"
    bl_label = "Match Frame Rates"
    bl_description = "Give the scene and the active armature's take one frame rate. No key moves"
    binds_rigs = False

    change: EnumProperty(
        name="Change",
        description="Which of the two gets the other's rate",
        items=(
            ("SCENE", "Scene", "The take plays in real time again"),
            ("TAKE", "Take", "The take counts as faster or slower from now on, as it plays in this scene"),
        ),
    )

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.takes.annotations import played_fps, playing_records

        obj, scene = context.view_layer.objects.active, context.scene
        if self.change == "SCENE":
            set_scene_fps(scene, played_fps(scene, obj))
        for _, record in playing_records(obj) if self.change == "TAKE" else ():
            record.update(fps=scene_fps(scene))
        return f"{obj.name} and the scene have {scene_fps(scene):g} fps"
