"""The tools that blend poses through the pose prior."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bpy.props import FloatProperty
from bpy.types import Context, Event

from ..core.errors import InputError
from ..core.progress import for_each
from ..mocap_addon import jobs
from .cleanup import CleanupJob, CleanupOperator
from .finding_controls import defer

if TYPE_CHECKING:
    from ..core.body.motion import Motion

_LOWEST, _HIGHEST, _STEPS = -0.25, 1.25, 301  # the slider's factors
_SLIDER_PIXELS = 400


class MOCAP_OT_blend_poses(CleanupOperator):
    bl_idname = "mocap.blend_poses"
    bl_label = "Blend Poses"
    bl_description = (
        "Key a natural pose between the previous and the next key, or between the ends of the frame range. "
        "Move the mouse sideways, then click"
    )
    bl_options = {"REGISTER", "UNDO", "BLOCKING", "GRAB_CURSOR_X"}

    factor: FloatProperty(
        name="Factor",
        description="0 is the earlier pose and 1 the later; beyond them the change is exaggerated",
        default=0.5,
        min=_LOWEST,
        max=_HIGHEST,
        soft_min=0.0,
        soft_max=1.0,
        subtype="FACTOR",
    )

    def run(self, context: Context) -> None:
        import numpy as np

        from ..mocap_addon.scene.armatures.breakdown import Breakdown

        Breakdown(context, context.view_layer.objects.active, np.array([self.factor])).key(self.factor)

    def invoke(self, context: Context, event: Event) -> set[Any]:
        import numpy as np

        from ..mocap_addon.scene.armatures.breakdown import Breakdown

        if defer(self, context):
            return {"CANCELLED"}
        try:
            factors = np.linspace(_LOWEST, _HIGHEST, _STEPS)
            self._breakdown = Breakdown(context, context.view_layer.objects.active, factors)
        except InputError as error:
            return self._refuse(error)
        first, last = self._breakdown.ends
        self.factor = (self._breakdown.frame - first) / (last - first)
        self._mouse = event.mouse_x
        self._show(context)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[Any]:
        if event.type == "MOUSEMOVE":
            pixels = _SLIDER_PIXELS * context.preferences.system.ui_scale * (5 if event.shift else 1)
            self.factor += (event.mouse_x - self._mouse) / pixels
            self._mouse = event.mouse_x
            self._show(context)
        elif event.value == "PRESS" and event.type in {"LEFTMOUSE", "RET", "NUMPAD_ENTER", "SPACE"}:
            self.cancel(context)
            return self.execute(context)
        elif event.value == "PRESS" and event.type in {"RIGHTMOUSE", "ESC"}:
            self.cancel(context)
            return {"CANCELLED"}
        return {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        self._breakdown.restore()
        if context.area:
            context.area.header_text_set(None)

    def _show(self, context: Context) -> None:
        self._breakdown.show(self.factor)
        first, last = self._breakdown.ends
        if context.area:
            context.area.header_text_set(
                f"Blend {self.factor:.0%} from frame {first} to {last}. Click keys it, Esc cancels"
            )


class MOCAP_OT_in_between(CleanupOperator):
    bl_idname = "mocap.in_between"
    bl_label = "In-Between Keys"
    bl_description = (
        "Key natural poses on every frame between the keys that are selected in the Timeline or Dope Sheet, "
        "as a new action. The selected poses stay exactly as they are"
    )

    def run(self, context: Context) -> str:
        from ..core.priors.blending import in_between
        from ..mocap_addon.scene.animation.layers import only_take
        from ..mocap_addon.scene.armatures import cleanup

        obj = context.view_layer.objects.active
        take = only_take(obj, cleanup.chosen_takes(context, obj))
        with take.alone(obj):
            first, last = cleanup.chosen_frames(context, obj, take)
            keys = cleanup.key_frames(obj, only_selected=True)
            keys = keys[(keys >= first) & (keys <= last)]
            if len(keys) < 2 or keys[-1] - keys[0] < len(keys):
                where = "With the take's strip in tweak mode" if take.addresses else "In the Timeline"
                raise InputError(
                    f"{obj.name} has no frames between its selected keys. "
                    f"{where}, select only the two or more poses to keep."
                )
            excerpt = cleanup.read_excerpt(
                context, obj, take, span=(int(keys[0]), int(keys[-1])), with_pins=True
            )
            poses = in_between(
                excerpt.motion[keys - keys[0]], keys, excerpt.frames, context.scene.mocap_cleanup.curve
            )
            message = excerpt.write(context, obj, poses, "In-Betweens")
            cleanup.select_keys(obj, keys)
        return message


class MOCAP_OT_fill_range(CleanupOperator):
    bl_idname = "mocap.fill_range"
    bl_label = "Replace Range"
    bl_description = (
        "Replace the broken poses in the frame range from the good ones around it "
        "and from similar moments of the take, as a new action"
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        ranged = context.scene.mocap_cleanup.use_range
        return super().unavailable(context) or (
            None if ranged else "Tick Frame Range, and enter the broken frames"
        )

    def run(self, context: Context) -> str:
        from ..core.cleanup.gaps import SEARCH_SECONDS, fill_gap
        from ..mocap_addon.scene.armatures.cleanup import read_excerpts

        obj = context.view_layer.objects.active
        # The fill meets both neighbours; a fade would let the broken poses back in.
        excerpts = [replace(excerpt, fade=0) for excerpt in read_excerpts(context, obj, SEARCH_SECONDS)]
        fills = [(excerpt, fill_gap(excerpt.motion, excerpt.chosen)) for excerpt in excerpts]
        return ". ".join(excerpt.write(context, obj, filled, "Filled") for excerpt, filled in fills)


class MOCAP_OT_naturalize(CleanupJob):
    bl_idname = "mocap.naturalize"
    bl_label = "Make Natural"
    bl_description = "Pull joints that are bent in impossible ways toward a natural pose, as a new action"
    label = "Natural"

    def job(self, context: Context, motions: "list[Motion]") -> jobs.Job:
        from ..core.cleanup.natural import naturalized

        return jobs.Job("Correcting poses", for_each, naturalized, motions)

    def amount(self, context: Context) -> float:
        return context.scene.mocap_cleanup.naturalness


class MOCAP_OT_join_actions(CleanupOperator):
    bl_idname = "mocap.join_actions"
    bl_label = "Join Actions"
    bl_description = (
        "Play the next action after the present one, turned and moved to carry on where that ends, "
        "as a new action. Takes all frames and bones"
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        chosen = context.scene.mocap_cleanup.next_action
        return super().unavailable(context) or (None if chosen else "Choose the next action above")

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.armatures.joining import join_action

        settings = context.scene.mocap_cleanup
        return join_action(context, context.view_layer.objects.active, settings.next_action, settings.blend)


class MOCAP_OT_close_loop(CleanupOperator):
    bl_idname = "mocap.close_loop"
    bl_label = "Close Loop"
    bl_description = (
        "Blend the end of the action or frame range into its first pose and speed, as a new action"
    )

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.animation.layers import only_take
        from ..mocap_addon.scene.armatures.cleanup import chosen_frames, chosen_takes, read_excerpt
        from ..mocap_addon.scene.armatures.loops import write_loop

        obj, settings = context.view_layer.objects.active, context.scene.mocap_cleanup
        take = only_take(obj, chosen_takes(context, obj))
        first, last = chosen_frames(context, obj, take)
        start, end = sorted(map(round, take.action_range))  # a strip may be trimmed
        excerpt = read_excerpt(context, obj, take, span=(max(first, start), min(last, end)), with_pins=True)
        return write_loop(context, obj, excerpt, settings.blend, settings.loop_turn)
