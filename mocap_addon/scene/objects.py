"""Adding and selecting objects."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.types import Collection, Context, Object


def add_object(context: Context, name: str, data: Any, collection: Collection | None = None) -> Object:
    """Links a new object to `collection`, else to the active one if that can be seen and edited."""
    if collection is None:
        active = context.view_layer.active_layer_collection
        usable = active.is_visible and not (active.collection.library or active.collection.override_library)
        collection = active.collection if usable else context.scene.collection
    obj = bpy.data.objects.new(name, data)
    collection.objects.link(obj)
    return obj


def select_only(context: Context, objects: Sequence[Object]) -> None:
    """Leaves Blender in Object Mode, with the first of `objects` active."""
    layer = context.view_layer
    if layer.objects.active and layer.objects.active.mode != "OBJECT":
        layer.objects.active.hide_set(False)  # the operator refuses hidden objects
        bpy.ops.object.mode_set(mode="OBJECT")
    layer.update()
    for obj in list(layer.objects.selected):
        obj.select_set(False)
    for obj in objects:
        obj.select_set(True)
    layer.objects.active = objects[0]


@contextmanager
def selection_kept(context: Context) -> Iterator[None]:
    """Puts the selection, the active object and its mode back after the `with` block."""
    objects = context.view_layer.objects
    selected, active = [*objects.selected], objects.active
    mode = active.mode if active else "OBJECT"
    try:
        yield
    finally:
        for obj in selected:
            obj.select_set(True)
        objects.active = active
        if active and active.mode != mode:
            bpy.ops.object.mode_set(mode=mode)
