"""Solving the selected cameras, and solving a range again."""

from typing import Any

from bpy.types import Context

from ..mocap_addon import jobs, preferences
from ..mocap_addon.properties.cameras import capture_cameras, objection_to_solving
from ..mocap_addon.properties.common import active_body, solved_armature
from ..mocap_addon.properties.solve import cameras_to_solve, preview_range
from ..mocap_addon.properties.takes import stored_records
from ..mocap_addon.scene.references import DataBlockRef
from .base import JobOperator

NO_SOLVE = "Select an armature that was solved from cameras"
NO_RANGE = "Tick the range under Fix a Range, or press P in the timeline and drag"


def objection_to_guiding(context: Context) -> str | None:
    """Why the active armature's take cannot be solved again, or None."""
    if (armature := active_body(context)) is None:
        return NO_SOLVE
    if not any(stored.get("source") == "VIDEO" for stored in stored_records(armature)):
        if solved_armature(context) is None:
            return NO_SOLVE
        if "recorded" in armature.mocap_body or not armature.animation_data:
            return "Assign the solved action to the armature"
    return None


class MOCAP_OT_solve_cameras(JobOperator):
    bl_idname = "mocap.solve_cameras"
    bl_label = "Solve Selected Cameras"
    bl_description = "Find the performers in the selected cameras' footage, and key an armature for each"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if cameras := cameras_to_solve(context):
            return objection_to_solving(cameras)
        cure = "click Select Cameras" if capture_cameras(context) else "import some"
        return f"Select the cameras to solve from, or {cure}"

    def start(self, context: Context) -> jobs.Job:
        from ..mocap_addon.scene.cameras import solves

        cameras = cameras_to_solve(context)
        frames = preview_range(context) if context.scene.mocap_solve.only_preview_range else None
        self._cameras = [DataBlockRef(camera) for camera in cameras]
        self._model = preferences.body_model()
        self._options = solves.solve_options(context, cameras, frames)
        return solves.solve_job(context, cameras, self._options)

    def finish(self, context: Context, result: Any) -> str:
        from ..mocap_addon.scene.cameras import solves

        cameras = [reference.get() for reference in self._cameras]
        armatures = solves.add_solve(context, cameras, self._options, self._model, *result)
        for note in result[0].notes:
            self.report({"WARNING"}, note)
        return f"Solved {armatures[0].mocap_record.frames} frames: {', '.join(a.name for a in armatures)}"


class MOCAP_OT_solve_range(JobOperator):
    bl_idname = "mocap.solve_range"
    bl_label = "Solve Range Again"
    bl_description = "Solve only the preview range again, with the same body, and blend it into the action"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return objection_to_guiding(context) or (None if preview_range(context) else NO_RANGE)

    def start(self, context: Context) -> jobs.Job:
        from ..mocap_addon.scene.cameras.ranges import start_range

        armature, self._frames = active_body(context), preview_range(context) or range(0)
        self._armature = DataBlockRef(armature)
        self._range, job = start_range(context, armature, self._frames)
        return job

    def finish(self, context: Context, result: Any) -> str:
        from ..mocap_addon.scene.cameras.ranges import finish_range

        finish_range(context, self._armature.get(), self._range, *result)
        for note in result[0].notes:
            self.report({"WARNING"}, note)
        return f"Solved frames {self._frames[0]} to {self._frames[-1]} again"
