"""Checking a solve: looking through its cameras, finding its worst frames, switching a camera off."""

from bpy.props import IntProperty, StringProperty
from bpy.types import Context, Object

from ..core.errors import InputError
from ..mocap_addon.properties.cameras import current_camera
from ..mocap_addon.properties.common import solved_armature
from ..mocap_addon.properties.solve import preview_range
from ..mocap_addon.scene.cameras.accuracy import metres_per_pixel
from ..mocap_addon.scene.units import scene_fps
from ..mocap_addon.settings import TOOLS
from .base import MocapOperator
from .solve import NO_RANGE, NO_SOLVE


def look_through(context: Context, camera: Object) -> None:
    from ..mocap_addon.scene.cameras.background import frame_camera

    frame_camera(context.scene, camera)
    if context.area and context.area.type == "VIEW_3D":
        context.space_data.camera = camera
        context.space_data.region_3d.view_perspective = "CAMERA"


class MOCAP_OT_look_through(MocapOperator):
    bl_idname = "mocap.look_through"
    bl_label = "Look Through Camera"
    bl_description = "View the scene through this camera, at the resolution of its footage"
    bl_options = {"UNDO", "INTERNAL"}

    camera: StringProperty(name="Camera", description="The name of the camera object")

    def run(self, context: Context) -> None:
        camera = context.scene.objects.get(self.camera)
        if camera is None or camera.type != "CAMERA":
            raise InputError(f"The scene has no camera named {self.camera}. Choose one in the Cameras panel.")
        look_through(context, camera)


class MOCAP_OT_worst_frame(MocapOperator):
    bl_idname = "mocap.worst_frame"
    bl_label = "Go to Worst Frame"
    bl_description = (
        "Step through the doubtful frames and those where the body is furthest from the detections, "
        "looking through the camera that disagrees most"
    )

    step: IntProperty(
        name="Step", description="1 goes down the list and -1 back up", default=1, min=-1, max=1
    )

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if solved_armature(context) else NO_SOLVE

    def run(self, context: Context) -> str:
        import numpy as np

        from ..core.video.review import frame_errors, worst_frames
        from ..mocap_addon.scene.cameras.records import read_marks, record_cameras, shown_frames

        armature, scene = solved_armature(context), context.scene
        record, cameras = armature.mocap_record, record_cameras(armature)
        entries = [entry for entry in record.cameras if entry.camera in cameras]
        errors = np.array([frame_errors(read_marks(armature, entry)) for entry in entries])
        frames, doubtful = shown_frames(armature)
        rows = worst_frames(
            errors.max(0) + (errors.max() + 1) * doubtful, round(TOOLS.fault_spacing * scene_fps(scene))
        )
        if not rows:
            return "No frame has detections to compare with"
        here, ranked = scene.frame_current, frames[rows].tolist()
        rank = (ranked.index(here) + self.step) % len(rows) if here in ranked else 0
        worst = errors[:, rows[rank]]
        camera = entries[int(worst.argmax())].camera
        scene.frame_set(ranked[rank])
        look_through(context, camera)
        centimetres = 100 * worst.max() * metres_per_pixel(context, armature, camera)
        error = f"{centimetres:.1f} cm, {worst.max():.0f} px"
        kind = ", doubtful" if doubtful[rows[rank]] else ""
        return f"Worst frame {rank + 1} of {len(rows)}{kind}: {camera.name} is off by {error}"


class MOCAP_OT_mute_camera(MocapOperator):
    bl_idname = "mocap.mute_camera"
    bl_label = "Switch Off in Range"
    bl_description = "Have the next solve ignore this camera within the preview range"

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        if current_camera(context) is None:
            return "Select a camera, or look through one"
        return None if preview_range(context) else NO_RANGE

    def run(self, context: Context) -> str:
        camera = current_camera(context)
        span = camera.data.mocap.muted.add()
        span.start, span.end = context.scene.frame_preview_start, context.scene.frame_preview_end
        return f"{camera.name} is off from frame {span.start} to {span.end}"


class MOCAP_OT_unmute_camera(MocapOperator):
    bl_idname = "mocap.unmute_camera"
    bl_label = "Switch On Again"
    bl_description = "Use this camera again in these frames"
    bl_options = {"UNDO", "INTERNAL"}

    index: IntProperty(name="Range", description="Which of the camera's ranges to remove", min=0)

    @classmethod
    def unavailable(cls, context: Context) -> str | None:
        return None if current_camera(context) else "Select a camera, or look through one"

    def run(self, context: Context) -> None:
        current_camera(context).data.mocap.muted.remove(self.index)
