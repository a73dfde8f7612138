"""The user's own body and detector, and where detections are cached."""

from pathlib import Path
from typing import TYPE_CHECKING

import bpy

from .paths import absolute_path, path_property

if TYPE_CHECKING:
    from ..core.body.model import BodyModel

ADDON = __name__.removesuffix(".mocap_addon.preferences")


class Preferences(bpy.types.AddonPreferences):
    bl_idname = ADDON

    body_file: path_property(
        "Body File",
        "Your licensed SMPL, SMPL-H or SMPL-X file (.npz or .pkl). Leave empty for the built-in body",
    )
    detector_file: path_property(
        "Detector File",
        "Your own RTMPose-style keypoint detector (.onnx). Leave empty for the bundled detector",
    )

    def draw(self, _context: bpy.types.Context) -> None:
        self.layout.use_property_split = True
        self.layout.prop(self, "body_file", placeholder="Built-in body")
        self.layout.prop(self, "detector_file", placeholder="Bundled detector")
        self.layout.operator("mocap.clear_cache", icon="TRASH")


def body_file() -> Path | None:
    return _chosen_file("body_file")


def detector_file() -> Path | None:
    return _chosen_file("detector_file")


def body_model() -> "BodyModel":
    """The user's body if one is set, else the built-in one."""
    from ..core.formats.motion.body_file import load_body

    return load_body(body_file())


def user_folder(name: str) -> Path:
    """A folder of ours that outlives updates of the add-on. It may not exist yet."""
    if ADDON.startswith("bl_ext."):
        return Path(bpy.utils.extension_path_user(ADDON), name)
    return Path(bpy.utils.user_resource("DATAFILES"), ADDON, name)


def cache_folder() -> Path:
    return user_folder("detections")


def _chosen_file(setting: str) -> Path | None:
    addon = bpy.context.preferences.addons.get(ADDON)  # None when a script called register() itself
    text = getattr(addon.preferences, setting, "") if addon else ""
    return absolute_path(text) if text else None
