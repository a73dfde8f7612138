"""Tells a marker take's objects from others. A take is an empty with one child object for each marker."""

from bpy.types import Object


def is_take(obj: Object | None) -> bool:
    return obj is not None and obj.mocap_take.format_version > 0


def is_marker(obj: Object) -> bool:
    return obj.type == "MESH" and bool(obj.mocap_marker.label) and is_take(obj.parent)


def markers_of(root: Object) -> list[Object]:
    return sorted(filter(is_marker, root.children), key=lambda obj: obj.mocap_marker.column)
