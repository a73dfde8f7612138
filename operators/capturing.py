"""Starting and stopping live capture, and recording takes."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import bpy
from bpy.types import Context

from ..core.errors import InputError
from ..core.live.remote.messages import Report
from ..mocap_addon import jobs
from ..mocap_addon.paths import absolute_path
from . import live
from .base import MocapOperator

if TYPE_CHECKING:
    from ..mocap_addon.live import Session


class LiveOperator(MocapOperator):
    """A button returns at once, and a script waits until the worker has done it."""

    bl_options: set[str] = set()

    @property
    def from_button(self) -> bool:
        return bool(self.options.is_invoke and not bpy.app.background)

    def wait(self, done: Callable[["Session"], bool]) -> "Session":
        assert live.running is not None
        session = live.running.session
        try:
            if not self.from_button:
                session.wait(lambda: done(session))
        except InputError:
            live.shut_down()
            raise
        return session


class MOCAP_OT_start_live(LiveOperator):
    bl_idname = "mocap.start_live"
    bl_label = "Start Preview"
    bl_description = "Open the camera or the ports, and let the body or the character follow the performer"
    binds_rigs = True

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return "Live capture runs already" if live.running else None

    def run(self, context: Context) -> None:
        live.start(context)
        self.wait(lambda session: session.settled)


class MOCAP_OT_record_live(LiveOperator):
    bl_idname = "mocap.record_live"
    bl_label = "Record"
    bl_description = "Count down, and record the next numbered take. It starts the preview if need be"
    binds_rigs = True

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return "A take is being recorded or saved" if live.is_recording() else None

    def run(self, context: Context) -> None:
        from ..core.formats.io.output import check_writable
        from ..core.live.takes import next_take

        settings = context.scene.mocap_live
        check_writable(take := next_take(absolute_path(settings.folder_text()), settings.take_name))
        if live.running:
            live.running.session.record(take, settings.countdown)
        else:
            live.start(context, take)
        settings.folder = settings.folder_text()  # so that the takes stay listed when the file is saved
        self.wait(lambda session: session.settled and not (session.report and session.report.countdown))


class MOCAP_OT_stop_recording(LiveOperator):
    bl_idname = "mocap.stop_recording"
    bl_label = "End Take"
    bl_description = "Save the take, or cancel its countdown. The preview goes on"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if live.running and live.running.session.order.take else "No take is being recorded"

    def run(self, context: Context) -> str | None:
        assert live.running is not None
        live.running.session.record(None)
        report = self.wait(lambda session: session.settled).report
        return None if self.from_button or report is None else report.last_take


class MOCAP_OT_stop_live(LiveOperator):
    bl_idname = "mocap.stop_live"
    bl_label = "Stop"
    bl_description = (
        "Save a take that is being recorded, free the camera and the ports, and load the last take"
    )
    bl_options = {"UNDO"}

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if live.running else "Live capture does not run"

    def execute(self, context: Context) -> set[Any]:
        if self.from_button and live.running and live.is_recording() and not live.running.session.order.stop:
            live.running.session.stop()  # a long take is saved in the background, and the timer goes on
            return {"CANCELLED"}
        return super().execute(context)

    def run(self, context: Context) -> str | None:
        from ..core.live.takes import SUFFIX, LiveTake
        from ..mocap_addon.scene.live.takes import load_take, put_on_character

        assert live.running is not None
        session = live.running.session
        try:
            session.finish()
        finally:
            live.shut_down()
        report, take, armature = session.report or Report(), session.last_take, None
        if take and take.with_suffix(SUFFIX).exists():
            armature = load_take(context, LiveTake.read(take))
        if armature:
            put_on_character(context, armature)
        self._warnings += [*report.notes, *filter(None, ["" if armature else report.last_take])]
        jobs.notice = " ".join(self._warnings)  # a capture may end by itself, while nobody is at the desk
        return report.last_take if armature else None
