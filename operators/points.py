"""Correcting a camera's 2D points: from a script, and with the mouse in the camera's view."""

from typing import Any

from bpy.props import EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event, Object

from ..core.errors import InputError
from ..mocap_addon.properties.cameras import current_camera
from ..mocap_addon.properties.corrections import LIMB_CHOICES
from ..mocap_addon.properties.solve import preview_range
from .base import MocapOperator
from .solve import NO_RANGE

_PICK_PIXELS = 14
_NO_CAMERA = "Select a camera, or look through one"


def _named_camera(context: Context, name: str) -> Object:
    camera = context.scene.objects.get(name) if name else current_camera(context)
    if camera is None or camera.type != "CAMERA" or not camera.data.mocap.footage:
        raise InputError(f'The scene has no camera "{name}" with footage. Choose one in the Cameras panel.')
    return camera


class MOCAP_OT_correct_point(MocapOperator):
    bl_idname = "mocap.correct_point"
    bl_label = "Correct Point"
    bl_description = "Say where a body point is in a camera's footage. The next solve believes it"
    bl_options = {"UNDO", "INTERNAL"}

    camera: StringProperty(name="Camera", description="The name of the camera object")
    point: StringProperty(name="Point", description="Such as left_wrist")
    frame: IntProperty(name="Frame", description="The scene frame")
    x: FloatProperty(name="X", description="Pixels from the footage's left edge")
    y: FloatProperty(name="Y", description="Pixels from the footage's top edge")

    def run(self, context: Context) -> None:
        from ..mocap_addon.scene.cameras import corrections

        camera = _named_camera(context, self.camera)
        frame = (
            self.frame
            if self.properties.is_property_set("frame", ghost=False)
            else context.scene.frame_current
        )
        armature = corrections.performer_in(context, camera)
        corrections.correct_point(camera, armature, self.point, (frame,) * 3, (self.x, self.y))


class MOCAP_OT_switch_point_off(MocapOperator):
    bl_idname = "mocap.switch_point_off"
    bl_label = "Switch Point Off"
    bl_description = "Have the next solve ignore one point of a camera over some frames"
    bl_options = {"UNDO", "INTERNAL"}

    camera: StringProperty(name="Camera", description="The name of the camera object")
    point: StringProperty(name="Point", description="Such as left_wrist")
    start: IntProperty(name="Start", description="The first scene frame")
    end: IntProperty(name="End", description="The last scene frame")

    def run(self, context: Context) -> None:
        from ..mocap_addon.scene.cameras import corrections

        if self.end < self.start:
            raise InputError(f"The range {self.start} to {self.end} is empty. Put its end after its start.")
        camera = _named_camera(context, self.camera)
        armature = corrections.performer_in(context, camera)
        corrections.correct_point(camera, armature, self.point, (self.start, self.start, self.end), None)


class MOCAP_OT_swap_sides(MocapOperator):
    bl_idname = "mocap.swap_sides"
    bl_label = "Swap Left and Right"
    bl_description = "Exchange this camera's left and right points within the preview range"

    limbs: EnumProperty(name="Limbs", description="What to exchange", items=LIMB_CHOICES)

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return _NO_CAMERA if current_camera(context) is None else None if preview_range(context) else NO_RANGE

    def run(self, context: Context) -> str:
        from ..mocap_addon.scene.cameras import corrections

        camera, first, last = (
            current_camera(context),
            context.scene.frame_preview_start,
            context.scene.frame_preview_end,
        )
        corrections.swap_sides(camera, corrections.performer_in(context, camera), self.limbs, first, last)
        _redraw(context)
        return f"Swapped left and right in {camera.name} from frame {first} to {last}"


class MOCAP_OT_remove_correction(MocapOperator):
    bl_idname = "mocap.remove_correction"
    bl_label = "Remove Correction"
    bl_description = "Go back to the detector's point in the next solve"
    bl_options = {"UNDO", "INTERNAL"}

    index: IntProperty(name="Correction", description="Which of the current camera's corrections", min=0)

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if current_camera(context) else _NO_CAMERA

    def run(self, context: Context) -> None:
        from ..mocap_addon.scene.cameras import corrections

        corrections.remove_correction(current_camera(context), self.index)
        _redraw(context)


class MOCAP_OT_drag_point(MocapOperator):
    bl_idname = "mocap.drag_point"
    bl_label = "Move Point"
    bl_description = "Drag the point under the mouse. With Ctrl, switch it off or on"
    bl_options = {"UNDO", "INTERNAL", "BLOCKING"}
    shortcuts = [("3D View", "LEFTMOUSE", {}), ("3D View", "LEFTMOUSE", {"ctrl": True})]

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        view = context.region_data
        editing = context.scene.mocap_points.edit and view and view.view_perspective == "CAMERA"
        return None if editing else "Turn on Edit Points, and look through a camera"

    def run(self, context: Context) -> None:
        raise InputError("This tool needs the mouse. Scripts call correct_point.")

    def invoke(self, context: Context, event: Event) -> set[Any]:
        import numpy as np

        from ..mocap_addon.scene.cameras import corrections
        from ..mocap_addon.scene.cameras.overlay import screen_points

        mouse, nearest = np.array([event.mouse_region_x, event.mouse_region_y], float), []
        for points in screen_points(context):
            # A point without a detection is picked up from the body.
            places = np.where(np.isnan(points.detected), points.solved, points.detected)
            distances = np.nan_to_num(np.linalg.norm(places - mouse, axis=-1), nan=np.inf)
            at = distances.argmin()
            nearest.append((distances[at], points.armature, points.names[at], places[at]))
        best = min(nearest, key=lambda each: each[0], default=None)
        if best is None or best[0] > _PICK_PIXELS * context.preferences.system.ui_scale:
            return {"PASS_THROUGH"}
        _, self._armature, self._point, self._place = best
        self._camera, self._mouse, self._moved = context.space_data.camera, mouse, False
        now, frames = context.scene.frame_current, preview_range(context)
        ranged = context.scene.mocap_points.use_range and frames and now in frames
        self._frames = (now, frames[0], frames[-1]) if frames and ranged else (now, now, now)
        if event.ctrl:

            def toggle() -> str:
                was_off = corrections.switch_on(self._camera, self._armature, self._point, self._frames)
                if not was_off:
                    corrections.correct_point(self._camera, self._armature, self._point, self._frames, None)
                _redraw(context)
                return f"Switched {self._point} {'on' if was_off else 'off'} in {self._camera.name}"

            return self._attempt(toggle)
        self._before = corrections.snapshot(self._camera)
        context.area.header_text_set(f"{self._point}: Shift for fine steps, Esc cancels")
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> set[Any]:
        from ..mocap_addon.scene.cameras import corrections
        from ..mocap_addon.scene.cameras.overlay import picture_frame

        mouse = (event.mouse_region_x, event.mouse_region_y)
        if (
            event.type == "MOUSEMOVE"
            and (step := mouse - self._mouse).any()
            and (frame := picture_frame(context))
        ):
            self._place, self._mouse = self._place + step * (0.2 if event.shift else 1), self._mouse + step
            pixel = corrections.footage_pixel(self._camera, (self._place - frame[0]) / frame[1])
            try:
                corrections.correct_point(
                    self._camera, self._armature, self._point, self._frames, pixel.tolist()
                )
            except InputError as error:
                self.cancel(context)
                return self._refuse(error)
            self._moved = True
            _redraw(context)
        elif event.type == "LEFTMOUSE" and event.value == "RELEASE":
            context.area.header_text_set(None)
            return {"FINISHED" if self._moved else "CANCELLED"}
        elif event.type in {"ESC", "RIGHTMOUSE"}:
            self.cancel(context)
            return {"CANCELLED"}
        return {"RUNNING_MODAL"}

    def cancel(self, context: Context) -> None:
        from ..mocap_addon.scene.cameras import corrections

        corrections.restore(self._camera, self._before)
        if context.area:
            context.area.header_text_set(None)
        _redraw(context)


def _redraw(context: Context) -> None:
    if context.area:
        context.area.tag_redraw()
