"""Gives a camera its footage."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

from ....core.errors import InputError
from ....core.formats.keypoints import is_keypoints, read_keypoints, source_file
from ....core.video.input.footage import is_footage, open_footage
from ...paths import absolute_path
from . import background
from .lenses import read_lens, write_lens


@dataclass(frozen=True)
class Facts:
    """Zero where the footage does not say."""

    size: tuple[int, int] = (0, 0)
    frames: int = 0
    fps: float = 0.0
    playable: Path | None = None  # the file to show as a background


def inspect(path: Path) -> Facts:
    """Raises InputError for footage that is missing or unreadable."""
    try:
        changed = source_file(path).stat().st_mtime_ns
    except (OSError, ValueError) as error:
        raise InputError(f"{path} does not exist or cannot be reached. Choose the footage again.") from error
    return _inspect(path, changed)


def load(scene: Scene, data: Any) -> None:
    """Follows a change of `data.mocap.footage`. A fault is kept in `problem`, for the panel to show."""
    settings, facts = data.mocap, Facts()
    settings.stamp()
    settings.problem = settings.beside_blend = settings.last_seen = ""
    try:
        facts = inspect(absolute_path(settings.footage)) if settings.footage else facts
    except InputError as error:
        settings.problem = str(error)
    settings.footage_size, settings.footage_frames, settings.footage_fps = facts.size, facts.frames, facts.fps
    background.set_clip(data, facts.playable)
    if settings.size_from == "GUESS" and any(facts.size):
        write_lens(data, replace(read_lens(data, data.name), size=facts.size))
    elif settings.size_from == "FOOTAGE" and settings.footage:
        _take_picture_size(scene, settings, facts.size)
    background.line_up(scene, data)


def _take_picture_size(scene: Scene, settings: Any, size: tuple[int, int]) -> None:
    """A camera that the animator made frames its footage, or for keypoints the scene's picture."""
    render = scene.render
    scene_size = (render.resolution_x, render.resolution_y)
    size = size if any(size) else settings.size[:] if any(settings.size) else scene_size
    # A pixel aspect that another camera's calibration gave the scene says nothing about this one.
    calibrated = any(data.mocap.size_from != "FOOTAGE" for data in bpy.data.cameras)
    if size == scene_size and not calibrated:
        settings.pixel_aspect = render.pixel_aspect_y / render.pixel_aspect_x
    settings.size = size


@lru_cache(maxsize=64)
def _inspect(path: Path, _changed: int) -> Facts:
    if is_footage(path):
        footage = open_footage(path)
        playable = next(filter(None, footage.images), path)
        return Facts(footage.size, len(footage), round(footage.fps or 0.0, 3), playable)
    if not is_keypoints(path):
        raise InputError(
            f"{path} is neither a video, nor images, nor keypoints. Choose one camera's footage."
        )
    if not path.is_dir() and path.suffix.lower() != ".zip":  # a file a frame is slow, and states no rate
        with suppress(InputError):  # the solve reports it, once the keypoint format has been chosen
            found = read_keypoints(path)
            return Facts(found.size or (0, 0), len(found), round(found.fps or 0.0, 3))
    return Facts()
