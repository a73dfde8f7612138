"""Editing markers by hand: as curves in the Graph Editor, and with G in the viewport."""

from typing import Any

import bpy
from bpy.props import FloatProperty, FloatVectorProperty
from bpy.types import Context, Event
from mathutils import Vector

from ..mocap_addon.properties.marker_objects import is_marker, markers_of
from ..mocap_addon.properties.markers import active_take, selected_markers
from ..mocap_addon.scene.markers.player import KEYED
from ..mocap_addon.scene.units import metres_per_unit
from .base import MocapOperator
from .marker_base import NO_TAKE, take_of

_grabbed: dict[int, Vector] = {}  # where each marker's object stood when G was pressed, by session id


class SelectionOperator(MocapOperator):
    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        root = active_take(context)
        return (
            NO_TAKE
            if root is None
            else None
            if selected_markers(context, root)
            else "Select the markers first"
        )


class MOCAP_OT_edit_marker_curves(SelectionOperator):
    """Show the selected markers as curves in the Graph Editor. The solve and the export obey your edits"""

    bl_idname = "mocap.edit_marker_curves"
    bl_label = "Edit Curves"

    def invoke(self, context: Context, _event: Event) -> set[Any]:
        outcome = self.execute(context)
        if "FINISHED" in outcome and context.area:
            _show_graph_editor(context)
        return outcome

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.markers.takes import set_curves

        root = take_of(context)
        markers = selected_markers(context, root)
        set_curves(context, root, markers, True)
        return f"{len(markers)} marker{'s have' if len(markers) > 1 else ' has'} curves"


class MOCAP_OT_close_marker_curves(MocapOperator):
    """Keep the edits of all markers' curves and remove the curves, which take a lot of memory"""

    bl_idname = "mocap.close_marker_curves"
    bl_label = "Close Curves"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        root = active_take(context)
        found = root and any(KEYED in obj.data.attributes for obj in markers_of(root))
        return None if found else "No marker has curves"

    def run(self, context: Context) -> None:
        from ..mocap_addon.scene.markers import results, takes

        root = take_of(context)
        markers = [obj for obj in markers_of(root) if KEYED in obj.data.attributes]
        before = takes.read_take(context, root, markers, as_stored=True)
        takes.set_curves(context, root, markers, False)
        results.update_problems(context, root, before, takes.read_take(context, root, markers))


class MOCAP_OT_pick_up_markers(SelectionOperator):
    """The first step of Grab Markers: notes where the selected markers are"""

    bl_idname = "mocap.pick_up_markers"
    bl_label = "Pick Up Markers"
    bl_options = {"INTERNAL"}

    def run(self, context: Context) -> None:
        from ..mocap_addon.scene.markers.takes import settle

        root = take_of(context)
        settle(context, root, selected_markers(context, root))
        _grabbed.clear()
        _grabbed.update({obj.session_uid: obj.location.copy() for obj in selected_markers(context, root)})


class MOCAP_OT_move_markers(SelectionOperator):
    """Move the selected markers on this frame, and less and less on those around it"""

    bl_idname = "mocap.move_markers"
    bl_label = "Move Markers"
    bl_options = {"REGISTER", "UNDO"}

    offset: FloatVectorProperty(
        name="Offset",
        description="How far, in the world",
        subtype="TRANSLATION",
        options={"SKIP_SAVE", "HIDDEN"},
    )
    falloff: FloatProperty(
        name="Falloff",
        description="Seconds on either side over which the move fades. By default, the panel's",
        min=0.0,
        soft_max=2.0,
        unit="TIME_ABSOLUTE",
        options={"SKIP_SAVE"},
    )

    def run(self, context: Context) -> str:
        import numpy as np

        from ..core.markers.repair.moves import move_markers
        from ..mocap_addon.scene.markers import results, takes, tracks

        if not self.properties.is_property_set("falloff"):
            self.falloff = context.scene.mocap_markers.falloff
        root = take_of(context)
        markers, shifts = selected_markers(context, root), []
        if self.properties.is_property_set("offset", ghost=False) and any(self.offset):
            _grabbed.clear()  # left over from a grab that was cancelled
        for obj in markers:
            dragged = obj.location - _grabbed.get(obj.session_uid, obj.location)
            shifts.append(Vector(self.offset) + root.matrix_world.to_3x3() @ dragged)
            if obj.session_uid in _grabbed:
                tracks.show_mesh(obj, tracks.has_curves(obj))  # also drops what Auto Keying has keyed
        _grabbed.clear()
        takes.settle(context, root)
        take, ghosts = takes.read_take(context, root, markers), takes.read_ghosts(context, root, markers)
        frame, unit = (
            root.mocap_take.take_frame(context.scene.frame_current_final),
            metres_per_unit(context.scene),
        )
        moved = move_markers(take, unit * np.array(shifts), frame, self.falloff * take.fps, ghosts)
        takes.write_some(context, root, markers, moved)
        results.update_problems(context, root, take, moved)
        return f"Moved {len(markers)} marker{'s' * (len(markers) > 1)}, fading over {self.falloff:.2g} s"


class MOCAP_OT_grab_markers(bpy.types.Macro):
    """Move the selected markers with the mouse on this frame, and less and less on those around it"""

    bl_idname = "mocap.grab_markers"
    bl_label = "Grab Markers"
    bl_options = {"REGISTER", "UNDO"}
    steps = ("MOCAP_OT_pick_up_markers", "TRANSFORM_OT_translate", "MOCAP_OT_move_markers")
    shortcuts = [("Object Mode", "G", dict[str, bool]())]

    @classmethod
    def poll(cls, context: Context) -> bool:
        selected, root = context.selected_objects, active_take(context)
        in_viewport = context.area is not None and context.area.type == "VIEW_3D" and context.mode == "OBJECT"
        return (
            in_viewport and bool(selected) and all(is_marker(obj) and obj.parent == root for obj in selected)
        )


def _show_graph_editor(context: Context) -> None:
    """Splits one off the viewport if the screen has none, and frames the curves once it has been drawn."""
    screen, window = context.screen, context.window
    if not any(area.ui_type == "FCURVES" for area in screen.areas) and not screen.show_fullscreen:
        before = set(screen.areas)
        bpy.ops.screen.area_split(direction="HORIZONTAL", factor=0.35)
        for area in set(screen.areas) - before:
            area.ui_type = "FCURVES"
            area.spaces.active.show_region_ui = area.spaces.active.show_handles = False

    def frame_curves() -> None:
        if window not in bpy.context.window_manager.windows[:]:
            return
        for area in (area for area in window.screen.areas if area.ui_type == "FCURVES"):
            region = next(region for region in area.regions if region.type == "WINDOW")
            with bpy.context.temp_override(window=window, area=area, region=region):
                if bpy.ops.graph.view_all.poll():
                    bpy.ops.graph.view_all()

    bpy.app.timers.register(frame_curves, first_interval=0.2)
