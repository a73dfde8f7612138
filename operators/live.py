"""The live capture that runs: the timer that shows it, and all that ends it."""

import atexit
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import bpy
from bpy.types import Context, Scene

from ..core.errors import InputError
from ..core.live.remote.messages import Report
from ..mocap_addon import jobs, preferences
from ..mocap_addon.scene.live import traces
from ..mocap_addon.settings import TOOLS
from .base import redraw_viewports, scene_is_in_use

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
    return running is not None and running.session.is_recording


def start(context: Context, take: Path | None = None) -> None:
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
