"""The list of a take's problems: finding them, stepping through them, fixing them, and starting over."""

from typing import Any

from bpy.props import BoolProperty
from bpy.types import Context, Event

from ..mocap_addon import jobs, preferences
from ..mocap_addon.properties.markers import active_take, shown_problems
from .base import MocapOperator
from .marker_base import NO_TAKE, TakeJob, needs_labels, selected_columns, take_of


class MOCAP_OT_find_marker_problems(TakeJob):
    """Look for gaps, spikes and swaps again. After a solve, also for markers that have slipped"""

    bl_idname = "mocap.find_marker_problems"
    bl_label = "Find Problems"

    def start(self, context: Context) -> jobs.Job:
        from ..core.markers.repair.problems import check_take
        from ..mocap_addon.scene.markers.performers import read_performers
        from ..mocap_addon.scene.markers.props import read_subjects
        from ..mocap_addon.scene.markers.takes import read_take

        root = self.hold_take(context)
        return jobs.Job(
            "Looking for problems",
            check_take,
            read_take(context, root),
            read_performers(context, root),
            read_subjects(context, root),
        )

    def finish(self, context: Context, result: Any) -> str:
        from ..mocap_addon.scene.markers.results import write_problems

        write_problems(context, self.held_take(), result)
        return f"Found {len(result)} problem{'s' * (len(result) != 1)}"


class MOCAP_OT_next_marker_problem(MocapOperator):
    """Go to the next or the previous problem, and select its markers"""

    bl_idname = "mocap.next_marker_problem"
    bl_label = "Next Problem"

    backward: BoolProperty(name="Backward", description="Go to the previous one", options={"SKIP_SAVE"})

    @classmethod
    def description(cls, _context: Context, properties: Any) -> str:
        return f"Go to the {'previous' if properties.backward else 'next'} problem, and select its markers"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        root = active_take(context)
        return NO_TAKE if root is None else None if shown_problems(context, root) else "No problem is listed"

    def run(self, context: Context) -> None:
        root = take_of(context)
        stored, shown = root.mocap_take, shown_problems(context, root)
        here: float = stored.problem_index
        if here < 0:  # after an edit, go on with what has moved up into the last one's place
            here = stored.get("resume_at", 0) - 0.5
        if self.backward:
            stored.problem_index = max((index for index in shown if index < here), default=shown[-1])
        else:
            stored.problem_index = min((index for index in shown if index > here), default=shown[0])


class MOCAP_OT_fix_markers(TakeJob):
    """Undo swaps, cut spikes, mend slipped markers and fill gaps"""

    bl_idname = "mocap.fix_markers"
    bl_label = "Fix All"

    only_selected: BoolProperty(
        name="Only Selected",
        description="Keep to the selected markers and the frame range",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return needs_labels(context)

    @classmethod
    def description(cls, _context: Context, properties: Any) -> str:
        where = (
            "the selected markers (or all) over the frame range"
            if properties.only_selected
            else "the whole take"
        )
        return f"{cls.__doc__} in {where}"

    def start(self, context: Context) -> jobs.Job:
        from ..core.markers.repair.fix_all import fix_all
        from ..mocap_addon.scene.markers.props import bodies_of
        from ..mocap_addon.scene.markers.results import chosen_frames, read_layouts
        from ..mocap_addon.scene.markers.takes import read_take

        root = self.hold_take(context)
        take, model = read_take(context, root), preferences.body_model()
        columns = (selected_columns(context, root) or None) if self.only_selected else None
        frames = chosen_frames(context, root) if self.only_selected else slice(None)
        return jobs.Job(
            "Fixing markers",
            fix_all,
            take,
            model,
            columns,
            frames,
            read_layouts(root),
            bodies_of(context, root),
        )

    def finish(self, context: Context, result: Any) -> str:
        from ..mocap_addon.scene.markers.results import write_problems
        from ..mocap_addon.scene.markers.takes import write_take

        root = self.held_take()
        write_take(context, root, result.take)
        write_problems(context, root, result.problems)
        return result.summary


class MOCAP_OT_restore_markers(MocapOperator):
    """Throw away every edit and label of this take, and go back to what was imported"""

    bl_idname = "mocap.restore_markers"
    bl_label = "Restore Imported"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if active_take(context) else NO_TAKE

    def invoke(self, context: Context, event: Event) -> set[Any]:
        return context.window_manager.invoke_confirm(self, event)

    def run(self, context: Context) -> str:
        from ..core.markers.repair.problems import find_problems
        from ..mocap_addon.scene.markers.results import write_problems
        from ..mocap_addon.scene.markers.takes import read_take, restore_take

        root = take_of(context)
        restore_take(context, root)
        write_problems(context, root, find_problems(read_take(context, root)))
        return f"Restored {root.mocap_take.source}"
