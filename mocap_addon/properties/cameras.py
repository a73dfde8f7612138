"""What a Blender camera lacks for motion capture: footage, timing and distortion."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Context, Object

from ...core.errors import InputError
from ..paths import absolute_path, path_property
from .common import Versioned


def _footage_changed(settings: "MocapCamera", context: Context) -> None:
    from ..scene.cameras import footage

    footage.load(context.scene, settings.id_data)


def _display_changed(settings: "MocapCamera", context: Context) -> None:
    from ..scene.cameras import background

    background.line_up(context.scene, settings.id_data)


class MocapMutedRange(bpy.types.PropertyGroup):
    start: IntProperty(name="Start", description="First frame in which this camera is ignored", options=set())
    end: IntProperty(name="End", description="Last frame in which this camera is ignored", options=set())


class MocapCamera(Versioned, bpy.types.PropertyGroup):
    attach_to = (bpy.types.Camera, "mocap")

    footage: path_property(
        "Footage",
        "This camera's video, image sequence, or keypoints (a file, zip or folder)",
        update=_footage_changed,
    )
    offset: FloatProperty(
        name="Starts At",
        description="Seconds after the start of the shot at which this footage begins",
        unit="TIME_ABSOLUTE",
        precision=3,
        step=1,
        options=set(),
        update=_display_changed,
    )
    capture_fps: FloatProperty(
        name="Shot At",
        description="Frames a second at which slow motion was shot. 0 takes the video's tag, else its rate",
        min=0.0,
        max=10000.0,
        step=100,
        options=set(),
        update=_footage_changed,
    )
    crop: IntVectorProperty(
        name="Crop",
        description="Left, top, width and height in pixels of this camera's part of a video that holds "
        "several. A width or height of 0 takes the whole picture",
        size=4,
        min=0,
        max=65536,
        options=set(),
        update=_footage_changed,
    )
    keypoint_format: EnumProperty(
        name="Keypoints",
        description="The order of the points in a keypoint file",
        items=[
            ("AUTO", "Detect", "Tell the order from the data", 0),
            ("BODY_25", "BODY_25", "OpenPose's default model", 1),
            ("BODY_25B", "BODY_25B", "OpenPose's experimental model", 2),
            ("COCO_17", "COCO-17", "17 points, as AlphaPose writes by default", 3),
            ("HALPE_26", "Halpe-26", "COCO-17 with head, hips and feet", 4),
            ("BODY_135", "BODY_135", "BODY_25B with hands and face", 5),
            ("COCO_18", "COCO-18", "OpenPose's COCO model", 6),
            ("COCO_23", "COCO-23", "COCO-17 with feet", 7),
            ("COCO_133", "COCO-133", "COCO-WholeBody", 8),
            ("HALPE_136", "Halpe-136", "Halpe-26 with face and hands", 9),
            ("MPI_15", "MPI-15", "OpenPose's MPI model", 10),
            ("BLAZEPOSE_33", "BlazePose", "MediaPipe's 33 points", 11),
        ],
        options=set(),
    )
    muted: CollectionProperty(
        type=MocapMutedRange, name="Switched Off", description="Frames in which this camera is ignored"
    )
    size: IntVectorProperty(
        name="Picture",
        description="Width and height in pixels of the picture that the lens settings describe",
        size=2,
        min=0,
        options=set(),
        update=_display_changed,
    )
    pixel_aspect: FloatProperty(
        name="Pixel Aspect",
        description="The height of a pixel over its width",
        default=1.0,
        min=0.1,
        max=10.0,
        precision=4,
        options=set(),
        update=_display_changed,
    )
    distortion: FloatVectorProperty(
        name="Distortion",
        description="OpenCV's k1 k2 p1 p2 k3 k4 k5 k6, or k1 to k4 of a fisheye",
        size=8,
        precision=4,
        options=set(),
        update=_display_changed,
    )
    fisheye: BoolProperty(
        name="Fisheye",
        description="The distortion follows OpenCV's fisheye model",
        options=set(),
        update=_display_changed,
    )
    skew: FloatProperty(name="Skew", description="The calibration's skew over its focal length")
    size_from: EnumProperty(
        name="Size From",
        description="What the picture size is known from",
        items=[
            ("FOOTAGE", "Footage", "The lens describes whichever footage is assigned", 0),
            ("CALIBRATION", "Calibration", "Footage of another size is a scaled copy", 1),
            ("GUESS", "Guess", "The calibration states no size, and is in the footage's pixels", 2),
        ],
    )
    rig: StringProperty(name="Rig", description="Shared by cameras that were imported together")
    parked_at: FloatVectorProperty(
        name="Parked At", description="Where a camera without a known pose was put"
    )

    # What the footage said when it was assigned; zero where it says nothing.
    clip: PointerProperty(type=bpy.types.MovieClip, name="Clip", description="The footage as a background")
    footage_size: IntVectorProperty(name="Footage Size", description="Width and height in pixels", size=2)
    footage_frames: IntProperty(name="Footage Frames", description="How many frames the footage has")
    footage_fps: FloatProperty(name="Footage Rate", description="Frames a second")
    problem: StringProperty(name="Problem", description="Why the footage cannot be used")
    note: StringProperty(name="Note", description="How the footage was read, or why it is not shown")

    # Blender does not remap an add-on's paths, so each save records two more ways to find the footage.
    beside_blend: StringProperty(name="Relative Path", description="The footage, seen from the .blend")
    last_seen: StringProperty(name="Absolute Path", description="Where the footage was at the last save")


def scene_cameras(context: Context) -> list[Object]:
    return sorted((obj for obj in context.scene.objects if obj.type == "CAMERA"), key=lambda obj: obj.name)


def selected_cameras(context: Context) -> list[Object]:
    selected = (obj for obj in context.view_layer.objects.selected if obj and obj.type == "CAMERA")
    return sorted(selected, key=lambda obj: obj.name)


def capture_cameras(context: Context) -> list[Object]:
    """Those that were imported or given footage, and those that are selected and may be about to be."""
    selected = selected_cameras(context)
    return [obj for obj in scene_cameras(context) if obj.data.mocap.format_version or obj in selected]


def current_camera(context: Context) -> Any:
    """The active camera object, else the one that the scene is seen through, else None."""
    candidates = (context.view_layer.objects.active, context.scene.camera)
    return next((obj for obj in candidates if obj and obj.type == "CAMERA" and obj.users_scene), None)


def is_parked(camera: Object) -> bool:
    """Whether the camera came without a pose, and has since been neither calibrated nor placed by hand."""
    parked_at = camera.data.mocap.parked_at[:]
    untouched = not (camera.parent or camera.animation_data or len(camera.constraints))
    return any(parked_at) and camera.location[:] == parked_at and untouched


def objection_to_solving(cameras: Sequence[Object]) -> str | None:
    if len(cameras) > 1 and (parked := [obj.name for obj in cameras if is_parked(obj)]):
        return f"The position of {', '.join(parked)} is not known. Calibrate the cameras, or select only one"
    return None


def footage_exists(path: Path) -> bool:
    from ...core.video.input.crops import file_on_disk

    return os.path.exists(file_on_disk(path))


def _with_footage() -> list[MocapCamera]:
    return [data.mocap for data in bpy.data.cameras if data.mocap.footage and not data.library]


def _remember_footage(blend: str, *_: object) -> None:
    for settings in _with_footage():
        with suppress(InputError, ValueError):  # Windows has no relative path to another drive
            if footage_exists(path := absolute_path(settings.footage)):
                settings.last_seen = str(path)
                settings.beside_blend = Path(os.path.relpath(path, os.path.dirname(blend))).as_posix()


def _find_footage(*_: object) -> None:
    """Follows a project folder that was moved, and a .blend that was saved elsewhere."""
    for settings in _with_footage():
        if bpy.data.filepath and not footage_exists(absolute_path(settings.footage)):
            places = (settings.beside_blend and f"//{settings.beside_blend}", settings.last_seen)
            if found := [place for place in places if place and footage_exists(absolute_path(place))]:
                settings.footage = found[0]


def _follow_chapters(scene: Any, *_: object) -> None:
    for data in bpy.data.cameras:
        if len(data.background_images) > 1 and data.mocap.clip and not data.library:
            from ..scene.cameras import background

            background.show_current_chapter(scene, data)


HANDLERS = {
    "frame_change_pre": _follow_chapters,
    "save_pre": _remember_footage,
    "save_post": _find_footage,
    "load_post": _find_footage,
}
