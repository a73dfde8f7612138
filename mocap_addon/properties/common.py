"""Settings that all solvers share, and what marks an armature as ours."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatVectorProperty, IntProperty, StringProperty

from ...core.errors import InputError

FORMAT_VERSION = 1


class Versioned:
    """For property groups that store results. Call `stamp` on writing and `check_version` on reading."""

    format_version: IntProperty(
        name="Format Version",
        description="Version of the stored data; 0 if there is none",
        options={"HIDDEN"},
        override={"LIBRARY_OVERRIDABLE"},
    )

    def stamp(self) -> None:
        self.format_version = FORMAT_VERSION

    def check_version(self, owner_name: str) -> None:
        if self.format_version > FORMAT_VERSION:
            raise InputError(f"{owner_name} was saved by a newer Kinesolve. Update the add-on.")


class MocapSettings(bpy.types.PropertyGroup):
    attach_to = (bpy.types.Scene, "mocap")

    source: EnumProperty(
        name="Source",
        description="What the motion comes from. The tab shows that source's panels",
        items=[
            ("VIDEO", "Video", "Footage from one camera or several", 0),
            ("MARKERS", "Markers", "An optical marker take", 1),
            ("TRACKERS", "Trackers", "A VR headset and two controllers", 2),
            ("LIVE", "Live", "A webcam, or another program's stream, as the performer moves", 3),
        ],
        options=set(),
    )
    show_strip: BoolProperty(
        name="Timeline Strip",
        description="Show the selection's gaps, spikes, swaps and doubtful frames along the timeline",
        default=True,
        options=set(),
    )
    frame_rate: EnumProperty(
        name="Frame Rate",
        description="What to do when the capture's frame rate is not the scene's",
        items=[
            ("SOURCE", "From Capture", "Set the scene's frame rate to that of the footage or take", 0),
            ("SCENE", "Keep Scene's", "Keep the scene's frame rate and retime the motion to it", 1),
        ],
        options=set(),
    )


class MocapBody(Versioned, bpy.types.PropertyGroup):
    """Also holds the custom properties "betas", "joint_names" (a JSON list) and "joint_parents"."""

    attach_to = (bpy.types.Object, "mocap_body")

    model: StringProperty(name="Body Model", description="The body model that the shape belongs to")
    gender: StringProperty(name="Gender", description="Which of that model's files", default="neutral")
    rest_pelvis: FloatVectorProperty(
        name="Rest Pelvis", description="The pelvis in the body model's zero pose, in metres", options=set()
    )
    summary: StringProperty(name="Summary", description="How the solve went")


def is_body(obj: bpy.types.Object | None) -> bool:
    """Whether `obj` is an armature that a solver or the take importer made."""
    return obj is not None and obj.type == "ARMATURE" and obj.mocap_body.format_version > 0


def active_body(context: bpy.types.Context) -> bpy.types.Object | None:
    """Our armature that is active, or whose skin is."""
    active = context.view_layer.objects.active
    return next(filter(is_body, (active, active.parent) if active else ()), None)


def solved_armature(context: bpy.types.Context) -> Any:
    """The armature of a video solve that is active, or whose skin is; else None."""
    body = active_body(context)
    return body if body and body.mocap_record.format_version else None


def _keep_overridden_groups(*_: object) -> None:
    """A library override keeps a group's values only while the linked original has that group too."""
    for obj in bpy.data.objects:
        if obj.override_library and obj.override_library.reference:
            for name in obj.bl_rna.properties.keys():  # noqa: SIM118 (not a dict)
                if name.startswith("mocap_") and obj.is_property_set(name):
                    getattr(obj.override_library.reference, name)  # reading a group makes it


def _after_load(*_: object) -> None:
    """A scene that has never had a source chosen shows the one that it holds."""
    _keep_overridden_groups()
    for scene in bpy.data.scenes:
        if scene.library or scene.mocap.is_property_set("source"):
            continue
        if any(obj.type == "CAMERA" and obj.data.mocap.footage for obj in scene.objects):
            continue
        if scene.mocap_markers.take or scene.mocap_trackers.head:
            scene.mocap.source = "MARKERS" if scene.mocap_markers.take else "TRACKERS"


HANDLERS = {"load_post": _after_load, "save_pre": _keep_overridden_groups}
