"""What all operators share: refusals become reports, and long work becomes a job."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.types import Context, Event

from ..core.errors import InputError
from ..core.native import explained_imports
from ..mocap_addon import jobs, reports
from ..mocap_addon.scene.references import DataBlockRef, removed_on_failure
from ..mocap_addon.scene.units import scene_fps
from .finding_controls import defer
from .upkeep import catch_up

_POLL_SECONDS = 0.1


class MocapOperator(bpy.types.Operator):
    """Subclasses define `run`, and `unavailable` if they need a selection."""

    bl_options = {"UNDO"}
    binds_rigs = False  # whether it needs the controls of the selected rigs

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        """Why the button is disabled, or None."""
        return None

    def run(self, context: Context) -> str | None:
        """Does the work and returns a line for the status bar. Raises InputError to refuse."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Context) -> bool:
        return cls._allowed(cls.unavailable(context))

    def execute(self, context: Context) -> set[Any]:
        if self.binds_rigs and defer(self, context):
            return {"CANCELLED"}
        return self._attempt(lambda: self.run(context))

    @classmethod
    def _allowed(cls, objection: str | None) -> bool:
        if objection:
            cls.poll_message_set(objection)
        return not objection

    def _attempt(self, work: Callable[[], str | None]) -> set[Any]:
        scene = bpy.context.scene
        fps, animated = scene_fps(scene), _is_animated(scene)
        self._warnings: list[str] = []  # `work` may add some; they come last, so the status bar shows them
        reports.warnings.clear()
        try:
            with explained_imports(), removed_on_failure():
                catch_up()
                message = work()
        except InputError as error:
            return self._refuse(error)
        if message:
            self.report({"INFO"}, message)
        for warning in dict.fromkeys(self._warnings + reports.warnings):
            self.report({"WARNING"}, warning)
        if animated and scene_fps(scene) != fps:
            self.report(
                {"WARNING"},
                f"The scene went from {fps:g} to {scene_fps(scene):g} fps, which changes the speed of its "
                "other animation. To avoid that, undo and set Frame Rate to Keep Scene's.",
            )
        return {"FINISHED"}

    def _refuse(self, error: InputError) -> set[Any]:
        self.report({"ERROR"}, str(error))
        return {"CANCELLED"}


class JobOperator(MocapOperator):
    """Subclasses define `start` and `finish`. A button runs the job behind a progress bar; a script waits.

    The animator keeps working meanwhile, so `start` must change nothing and must keep Blender data
    on `self` only as a `DataBlockRef`.
    """

    def start(self, context: Context) -> jobs.Job:
        """Reads the scene and describes the job."""
        raise NotImplementedError

    def finish(self, context: Context, result: Any) -> str | None:
        """Writes the result, and returns a line for the status bar."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Context) -> bool:
        busy = jobs.running and f"{jobs.running.title} is still running. Wait for it, or press Esc"
        return cls._allowed(busy or cls.unavailable(context))

    def execute(self, context: Context) -> set[Any]:
        if self.binds_rigs and defer(self, context):
            return {"CANCELLED"}
        jobs.notice = ""
        self._scene = DataBlockRef(context.scene)
        self._from_button = self.options.is_invoke and not self.options.is_repeat and not bpy.app.background
        try:
            with explained_imports():
                catch_up()
                self._job = self.start(context)
            self._job.start()
        except InputError as error:
            return self._refuse(error)
        if not self._from_button:
            return self._conclude(context)
        jobs.running = self._job
        timer = context.window_manager.event_timer_add(_POLL_SECONDS, window=context.window)
        self._job.cleanup.callback(_stop_showing_progress, timer)
        context.window_manager.modal_handler_add(self)
        self._shown: tuple[float, str] | None = None
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[Any]:
        if event.type == "ESC" and event.value == "PRESS" and not context.screen.is_animation_playing:
            jobs.interrupt("you cancelled it")
        if jobs.running is not self._job:
            self.report({"WARNING"}, jobs.notice)
            return {"CANCELLED"}
        if event.type == "TIMER":
            if self._job.poll() and not scene_is_in_use(context):
                return self._conclude(context)
            if self._shown != (self._job.fraction, self._job.label):
                self._shown = (self._job.fraction, self._job.label)
                context.workspace.status_text_set(_draw_status)
                redraw_viewports("UI")
        return {"PASS_THROUGH"}

    def cancel(self, _context: Context) -> None:
        # Blender also calls this when a file dialog is dismissed, before there is a job.
        if jobs.running is getattr(self, "_job", None):
            jobs.interrupt("its window was closed")

    def _conclude(self, context: Context) -> set[Any]:
        def write_result() -> str | None:
            try:
                result = self._job.result()
            finally:
                self._job.close()
            if context.scene != self._scene.get():
                context.window.scene = self._scene.get()
            return self.finish(context, result)

        return self._attempt(write_result)

    def _refuse(self, error: InputError) -> set[Any]:
        if self._from_button:
            jobs.notice = str(error)  # a pop-up is gone before the animator is back from a long job
        return super()._refuse(error)


def draw_frame_rate(layout: bpy.types.UILayout, context: Context) -> None:
    """For the side of an import dialog, since importing may change the scene's rate."""
    layout.use_property_split, layout.use_property_decorate = True, False
    layout.prop(context.scene.mocap, "frame_rate")


def _is_animated(scene: bpy.types.Scene) -> bool:
    keyed = (obj.animation_data for obj in scene.objects if obj.animation_data)
    return bool(scene.mocap_markers.take) or any(each.action or len(each.nla_tracks) for each in keyed)


def scene_is_in_use(context: Context) -> bool:
    """Changing the scene under a render, a drag or a brush stroke can crash Blender."""
    tools: tuple[str, ...] = ("TRANSFORM_OT", "SCULPT_OT", "PAINT_OT", "MESH_OT", "POSE_OT", "GIZMOGROUP_OT")
    tools += ("MOCAP_OT_find_controls",)
    modal = (operator for window in context.window_manager.windows for operator in window.modal_operators)
    return bpy.app.is_job_running("RENDER") or any(op and op.bl_idname.startswith(tools) for op in modal)


def _draw_status(header: Any, _context: Context) -> None:
    if job := jobs.running:
        row = header.layout.row()
        row.ui_units_x = 16
        row.progress(factor=job.fraction, text=f"{job.label} {job.fraction:.0%}")
        header.layout.label(text="Cancel", icon="EVENT_ESC")


def _stop_showing_progress(timer: bpy.types.Timer) -> None:
    bpy.context.window_manager.event_timer_remove(timer)
    for workspace in bpy.data.workspaces:
        workspace.status_text_set(None)
    redraw_viewports("UI")


def redraw_viewports(*regions: str) -> None:
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if area.type == "VIEW_3D" and region.type in regions:
                    region.tag_redraw()
