"""Loading a recorded take, and solving it at full quality."""

from typing import Any

import bpy
from bpy.types import Context

from ..core.errors import InputError
from ..mocap_addon import jobs
from ..mocap_addon.paths import absolute_path, path_property
from . import live, markers, solve, trackers
from .base import MocapOperator
from .marker_base import TakeJob

_SOLVERS: dict[str | None, Any] = {
    "VIDEO": solve.MOCAP_OT_solve_cameras,
    "MARKERS": markers.MOCAP_OT_solve_markers,
    "TRACKERS": trackers.MOCAP_OT_solve_trackers,
}


class ChoosesTake:
    binds_rigs = True
    filepath: path_property("Take", "The take file. Empty takes the folder's newest", skip_save=True)

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return "End the take first" if live.is_recording() else None

    def chosen_take(self, context: Context) -> Any:
        """It ends the preview, which would hide what the take plays."""
        from ..core.live.takes import SUFFIX, LiveTake, takes_in

        if self.filepath:
            take = LiveTake.read(absolute_path(self.filepath))
        elif paths := takes_in(folder := absolute_path(context.scene.mocap_live.folder_text())):
            take = LiveTake.read(max(paths, key=lambda path: path.with_suffix(SUFFIX).stat().st_mtime))
        else:
            raise InputError(f"{folder} holds no take. Record one, or choose another folder.")
        live.shut_down()
        return take


class MOCAP_OT_load_live_take(ChoosesTake, MocapOperator):
    bl_idname = "mocap.load_live_take"
    bl_label = "Load Take"
    bl_description = "Stop the preview, and play this take as it was recorded, with its footage or markers"

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.live.takes import load_take, put_on_character

        take = self.chosen_take(context)
        if (armature := load_take(context, take)) is None:
            return f"{take.name} has no live pose. Solve Take may still find the performer"
        put_on_character(context, armature)
        return f"Loaded {take.name}"


class MOCAP_OT_solve_live_take(ChoosesTake, TakeJob):
    """It lends itself to the operator that solves the take's kind of input."""

    bl_idname = "mocap.solve_live_take"
    bl_label = "Solve Take"
    bl_description = "Stop the preview, and make the finished take from its footage, markers or trackers"

    def start(self, context: Context) -> jobs.Job:
        from ..mocap_addon.scene.live.takes import load_take, raw_kind

        self._take = take = self.chosen_take(context)
        if (kind := raw_kind(take)) is None:
            raise InputError(
                f"{take.name} came solved from its sender. Load it, and filter it under Cleanup."
            )
        before = len(bpy.data.objects)
        load_take(context, take)
        if take.height and kind != "MARKERS":
            settings = context.scene.mocap_solve if kind == "VIDEO" else context.scene.mocap_trackers
            settings.performer_height = take.height
        if len(bpy.data.objects) != before and not bpy.app.background:
            bpy.ops.ed.undo_push(message="Load Take")  # the job may be cancelled, or undone by itself
        self._kind = kind
        job: jobs.Job = _SOLVERS[kind].start(self, context)
        return job

    def finish(self, context: Context, result: Any) -> str:
        from ..mocap_addon.properties.common import active_body
        from ..mocap_addon.scene.live.takes import adopt_solve, filling, put_on_character

        with filling(context, self._take):
            message: str = _SOLVERS[self._kind].finish(self, context, result)
        if armature := active_body(context):
            adopt_solve(context, self._take, armature)
            put_on_character(context, armature)
        context.scene.mocap.source = self._kind
        return message
