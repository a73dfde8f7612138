"""The clip list and its export."""

from pathlib import Path

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context

from ..core.errors import InputError
from ..mocap_addon.properties.clips import choose_last, chosen_clip, clip_owner
from .base import MocapOperator
from .exporting import CharacterExport


class ClipOperator(MocapOperator):
    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if (obj := clip_owner(context)) is None:
            return "Click a solved armature or a character"
        if obj.library:
            return f"{obj.name} is linked. Make a library override of it"
        return "Leave Edit Mode" if obj.mode == "EDIT" else None

    def execute(self, context: Context) -> set[str]:
        for area in context.screen.areas if context.screen else ():
            area.tag_redraw()  # the timeline shows the rows too
        return super().execute(context)


class RowOperator(ClipOperator):
    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return super().unavailable(context) or (
            None if chosen_clip(clip_owner(context)) else "Add a clip first"
        )


class MOCAP_OT_add_clip(ClipOperator):
    bl_idname = "mocap.add_clip"
    bl_label = "Add Clip"
    bl_description = "Add a clip of the preview range, or else of the whole take"

    name: StringProperty(
        name="Name", description="The clip's name; by default the action's", options={"SKIP_SAVE"}
    )
    start: IntProperty(name="Start", description="The first frame", options={"SKIP_SAVE"})
    end: IntProperty(name="End", description="The last frame", options={"SKIP_SAVE"})
    loop: BoolProperty(name="Loop", description="Close it into a loop", options={"SKIP_SAVE"})
    mirror: BoolProperty(name="Mirror", description="Exchange left and right", options={"SKIP_SAVE"})
    speed: FloatProperty(
        name="Speed", description="2 plays it in half the time", default=1.0, min=0.01, options={"SKIP_SAVE"}
    )
    action: StringProperty(
        name="Action", description="The action to cut it from, in place of the take", options={"SKIP_SAVE"}
    )

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.armatures.motion import motion_frames
        from ..mocap_addon.scene.clips import rows

        obj, scene, action = clip_owner(context), context.scene, bpy.data.actions.get(self.action)
        assert obj
        if self.action and action is None:
            raise InputError(f'There is no action "{self.action}". Choose one of the file\'s.')
        first, last = map(round, action.frame_range if action else motion_frames(obj)[[0, -1]])
        if scene.use_preview_range and not action:
            first, last = max(first, scene.frame_preview_start), min(last, scene.frame_preview_end)
        given = self.properties.is_property_set
        span = {"start": self.start if given("start") else first, "end": self.end if given("end") else last}
        options = {"loop": self.loop, "mirror": self.mirror, "speed": self.speed}
        clip = rows.add_row(obj, self.name or self.action or "Clip", action=action, **span, **options)
        try:
            with rows.playing_row(obj, clip):
                pass
        except InputError:
            obj.mocap_clips.clips.remove(len(obj.mocap_clips.clips) - 1)
            raise
        rows.follow(obj)
        choose_last(obj, play=self.options.is_invoke)
        return f'Added "{clip.name}", frames {clip.start} to {clip.end}'


class MOCAP_OT_find_clips(ClipOperator):
    bl_idname = "mocap.find_clips"
    binds_rigs = True
    bl_label = "Find Clips"
    bl_description = (
        "Add the take's best idle and its best cycle of each gait as loops, and its single actions"
    )

    def run(self, context: Context) -> str:
        from ..core.clips.find import find_clips
        from ..mocap_addon.scene.armatures.motion import motion_frames
        from ..mocap_addon.scene.clips import rows
        from ..mocap_addon.scene.rigs.rig_motion import read_any_motion

        obj = clip_owner(context)
        assert obj
        frames = motion_frames(obj)
        if not (found := find_clips(read_any_motion(context, obj, frames))):
            raise InputError(
                f"{obj.name} has no idle, cycle or action that is long enough. Add a clip by hand."
            )
        rows.follow(obj)
        listed = {
            (clip.start, clip.end) for clip in obj.mocap_clips.clips if not rows.set_aside_action(obj, clip)
        }
        new = [each for each in found if (frames[each.first], frames[each.last]) not in listed]
        for each in new:
            rows.add_row(
                obj, each.name, start=int(frames[each.first]), end=int(frames[each.last]), loop=each.loop
            )
        rows.follow(obj)
        return f"Found {len(found)} clips, of which {len(new)} are new"


class MOCAP_OT_mirror_clip(RowOperator):
    bl_idname = "mocap.mirror_clip"
    bl_label = "Add Mirror"
    bl_description = "Add a copy of the chosen clip with left and right exchanged"

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.clips import rows

        obj = clip_owner(context)
        assert obj
        rows.follow(obj)
        index = obj.mocap_clips.index
        clip = rows.copy_row(obj, index, f"{obj.mocap_clips.clips[index].name} Mirrored")
        clip.mirror = not clip.mirror
        choose_last(obj, play=self.options.is_invoke)
        return f'Added "{clip.name}"'


class MOCAP_OT_remove_clip(RowOperator):
    bl_idname = "mocap.remove_clip"
    bl_label = "Remove Clip"
    bl_description = "Remove the chosen clip from the list. The take stays as it is"

    def run(self, context: Context) -> None:
        obj = clip_owner(context)
        assert obj
        stored = obj.mocap_clips
        try:
            stored.clips.remove(stored.index)
        except TypeError:
            raise InputError(
                "This clip is linked from another file. Untick it, or remove it there."
            ) from None
        if stored.index >= len(stored.clips) > 0:
            choose_last(obj, play=False)


class MOCAP_OT_play_clip(RowOperator):
    bl_idname = "mocap.play_clip"
    binds_rigs = True
    bl_label = "Play Clip"
    bl_description = "Play the chosen clip, with a stick figure of what the export makes of it"

    def run(self, context: Context) -> None:
        from ..mocap_addon.scene.clips import preview

        obj = clip_owner(context)
        assert obj
        preview.play(context, obj, chosen_clip(obj))
        if preview.problem:
            self._warnings.append(preview.problem)


class MOCAP_OT_export_clips(RowOperator, CharacterExport):
    bl_idname = "mocap.export_clips"
    binds_rigs = True
    bl_label = "Export Clips"
    bl_description = "Write the ticked clips, each under its name, for a game engine"
    bl_options: set[str] = set()

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.clips.export import export_clips

        obj = clip_owner(context)
        assert obj
        files: list[Path] = []
        for rig, path in self.files_for(
            context, obj, lambda rig: any(c.enabled for c in rig.mocap_clips.clips)
        ):
            files += export_clips(context, rig, path, self.export_options())
        return f"Wrote {files[0].name}" + f" and {len(files) - 1} more" * (len(files) > 1)
