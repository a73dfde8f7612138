"""Gives a camera its footage."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Scene

from ....core.errors import InputError
from ....core.formats.keypoints import is_keypoints, read_keypoints
from ....core.video.input.camera_pairing import calibrated_size
from ....core.video.input.crops import Rectangle, file_on_disk, split_crop, with_crop
from ....core.video.input.footage import Footage, is_footage, open_footage
from ...paths import absolute_path
from . import background
from .lenses import read_lens, set_orientation, write_lens


@dataclass(frozen=True)
class Facts:
    """Zero where the footage does not say."""

    size: tuple[int, int] = (0, 0)
    frames: int = 0
    fps: float = 0.0
    pictures: Footage | None = None  # to show as a background


def path_of(settings: Any) -> Path:
    """With its crop."""
    path = absolute_path(settings.footage)
    return with_crop(split_crop(path)[0], Rectangle(*settings.crop)) if all(settings.crop[2:]) else path


def assign(settings: Any, path: Path) -> None:
    file, crop = split_crop(path)
    if settings.crop[:] != (crop := crop or Rectangle(0, 0, 0, 0)):
        settings.footage = ""  # the new crop may not fit the old footage
        settings.crop = crop
    settings.footage = str(file)


def is_stale(settings: Any) -> bool:
    """Whether the footage reads otherwise than when it was assigned, as after it was mended or replaced."""
    facts = inspect(path_of(settings), settings.capture_fps)
    stored = *settings.footage_size, settings.footage_frames, round(settings.footage_fps, 3)
    return bool(settings.problem) or (
        facts.pictures is not None and stored != (*facts.size, facts.frames, facts.fps)
    )


def inspect(path: Path, capture_fps: float = 0.0) -> Facts:
    """Raises InputError for footage that is missing or unreadable."""
    try:
        changed = file_on_disk(path).stat().st_mtime_ns
    except (OSError, ValueError) as error:
        raise InputError(f"{path} does not exist or cannot be reached. Choose the footage again.") from error
    capture_fps = round(capture_fps, 3)
    if is_footage(path):
        footage = open_footage(path, capture_fps)
        return Facts(footage.size, len(footage), round(footage.fps or 0.0, 3), footage)
    facts = _inspect_keypoints(path, changed)
    return replace(facts, fps=capture_fps or facts.fps)


def load(scene: Scene, data: Any) -> None:
    """Follows a change of `data.mocap.footage`. A fault is kept in `problem`, for the panel to show."""
    settings, facts = data.mocap, Facts()
    settings.stamp()
    settings.problem = settings.beside_blend = settings.last_seen = ""
    try:
        facts = inspect(path_of(settings), settings.capture_fps) if settings.footage else facts
    except InputError as error:
        settings.problem = str(error)
    settings.footage_size, settings.footage_frames, settings.footage_fps = facts.size, facts.frames, facts.fps
    set_orientation(data, None)
    trouble = background.show(data, facts.pictures)
    settings.note = " ".join([*(facts.pictures.notes if facts.pictures else ()), *filter(None, [trouble])])
    if settings.size_from == "GUESS" and any(facts.size):
        lens = read_lens(data, data.name)
        write_lens(
            data, replace(lens, size=calibrated_size(lens, facts.pictures) if facts.pictures else facts.size)
        )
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
def _inspect_keypoints(path: Path, _changed: int) -> Facts:
    if split_crop(path)[1]:
        raise InputError(f"{file_on_disk(path).name} has no pictures to crop. Set the crop to 0.")
    if not is_keypoints(path):
        raise InputError(
            f"{path} is neither a video, nor images, nor keypoints. Choose one camera's footage."
        )
    if not path.is_dir() and path.suffix.lower() != ".zip":  # a file a frame is slow, and states no rate
        with suppress(InputError):  # the solve reports it, once the keypoint format has been chosen
            found = read_keypoints(path)
            return Facts(found.size or (0, 0), len(found), round(found.fps or 0.0, 3))
    return Facts()
