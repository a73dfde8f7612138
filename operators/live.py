"""Starting and stopping live capture, and recording takes."""

import atexit
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy
from bpy.types import Context, Scene

from ..core.errors import InputError
from ..core.live.remote.messages import Report
from ..mocap_addon import jobs, preferences
from ..mocap_addon.paths import absolute_path
from ..mocap_addon.scene.live import traces
from ..mocap_addon.settings import TOOLS
from .base import MocapOperator, redraw_viewports, scene_is_in_use

if TYPE_CHECKING:
    import numpy as np

    from ..mocap_addon.live import Session
    from ..mocap_addon.scene.live.preview import Preview

_TICK = 1 / 120  # seconds between looks for a new pose


@dataclass(eq=False)
class Running:
    session: "Session"
    preview: "Preview"
    scene_uid: int
    pictures: "list[np.ndarray]" = field(default_factory=list)
    report: Report | None = None  # that was last shown
    shown_at: float = 0.0  # on `time.monotonic`
    hidden_takes: set[str] = field(default_factory=set)  # which would stand in the performer's way


running: Running | None = None


def is_recording() -> bool:
    """Also during the countdown, and until the take is saved."""
    session = running.session if running else None
    return bool(session and (session.order.take or (session.last_take and not session.settled)))


class LiveOperator(MocapOperator):
    """A button returns at once, and a script waits until the worker has done it."""

    bl_options: set[str] = set()

    @property
    def from_button(self) -> bool:
        return bool(self.options.is_invoke and not bpy.app.background)

    def wait(self, done: Callable[["Session"], bool]) -> "Session":
        assert running is not None
        session = running.session
        try:
            if not self.from_button:
                session.wait(lambda: done(session))
        except InputError:
            shut_down()
            raise
        return session


class MOCAP_OT_start_live(LiveOperator):
    bl_idname = "mocap.start_live"
    bl_label = "Start Preview"
    bl_description = "Open the camera or the ports, and let the body or the character follow the performer"
    binds_rigs = True

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return "Live capture runs already" if running else None

    def run(self, context: Context) -> None:
        _start(context)
        self.wait(lambda session: session.settled)


class MOCAP_OT_record_live(LiveOperator):
    bl_idname = "mocap.record_live"
    bl_label = "Record"
    bl_description = "Count down, and record the next numbered take. It starts the preview if need be"
    binds_rigs = True

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return "A take is being recorded or saved" if is_recording() else objection_to_stopping(needed=False)

    def run(self, context: Context) -> None:
        from ..core.formats.io.output import check_writable
        from ..core.live.takes import next_take

        settings = context.scene.mocap_live
        check_writable(take := next_take(absolute_path(settings.folder_text()), settings.take_name))
        if running:
            running.session.record(take, settings.countdown)
        else:
            _start(context, take)
        settings.folder = settings.folder_text()  # so that the takes stay listed when the file is saved
        self.wait(lambda session: session.settled and not (session.report and session.report.countdown))


class MOCAP_OT_stop_recording(LiveOperator):
    bl_idname = "mocap.stop_recording"
    bl_label = "End Take"
    bl_description = "Save the take, or cancel its countdown. The preview goes on"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if running and running.session.order.take else "No take is being recorded"

    def run(self, context: Context) -> str | None:
        assert running is not None
        running.session.record(None)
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
        return objection_to_stopping()

    def execute(self, context: Context) -> set[Any]:
        if self.from_button and running and is_recording():
            running.session.stop()  # a long take is saved in the background, and `tick` goes on from there
            return {"CANCELLED"}
        return super().execute(context)

    def run(self, context: Context) -> str | None:
        from ..core.live.takes import SUFFIX, LiveTake
        from ..mocap_addon.scene.live.takes import load_take, put_on_character

        assert running is not None
        session = running.session
        session.stop()
        try:
            session.wait(lambda: session.settled or not session.last_take)
        finally:
            shut_down()
        report, take, armature = session.report or Report(), session.last_take, None
        if take and take.with_suffix(SUFFIX).exists():
            armature = load_take(context, LiveTake.read(take))
        if armature:
            put_on_character(context, armature)
        self._warnings += [*report.notes, *filter(None, ["" if armature else report.last_take])]
        jobs.notice = " ".join(self._warnings)  # a capture may end by itself, while nobody is at the desk
        return report.last_take if armature else None


def objection_to_stopping(needed: bool = True) -> str | None:
    if running is None:
        return "Live capture does not run" if needed else None
    return "Live capture is stopping" if running.session.order.stop and is_recording() else None


def _start(context: Context, take: Path | None = None) -> None:
    from ..core.live.remote.capturing import Setup
    from ..mocap_addon.live import Session
    from ..mocap_addon.scene.live.preview import Preview
    from ..mocap_addon.scene.live.takes import show_takes, shown_takes

    global running
    settings, jobs.notice = context.scene.mocap_live, ""
    height = round(settings.performer_height, 4) or None
    setup = Setup(settings.source_names(), preferences.body_file(), height, settings.send_address())
    preview = Preview(context, settings.character)
    running = Running(Session(setup, take, settings.countdown), preview, context.scene.session_uid)
    running.hidden_takes = shown_takes(context.view_layer)
    try:
        preview.start(running.session, context.scene.mocap_retarget)
    except InputError:
        shut_down()
        raise
    show_takes(context.view_layer, set())
    bpy.app.timers.register(tick)


def tick() -> float | None:
    """Shows the newest pose, and ends what has ended. It returns the seconds until it is due again."""
    if running is None:
        return None
    windows = bpy.context.window_manager.windows
    window = next((each for each in windows if each.scene.session_uid == running.scene_uid), None)
    try:
        ended = running.session.poll()
        if window and not scene_is_in_use(bpy.context):
            with bpy.context.temp_override(window=window):
                if ended:
                    _stop_and_load()
                else:
                    _show(bpy.context, running)
    except BaseException as error:
        shut_down()
        jobs.notice = f"Live capture stopped. {error}"
        if not isinstance(error, InputError):
            raise
    return _TICK if running else None


def _show(context: Context, now: Running) -> None:
    """While the capture is behind it shows few poses, since drawing competes for the processor."""
    report = now.session.report
    if report and report.behind and time.monotonic() - now.shown_at < TOOLS.preview_pause:
        return
    now.shown_at, pictures = time.monotonic(), now.session.boxes.pictures.get()
    now.preview.show(context, now.session)
    if pictures or report != now.report:
        redraw_viewports("WINDOW", *["UI"] * (report != now.report))
    now.pictures, now.report = pictures or now.pictures, report


def _stop_and_load() -> None:
    try:
        bpy.ops.mocap.stop_live("EXEC_DEFAULT", True)
    except RuntimeError as refusal:
        raise InputError(str(refusal).removeprefix("Error: ").strip()) from refusal


def shut_down(*_: object) -> None:
    """Saves a take that is being recorded, frees all, and takes the preview out of the scene."""
    if was := _free():
        from ..mocap_addon.scene.live.takes import show_takes, shown_takes

        if bpy.context.scene.session_uid == was.scene_uid:
            show_takes(bpy.context.view_layer, was.hidden_takes | shown_takes(bpy.context.view_layer))
        if bpy.app.timers.is_registered(tick):
            bpy.app.timers.unregister(tick)
        redraw_viewports("WINDOW", "UI")
    traces.remove_traces()


def _free() -> Running | None:
    global running
    was, running = running, None
    if was:
        was.session.close()
    return was


def _after_undo(*_: object) -> None:
    """A step that was made during a preview holds its traces."""
    if running is None:
        traces.remove_traces()


def _after_frame_change(scene: Scene, *_: object) -> None:
    """Only in playback, since an export or a render that steps through frames wants the keys."""
    context = bpy.context
    playing = context.screen and context.screen.is_animation_playing
    if running and playing and scene.session_uid == running.scene_uid and not scene_is_in_use(context):
        running.preview.overrule_keys(context)


HANDLERS = {
    "load_pre": shut_down,
    "load_post": traces.remove_traces,
    "save_pre": traces.remove_traces,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "frame_change_post": _after_frame_change,
}
ON_DISABLE = shut_down
atexit.register(_free)
