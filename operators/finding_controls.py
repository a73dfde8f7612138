"""Finding a control rig's controls behind a progress bar, before a tool that needs them."""

import json
import time
from contextlib import ExitStack
from typing import Any

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Event

from ..mocap_addon.properties.common import is_body

_SLICE = 0.5  # seconds of trials between two looks at the keyboard


def defer(operator: bpy.types.Operator, context: Context) -> bool:
    """For an operator that a button started. If a selected rig must be tried first, it runs after that."""
    if bpy.app.background or not operator.options.is_invoke or operator.options.is_repeat:
        return False
    if not any(_untried_rigs(context)):
        return False
    given = operator.properties
    settings = {
        name: getattr(given, name)
        for name in given.bl_rna.properties.keys()  # noqa: SIM118 (not a dict)
        if given.is_property_set(name) and isinstance(getattr(given, name), (str, int, float))
    }
    bpy.ops.mocap.find_controls("INVOKE_DEFAULT", then=operator.bl_idname, settings=json.dumps(settings))
    return True


def _untried_rigs(context: Context) -> list[bpy.types.Object]:
    layer = context.view_layer
    live = context.scene.mocap_live.character if context.scene.mocap.source == "LIVE" else None
    chosen = {layer.objects.active, *layer.objects.selected, live}
    rigs = [obj for obj in chosen if obj and obj.type == "ARMATURE"]
    rigs = [obj for obj in rigs if not is_body(obj) and any(bone.constraints for bone in obj.pose.bones)]
    if not rigs:
        return []
    from ..mocap_addon.scene.rigs.convert import must_be_tried

    return [obj for obj in rigs if must_be_tried(context, obj)]


class MOCAP_OT_find_controls(bpy.types.Operator):
    bl_idname = "mocap.find_controls"
    bl_label = "Find Controls"
    bl_description = (
        "Find the controls of the selected control rigs by trying them, and keep them with each rig"
    )
    bl_options = {"INTERNAL"}

    then: StringProperty(description="The operator to run afterwards", options={"HIDDEN", "SKIP_SAVE"})
    settings: StringProperty(description="Its properties, as JSON", options={"HIDDEN", "SKIP_SAVE"})

    def execute(self, context: Context) -> set[Any]:
        for _ in self._steps(context):
            pass
        return {"FINISHED"}

    def invoke(self, context: Context, _event: Event) -> set[Any]:
        self._running, self._undo, manager = self._steps(bpy.context), ExitStack(), context.window_manager
        self._undo.callback(context.workspace.status_text_set, None)
        self._undo.callback(manager.event_timer_remove, manager.event_timer_add(0.01, window=context.window))
        self._undo.callback(self._running.close)  # puts the rig back
        context.workspace.status_text_set(_progress_bar("the rig", 0.0))
        manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[Any]:
        """Takes every event, since the rig is being posed and must not be edited or saved meanwhile."""
        if event.type == "ESC":
            self.cancel(context)
            self.report({"WARNING"}, "Finding the controls was cancelled. Nothing was changed.")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"RUNNING_MODAL"}
        with ExitStack() as ending:
            ending.callback(self.cancel, context)
            deadline = time.monotonic() + _SLICE
            for name, fraction in self._running:
                if time.monotonic() > deadline:
                    context.workspace.status_text_set(_progress_bar(name, fraction))
                    ending.pop_all()
                    return {"RUNNING_MODAL"}
        if self.then:
            self._go_on()
        return {"FINISHED"}

    def cancel(self, _context: Context) -> None:
        self._undo.close()

    def _steps(self, context: Context) -> Any:
        from ..mocap_addon.scene.rigs.convert import trying

        for obj in _untried_rigs(context):
            steps = trying(context, obj)
            try:
                yield from ((obj.name, fraction) for fraction in steps)
            finally:
                steps.close()

    def _go_on(self) -> None:
        settings = json.loads(self.settings)
        chosen = settings.get("filepath") or settings.get("directory")  # its dialog is not shown again
        try:
            getattr(bpy.ops.mocap, self.then.removeprefix("MOCAP_OT_").removeprefix("mocap."))(
                "EXEC_DEFAULT" if chosen else "INVOKE_DEFAULT", True, **settings
            )
        except RuntimeError as refusal:
            self.report({"ERROR"}, str(refusal).removeprefix("Error: ").strip())


def _progress_bar(name: str, fraction: float) -> Any:
    def draw(header: Any, _context: Context) -> None:
        row = header.layout.row()
        row.ui_units_x = 20
        row.progress(factor=fraction, text=f"Finding the controls of {name} {fraction:.0%}")
        header.layout.label(text="Cancel", icon="EVENT_ESC")

    return draw
