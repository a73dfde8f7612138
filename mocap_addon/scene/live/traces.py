"""Marks all that a preview changes, so that it can be taken back also after an undo or a crash.

The marks are in the data itself, and so go through undo steps and autosaves together with what they mark.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import bpy

_BORROWED, _PASSING = "mocap_before_live", "mocap_only_live"


def borrow(block: bpy.types.ID, paths: Iterable[str]) -> None:
    """Notes the numbers at those data paths, unless it has been borrowed already."""
    if not is_borrowed(block):
        values: dict[str, Any] = {}
        for path in paths:
            with suppress(ValueError):  # as for a Rigify limb of another type
                value = block.path_resolve(path)
                values[path] = value if isinstance(value, (int, float)) else list(value)
        block[_BORROWED] = json.dumps(values)


def is_borrowed(block: bpy.types.ID) -> bool:
    return _BORROWED in block


def assign(block: bpy.types.ID, path: str, value: float | list[float]) -> None:
    """To a property or a custom property. One that is gone is left out."""
    with suppress(ValueError):
        old = block.path_resolve(path)
        custom = path.endswith('"]')
        owner_path, _, name = path.removesuffix('"]').rpartition('["' if custom else ".")
        owner = block.path_resolve(owner_path) if owner_path else block
        if isinstance(old, (int, float)) and not isinstance(value, list):
            value = type(old)(value)
        if custom:
            owner[bpy.utils.unescape_identifier(name)] = value
        else:
            setattr(owner, name, value)


def give_back_all() -> None:
    for block in (*bpy.data.objects, *bpy.data.shape_keys):
        if is_borrowed(block) and not block.library:
            for path, value in json.loads(block.pop(_BORROWED)).items():
                assign(block, path, [*map(float, value)] if isinstance(value, list) else float(value))
            block.update_tag()
            if isinstance(block, bpy.types.Object):
                block.update_tag(refresh={"TIME"})  # its keys may be on another frame by now


def mark_passing(*objects: bpy.types.Object) -> None:
    """For objects that belong to the preview alone. No tool can get hold of them."""
    for obj in objects:
        obj[_PASSING], obj.hide_select = True, True


def passing(name: str) -> bpy.types.Object | None:
    obj = bpy.data.objects.get((name, None))
    return obj if obj and _PASSING in obj and obj.users_scene else None


def remove_passing() -> None:
    if objects := [obj for obj in bpy.data.objects if _PASSING in obj and not obj.library]:
        bpy.data.batch_remove([*objects, *(obj.data for obj in objects if obj.data and obj.data.users == 1)])


def remove_traces(*_: object) -> None:
    give_back_all()
    remove_passing()
