"""File paths as Blender stores them."""

import os
from pathlib import Path
from typing import Any

import bpy

from ..core.errors import InputError


def path_property(
    name: str, description: str, subtype: str = "FILE_PATH", skip_save: bool = False, **more: Any
) -> Any:
    """A string property that takes `//` paths, which Blender 4.5 and later must be told."""
    options = {"SKIP_SAVE"} if skip_save else set()
    if bpy.app.version >= (4, 5) and subtype != "NONE":
        options.add("PATH_SUPPORTS_BLEND_RELATIVE")
    return bpy.props.StringProperty(
        name=name, description=description, subtype=subtype, options=options, **more
    )


def absolute_path(text: str) -> Path:
    if text.startswith("//") and not bpy.data.filepath:
        raise InputError(f"{text} is relative to a .blend that is not saved. Save it, or give the full path.")
    if text.startswith("//"):
        text = text.replace("\\", "/")  # the .blend may come from Windows
    return Path(os.path.abspath(os.path.expanduser(bpy.path.abspath(text))))
