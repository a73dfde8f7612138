"""The settings of a video solve, and what an armature remembers of the solve that made it."""

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Context, Object

from ...core.errors import InputError
from .. import jobs
from .cameras import selected_cameras
from .common import Versioned, solved_armature


def _timing_changed(_settings: "MocapSolveSettings", context: Context) -> None:
    from ..scene.cameras import background

    background.line_up_all(context.scene)


def _start_changed(settings: "MocapSolveSettings", context: Context) -> None:
    """All that is noted on the footage's frames goes along with it."""
    shift, settings["last_start"] = settings.start_frame - settings.get("last_start", 1), settings.start_frame
    local = [obj for obj in settings.id_data.objects if not obj.library]
    for data in {obj.data for obj in local if obj.type == "CAMERA" and not obj.data.library}:
        for span in (*data.mocap.muted, *data.mocap_corrections.entries):
            span.start, span.end = span.start + shift, span.end + shift
        for entry in data.mocap_corrections.entries:
            entry.frame += shift
    settings.neutral_frame += shift
    for record in (obj.mocap_record for obj in local if "take" in obj.mocap_record):
        record.first_frame += shift
        record["start_frame"] += shift
    _timing_changed(settings, context)


def _height_changed(settings: "MocapSolveSettings", context: Context) -> None:
    if settings.performer_height and (armature := one_camera_solve(context)):
        from ..scene.cameras.world import set_height

        try:
            set_height(context, armature, settings.performer_height)
        except InputError as error:
            jobs.notice = str(error)


def _after_load(*_: object) -> None:
    for scene in bpy.data.scenes:
        if not scene.library and scene.mocap_solve.start_frame != scene.mocap_solve.get("last_start", 1):
            scene.mocap_solve["last_start"] = scene.mocap_solve.start_frame


HANDLERS = {"load_post": _after_load}


class MocapSolveSettings(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap_solve")

    performers: IntProperty(
        name="Performers",
        description="How many people to solve. Each gets an armature",
        default=1,
        min=1,
        soft_max=8,
        max=32,
        options=set(),
    )
    fingers: BoolProperty(
        name="Fingers",
        description="Read the fingers and the wrists from the footage. Turn off for relaxed hands, sooner",
        default=True,
        options=set(),
    )
    face: BoolProperty(
        name="Face",
        description="Read the face and the eyes where they are large enough. Close-ups need this",
        default=True,
        options=set(),
    )
    use_neutral_frame: BoolProperty(
        name="Neutral Face",
        description="Count expressions from the face on one frame. Otherwise the resting face is found",
        options=set(),
    )
    neutral_frame: IntProperty(
        name="Neutral Frame",
        description="A scene frame on which the face is at rest, with open eyes and closed lips",
        default=1,
        options=set(),
    )
    person: IntProperty(
        name="Person",
        description="Whom to solve, counted from the left of the first camera's picture. "
        "0 takes the most prominent",
        min=0,
        soft_max=5,
        max=32,
        options=set(),
    )
    camera_motion: EnumProperty(
        name="Camera Motion",
        description="Whether the path of a camera that has no keys is estimated",
        items=[
            ("AUTO", "Auto", "Judge from the background", 0),
            ("STILL", "Still", "The camera stands, whatever the background does", 1),
            ("MOVING", "Moving", "The camera travels. Where the ground shows no path, the feet give it", 2),
        ],
        options=set(),
    )
    keep_cameras: BoolProperty(
        name="Keep Cameras",
        description="Never refine or level cameras that were calibrated or placed",
        options=set(),
    )
    refine: BoolProperty(
        name="Refine Detail",
        description="Fit every joint to the footage after a first, rough fit. "
        "Turn off for a quicker and less exact solve",
        default=True,
        options=set(),
    )
    sync: BoolProperty(
        name="Find Sync",
        description="Work out from sound and motion when each camera started, if they were started by hand",
        options=set(),
    )
    lock_feet: BoolProperty(
        name="Lock Feet", description="Keep the feet from sliding while they are on the ground", options=set()
    )
    performer_height: FloatProperty(
        name="Height (m)",
        description="The performer's height in metres, which tells a single camera how far away they are. "
        "0 assumes an average height. With the solved armature selected, it rescales that take",
        min=0.0,
        max=3.0,
        options=set(),
        update=_height_changed,
    )
    fps: FloatProperty(
        name="Footage FPS",
        description="Frames a second of images and keypoints, which state no rate. "
        "Videos are solved at this rate too. 0 takes the fastest video's",
        min=0.0,
        max=2000.0,
        step=100,
        options=set(),
        update=_timing_changed,
    )
    start_frame: IntProperty(
        name="Start Frame",
        description="The scene frame at which the shot begins",
        default=1,
        min=0,
        options=set(),
        update=_start_changed,
    )
    only_preview_range: BoolProperty(
        name="Only Preview Range",
        description="Solve only the timeline's preview range (P), if one is set",
        options=set(),
    )
    detect_every_frame: BoolProperty(
        name="Detect Every Frame",
        description="Look for the performer in every frame, even where the motion is slow. Takes longer",
        options=set(),
    )
    play_sound: BoolProperty(
        name="Play Sound",
        description="Keep the sound of the scene camera's footage in the timeline, as a sound strip",
        default=True,
        options=set(),
        update=_timing_changed,
    )
    show_points: BoolProperty(
        name="Show Points",
        description="In the camera view, draw what was detected (green) and the solved body's points (blue)",
        default=True,
        options=set(),
    )
    blend_frames: IntProperty(
        name="Blend Frames",
        description="Frames on either side of the range over which the new motion fades into the old",
        default=5,
        min=0,
        soft_max=30,
        options=set(),
    )


class MocapSolvedCamera(bpy.types.PropertyGroup):
    """Also holds the arrays of scene/cameras/records.py as custom properties."""

    camera: PointerProperty(type=bpy.types.Object, name="Camera", description="A camera of the solve")
    error: FloatProperty(
        name="Error", description="Median pixels between detection and body; negative if it saw nobody"
    )


class MocapSolveRecord(Versioned, bpy.types.PropertyGroup):
    attach_to = (bpy.types.Object, "mocap_record")

    cameras: CollectionProperty(
        type=MocapSolvedCamera, name="Cameras", description="The cameras of the solve"
    )
    first_frame: IntProperty(name="First Frame", description="The scene frame of the record's first row")
    frames: IntProperty(name="Frames", description="How many scene frames the record covers")
    points: StringProperty(name="Points", description="The names of the recorded points, between spaces")
    performers: IntProperty(name="Performers", description="How many people the solve found")
    notes: StringProperty(name="Notes", description="What the solver assumed or changed")


def one_camera_solve(context: Context) -> Object | None:
    """The active armature if a single camera solved it, unless cameras are selected for the next solve."""
    armature = solved_armature(context)
    return (
        armature
        if armature and len(armature.mocap_record.cameras) == 1 and not selected_cameras(context)
        else None
    )


def cameras_to_solve(context: Context) -> list[Object]:
    """The selected ones, or else those of the active solve, which is selected once it is done."""
    entries = armature.mocap_record.cameras if (armature := solved_armature(context)) else ()
    return selected_cameras(context) or [e.camera for e in entries if e.camera and e.camera.users_scene]


def preview_range(context: Context) -> range | None:
    scene = context.scene
    return range(scene.frame_preview_start, scene.frame_preview_end + 1) if scene.use_preview_range else None
