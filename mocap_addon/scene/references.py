"""Keeping track of Blender data while the animator edits, undoes and deletes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from ...core.errors import InputError

_KINDS = (
    "objects", "scenes", "actions", "armatures", "cameras", "meshes", "collections", "materials",
    "movieclips", "images",
)  # fmt: skip


class DataBlockRef:
    """Finds a data-block again after a rename or an undo, which invalidates Python's own references."""

    def __init__(self, block: bpy.types.ID) -> None:
        self.name, self._uid = block.name, block.session_uid

    def get(self) -> Any:
        for block in _blocks():
            # A deleted object lives on outside every scene while something points at it.
            if block.session_uid == self._uid and getattr(block, "users_scene", True):
                return block
        raise InputError(
            f"{self.name} was deleted or undone while the job ran, so nothing was changed. "
            "Restore it and try again."
        )


@contextmanager
def removed_on_failure() -> Iterator[None]:
    """Removes the data-blocks made inside the `with` block if it raises."""
    before = {block.session_uid for block in _blocks()}
    try:
        yield
    except BaseException:
        bpy.data.batch_remove([block for block in _blocks() if block.session_uid not in before])
        raise


@contextmanager
def removed_afterwards() -> Iterator[None]:
    """Removes every data-block that is made inside the `with` block."""
    before = {block.session_uid for block in bpy.data.user_map()}
    try:
        yield
    finally:
        bpy.data.batch_remove([block for block in bpy.data.user_map() if block.session_uid not in before])


def _blocks() -> Iterator[bpy.types.ID]:
    for kind in _KINDS:
        yield from getattr(bpy.data, kind)
