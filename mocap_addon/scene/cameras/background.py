"""Shows footage behind its camera: at the right size, at the right time, and undistorted.

Blender's cameras are pinholes, so the body only lines up with footage whose distortion is taken out.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from ....core.errors import InputError
from ....core.geometry.cameras import Camera
from ....core.video.input.footage import Footage
from ....core.video.input.video_file import CONVERT, read_video
from ..animation import actions
from ..units import same_rate
from . import sound
from .lenses import orientation_of, read_lens
from .timing import Timing

_VISIBLE_DISTORTION = 0.5  # pixels; undistorting less would only slow playback
_FIRST_FRAME, _WHOLE_SIZE, _CORNER = "mocap_first_frame", "mocap_whole_size", "mocap_corner"  # on a clip


def show(data: Any, footage: Footage | None) -> str | None:
    """Replaces our backgrounds of the camera, and leaves the animator's own alone. Says why if it cannot."""
    _remove_backgrounds(data)
    if footage is None:
        return None
    files = [video.path for video in footage.videos] or [next(filter(None, footage.images))]
    counts = [video.frames for video in footage.videos] or [1]
    for index, (path, count) in enumerate(zip(files, counts, strict=True)):
        try:
            clip = bpy.data.movieclips.load(str(path))
        except RuntimeError:  # the solver reads some files that Blender cannot show
            return f"Blender cannot show {path.name}, though it can be solved. {CONVERT}"
        # A clip is one file, so each chapter is a background that plays in its turn.
        clip[_FIRST_FRAME], clip[_WHOLE_SIZE] = sum(counts[:index]), footage.whole_size
        clip[_CORNER] = footage.crop[:2] if footage.crop else (0, 0)
        data.mocap.clip = data.mocap.clip or clip
        shown = data.background_images.new()
        shown.source, shown.clip, shown.alpha = "MOVIE_CLIP", clip, 1.0
        data.show_background_images = True
        if clip.frame_duration < count / 2:
            return (
                f"Blender cannot show {path.name}, which states no length, as browsers and cut-off recorders "
                "leave it. It can be solved. To see it, use a copy made with OBS's Remux Recordings or with "
                f'ffmpeg -i "{path.name}" -c copy "{path.stem}_copy.mkv"'
            )
    return None


def frame_camera(scene: Scene, camera: Object) -> None:
    """Makes `camera` the scene's, and gives the scene its picture's shape."""
    settings, render = camera.data.mocap, scene.render
    scene.camera = camera
    if all(settings.size):
        render.resolution_x, render.resolution_y = settings.size
        render.pixel_aspect_x = max(1.0, 1 / settings.pixel_aspect)
        render.pixel_aspect_y = max(1.0, settings.pixel_aspect)
    line_up_all(scene)


def line_up_all(scene: Scene) -> None:
    for obj in scene.objects:
        if obj.type == "CAMERA" and not obj.data.library:
            _line_up_pictures(scene, obj.data)
    sound.follow_footage(scene)


def line_up(scene: Scene, data: Any) -> None:
    _line_up_pictures(scene, data)
    sound.follow_footage(scene)


def _line_up_pictures(scene: Scene, data: Any) -> None:
    if all(data.mocap.size) and all(data.mocap.footage_size):
        for shown in _backgrounds(data):
            _place(scene, data, shown)
            _time_clip(scene, data.mocap, shown.clip)
    show_current_chapter(scene, data)


def show_current_chapter(scene: Scene, data: Any) -> None:
    """Blender paints a clip pink outside its frames, which would cover the chapter that plays."""
    if len(chapters := _backgrounds(data)) > 1:
        begun = [shown for shown in chapters if shown.clip.frame_start <= scene.frame_current]
        current = begun[-1] if begun else chapters[0]
        for shown in chapters:
            if shown.show_background_image != (shown == current):
                shown.show_background_image = shown == current


def _place(scene: Scene, data: Any, shown: Any) -> None:
    """Lays this camera's part of the clip on its frame, with bars around it if their shapes differ."""
    settings, clip, way = data.mocap, shown.clip, orientation_of(data)
    size, corner = settings.footage_size[:], np.array(clip.get(_CORNER, (0, 0)))
    whole = tuple(clip.get(_WHOLE_SIZE, size))
    calibrated = replace(read_lens(data, data.name), size=settings.size[:])
    camera = calibrated.resized(way.size(size))
    # The width and height of a pixel of the footage, in widths of the camera's frame.
    pixel = calibrated.matrix[0, 0] / np.diag(camera.matrix)[:2] / settings.size[0]
    tagged = _unapplied_rotation(clip)
    degrees = (90 * way.quarter_turns + (-tagged if way.mirrored else tagged)) % 360
    width, height = (pixel * way.size(whole))[:: -1 if degrees % 180 else 1]
    shown.scale, shown.rotation, shown.use_flip_x = width, math.radians(degrees), way.mirrored
    render = scene.render
    frame_shape = render.resolution_x * render.pixel_aspect_x / (render.resolution_y * render.pixel_aspect_y)
    # Either way the footage is as wide as the camera's frame, like the sensor.
    shown.frame_method = "FIT" if width / height > frame_shape else "CROP"
    right, down = pixel * (way.affine(size)[:, :2] @ ((np.subtract(whole, size)) / 2 - corner))
    upright = data.sensor_fit == "VERTICAL" or (data.sensor_fit == "AUTO" and frame_shape < 1)
    unit = (frame_shape if upright else 1.0) / min(frame_shape, 1.0)
    shown.offset = right * unit, -down * unit * width / height
    stored = np.array(clip.size if all(clip.size) else whole)
    shown.clip_user.use_render_undistorted = (
        not degrees and not way.mirrored and _describe_lens(clip, camera, corner, stored / whole, stored[1])
    )
    clip.display_aspect = 1.0, stored[0] / stored[1] * height / width


def _backgrounds(data: Any) -> list[Any]:
    return [
        shown
        for shown in data.background_images
        if shown.clip and (shown.clip == data.mocap.clip or shown.clip.get(_FIRST_FRAME))
    ]


def _remove_backgrounds(data: Any) -> None:
    ours = _backgrounds(data)
    clips = {data.mocap.clip, *(shown.clip for shown in ours)} - {None}
    data.mocap.clip = None
    for shown in ours:
        shown.clip = None  # removing the background alone does not release it
        data.background_images.remove(shown)
    for clip in clips:
        if not clip.users:
            bpy.data.movieclips.remove(clip)


def _unapplied_rotation(clip: Any) -> int:
    """Degrees clockwise. Before 4.4, Blender ignores that a phone was held upright."""
    if bpy.app.version >= (4, 4) or clip.source != "MOVIE":
        return 0
    if "mocap_turn" not in clip:
        try:
            across = read_video(Path(bpy.path.abspath(clip.filepath))).display[:, 0]
        except InputError:
            return 0
        clip["mocap_turn"] = round(math.degrees(math.atan2(across[1], across[0]))) % 360
    return int(clip["mocap_turn"])


def _describe_lens(
    clip: Any, camera: Camera, corner: np.ndarray, scale: np.ndarray, clip_height: int
) -> bool:
    """Fits Blender's Brown model to the lens, which may be rational or a fisheye. Tells if it shows.

    The camera's picture starts at `corner` of the footage, whose pixels are `scale` of the clip's.
    """
    (fx, _, cx), (_, fy, cy), _ = camera.matrix
    pixels = np.stack(np.meshgrid(*(np.linspace(0, side - 1, 25) for side in camera.size)), -1).reshape(-1, 2)
    rays, bent = camera.undistort(pixels), (pixels - (cx, cy)) / (fx, fy)
    # What lies beyond the pinhole's picture is never shown, and would spoil the fit.
    shown = (np.abs(rays) <= 1.05 * np.abs(bent).max(0)).all(-1)
    rays, bent = rays[shown], bent[shown]
    if not shown.any() or np.abs(bent - rays).max() * fx < _VISIBLE_DISTORTION:
        return False
    (x, y), r2 = rays.T, (rays**2).sum(-1)
    terms = [rays * r2[:, None] ** power for power in (1, 2, 3, 4)]
    terms += [np.stack([r2 + 2 * x * x, 2 * x * y], -1), np.stack([2 * x * y, r2 + 2 * y * y], -1)]
    fitted = np.linalg.lstsq(np.reshape(terms, (6, -1)).T, (bent - rays).ravel(), rcond=None)[0]
    lens = clip.tracking.camera
    (fx, fy), (cx, cy) = scale * (fx, fy), scale * (corner + (cx + 0.5, cy + 0.5))
    lens.distortion_model, lens.pixel_aspect, lens.focal_length_pixels = "BROWN", fy / fx, fx
    lens.principal_point_pixels = (cx, clip_height - cy)
    lens.brown_k1, lens.brown_k2, lens.brown_k3, lens.brown_k4, lens.brown_p1 = fitted[:5]
    lens.brown_p2 = -fitted[5]  # Blender's Y points up
    return True


def _time_clip(scene: Scene, settings: Any, clip: Any) -> None:
    """A clip plays one frame for each scene frame. At any other rate, keys pick the frame to show."""
    cameras = [obj.data for obj in scene.objects if obj.type == "CAMERA"]
    timing = Timing.of(scene, cameras)
    fps = settings.footage_fps or timing.fps
    start = timing.start_frame + (settings.offset + clip.get(_FIRST_FRAME, 0) / fps) * timing.key_fps
    actions.remove_curves(clip, "frame_offset")
    clip.frame_start, clip.frame_offset = round(start), 0
    if not same_rate(fps, timing.key_fps):
        played = np.arange(math.ceil(settings.footage_frames * timing.key_fps / fps) + 1)
        wanted = np.rint((played + round(start) - start) * fps / timing.key_fps)
        if (wanted != played).any():
            frames = played + round(start)
            actions.write_curves(clip, "frame_offset", frames, wanted - played, interpolation="CONSTANT")
