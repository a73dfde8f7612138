"""Where the bundled detector's weights are. They are not ours, so the repository does not hold them."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from ... import assets
from ...errors import InputError

FINDER, LANDMARKS = "pose_detection.tflite", "pose_landmark_heavy.tflite"
LIGHT_LANDMARKS = "pose_landmark_full.tflite"
HAND_CROP, HAND_LANDMARKS = "hand_recrop.tflite", "hand_landmark_full.tflite"
FACE_FINDER, FACE_LANDMARKS = "face_detection_short_range.tflite", "face_landmark_with_attention.tflite"


def user_cache() -> Path:
    """This user's folder for files that can be made or fetched again."""
    if chosen := os.environ.get("KINESOLVE_CACHE"):
        return Path(chosen)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "kinesolve"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "kinesolve"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "kinesolve"


def fetched_folder() -> Path:
    return user_cache() / "detector"


def read_weights(name: str) -> bytes:
    """From the zip, or from where `kinesolve fetch-detector` put them."""
    for folder in (assets.FOLDER / "detector", fetched_folder()):
        if (folder / name).is_file():
            return (folder / name).read_bytes()
    raise InputError(
        f"The detector's weights ({name}) are not installed. Run `kinesolve fetch-detector` once, "
        "or in Blender install the add-on from its zip."
    )
