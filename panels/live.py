"""Live capture: its source, its preview, and its takes."""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from bpy.types import Context, UILayout

from ..core.errors import InputError
from ..mocap_addon.paths import absolute_path
from ..mocap_addon.properties.live import EVERYWHERE, LOOPBACK
from ..operators import live
from .base import MocapPanel, Order, SourcePanel, draw_text, settings_column

_FIELDS = {
    "WEBCAM": ("camera",),
    "CAMERAS": ("calibration", "cameras"),
    "VIDEO": ("video",),
    "NATNET": ("server",),
    "VMC": ("vmc_port",),
}


def status() -> str:
    """One short line on what the running capture does."""
    assert live.running is not None
    session = live.running.session
    if (report := session.report) is None:
        return "Starting"
    if live.is_recording() and not session.order.take:
        return "Saving the take"
    waiting = f"Waiting for {report.waiting_for}" if report.waiting_for else ""
    if session.order.take and (report.countdown or not session.settled):
        return f"Get ready for {session.order.take.stem}"
    if session.order.take and report.recorded is not None:
        clock = "{}:{:02}".format(*divmod(report.recorded, 60))
        return ". ".join(filter(None, [f"Recording {session.order.take.stem}, {clock}", waiting]))
    return waiting or f"Live, {report.rate} poses a second" + report.behind * ". The computer is too busy"


class MOCAP_PT_live(SourcePanel):
    source = "LIVE"
    bl_label = "Live"
    bl_order = Order.LIVE

    @classmethod
    def poll(cls, context: Context) -> bool:
        return bool(live.running) or super().poll(context)  # an open camera or port is never out of sight

    def draw(self, context: Context) -> None:
        layout = self.layout
        _draw_setup(layout.column(), context)
        buttons = layout.column(align=True)
        buttons.scale_y = 1.5
        if live.running is None:
            buttons.operator("mocap.start_live", icon="PLAY")
        else:
            buttons.operator("mocap.stop_live", icon="SNAP_FACE")
        if live.running and live.running.session.order.take:
            buttons.alert = True
            buttons.operator("mocap.stop_recording", icon="REC")
        else:
            buttons.operator("mocap.record_live", icon="REC")
        if live.running:
            report = live.running.session.report
            draw_text(layout, context, status(), "ERROR" if report and report.waiting_for else "INFO")
            for note in filter(None, (report.last_take, *report.notes) if report else ()):
                draw_text(layout, context, note)


def _draw_setup(layout: UILayout, context: Context) -> None:
    settings, column = context.scene.mocap_live, _fixed_while_running(layout)
    for name in ("body", *_FIELDS.get(settings.body, ())):
        column.prop(settings, name)
    if settings.body != "NONE":
        column.prop(settings, "use_face")
    if settings.has_face:
        column.prop(settings, "face_port", text="Face Port")
    if settings.listens:
        column.prop(settings, "address")
        address = settings.address.strip() or LOOPBACK
        if address.startswith("127.") or address == "localhost":
            draw_text(layout, context, "Only programs on this computer can send.", "LOCKED")
        else:
            where = "any network of this computer" if address == EVERYWHERE else "that network"
            draw_text(layout, context, f"Anyone in {where} can send while it runs.", "UNLOCKED")
    column = _fixed_while_running(layout)
    column.prop(settings, "character", placeholder="The body")
    column.prop(settings, "performer_height")
    column.prop(settings, "use_send")
    if settings.use_send:
        column.prop(settings, "send_to")


def _fixed_while_running(layout: UILayout) -> UILayout:
    column = settings_column(layout)
    column.enabled = live.running is None
    return column


class MOCAP_PT_live_takes(MocapPanel):
    bl_label = "Takes"
    bl_parent_id = "MOCAP_PT_live"

    def draw(self, context: Context) -> None:
        settings, column = context.scene.mocap_live, settings_column(self.layout)
        column.prop(settings, "take_name")
        column.prop(settings, "folder", placeholder=settings.folder_text())
        column.prop(settings, "countdown")
        if settings.body in ("WEBCAM", "CAMERAS", "VIDEO"):
            column.prop(settings, "show_pictures")
        rows = self.layout.column(align=True)
        with suppress(InputError, OSError):  # there is no such folder yet
            folder = absolute_path(settings.folder_text())
            for path, solvable in _listed(folder, folder.stat().st_mtime_ns):
                row = rows.split(factor=0.5, align=True)
                row.label(text=path.stem, translate=False)
                row = row.row(align=True)
                row.operator("mocap.load_live_take", text="Load").filepath = str(path)
                if solvable:
                    row.operator("mocap.solve_live_take", text="Solve").filepath = str(path)


@lru_cache(maxsize=1)
def _listed(folder: Path, _changed: int) -> list[tuple[Path, bool]]:
    """The highest number first. Loading a damaged one says what is wrong with it."""
    from ..core.live.takes import LiveTake, takes_in

    rows = dict.fromkeys(reversed(takes_in(folder)), False)
    for path in rows:
        with suppress(InputError):
            rows[path] = bool(LiveTake.read(path).raw)
    return [*rows.items()]
