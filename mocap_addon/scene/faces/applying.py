"""Gives a character another face map, and brings what it plays up to date."""

from collections.abc import Sequence

from bpy.types import Context, Object

from ....core.formats.face.face_map import SHAPE, FaceLink
from ..animation import layers
from ..armatures.motion import motion_frames
from ..takes.versions import new_version
from .channels import plays_face
from .showing import drive_face, key_bones, release_bones, store_links


def apply_map(context: Context, obj: Object, links: Sequence[FaceLink]) -> list[str]:
    """Returns warnings."""
    has_bones = obj.mocap_face_map.get("keyed") or any(link.kind != SHAPE for link in links)
    takes = layers.editable_takes(obj) if has_bones and plays_face(obj) else []
    store_links(obj, links)
    warnings = drive_face(context, obj)
    for take in takes:
        with take.alone(obj):
            if plays_face(obj):
                with new_version(context, obj, "Face", reuse="Face"):
                    release_bones(obj)
                    key_bones(context, obj, motion_frames(obj))
    return warnings
