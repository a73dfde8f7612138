"""Shows footage behind its camera: at the right size, at the right time, and undistorted.

Blender's cameras are pinholes, so the body only lines up with footage whose distortion is taken out.
"""

import math
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from ....core.geometry.cameras import Camera
from ..animation import actions
from ..units import same_rate
from .lenses import read_lens
from .timing import Timing

_VISIBLE_DISTORTION = 0.5  # pixels; undistorting less would only slow playback


def set_clip(data: Any, path: Path | None) -> None:
    """Replaces our background of the camera, and leaves the animator's own alone."""
    old, shown = data.mocap.clip, _background(data)
    data.mocap.clip = None
    if shown:
        shown.clip = None  # removing the background alone does not release it
        data.background_images.remove(shown)
    if old and not old.users:
        bpy.data.movieclips.remove(old)
    try:
        data.mocap.clip = bpy.data.movieclips.load(str(path)) if path else None
    except RuntimeError:
        return  # the solver reads some files that Blender cannot show
    if data.mocap.clip:
        shown = data.background_images.new()
        shown.source, shown.clip, shown.alpha = "MOVIE_CLIP", data.mocap.clip, 1.0
        data.show_background_images = True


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
            line_up(scene, obj.data)


def line_up(scene: Scene, data: Any) -> None:
    settings, shown = data.mocap, _background(data)
    if shown is None or not all(settings.size) or not all(settings.footage_size):
        return
    (width, height), (footage_width, footage_height) = settings.size, settings.footage_size
    # Footage of another shape has bars around the calibrated picture.
    shown.scale = footage_width / (width * min(footage_width / width, footage_height / height))
    degrees = _unapplied_rotation(shown.clip)
    shown.rotation = math.radians(degrees)
    aspect = settings.pixel_aspect
    if degrees % 180:
        shown.scale *= footage_height * aspect / footage_width
        footage_width, footage_height, aspect = footage_height, footage_width, 1 / aspect
    shown.clip.display_aspect = (1.0, aspect)
    render = scene.render
    frame_shape = render.resolution_x * render.pixel_aspect_x / (render.resolution_y * render.pixel_aspect_y)
    # Either way the footage is as wide as the camera's frame, like the sensor.
    shown.frame_method = "FIT" if footage_width / (footage_height * aspect) > frame_shape else "CROP"
    camera = read_lens(data, data.name).resized(settings.footage_size[:])
    shown.clip_user.use_render_undistorted = not degrees and _describe_lens(shown.clip, camera)
    _time_clip(scene, settings)


def _background(data: Any) -> Any:
    return next(
        (shown for shown in data.background_images if shown.clip and shown.clip == data.mocap.clip), None
    )


def _unapplied_rotation(clip: Any) -> int:
    """Degrees clockwise. Before 4.4, Blender ignores that a phone was held upright."""
    if bpy.app.version >= (4, 4) or clip.source != "MOVIE":
        return 0
    if "mocap_turn" not in clip:
        import cv2

        capture = cv2.VideoCapture(bpy.path.abspath(clip.filepath), cv2.CAP_FFMPEG)
        clip["mocap_turn"] = max(round(capture.get(cv2.CAP_PROP_ORIENTATION_META)), 0)
        capture.release()
    return int(clip["mocap_turn"])


def _describe_lens(clip: Any, camera: Camera) -> bool:
    """Fits Blender's Brown model to the lens, which may be rational or a fisheye. Tells if it shows."""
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
    lens.distortion_model, lens.pixel_aspect, lens.focal_length_pixels = "BROWN", 1.0, fx
    lens.principal_point_pixels = (cx + 0.5, camera.size[1] - cy - 0.5)
    lens.brown_k1, lens.brown_k2, lens.brown_k3, lens.brown_k4, lens.brown_p1 = fitted[:5]
    lens.brown_p2 = -fitted[5]  # Blender's Y points up
    return True


def _time_clip(scene: Scene, settings: Any) -> None:
    """A clip plays one frame for each scene frame. At any other rate, keys pick the frame to show."""
    clip, cameras = settings.clip, [obj.data for obj in scene.objects if obj.type == "CAMERA"]
    timing = Timing.of(scene, cameras)
    fps = settings.footage_fps or timing.fps
    start = timing.start_frame + settings.offset * timing.key_fps
    actions.remove_curves(clip, "frame_offset")
    clip.frame_start, clip.frame_offset = round(start), 0
    if not same_rate(fps, timing.key_fps):
        played = np.arange(math.ceil(settings.footage_frames * timing.key_fps / fps) + 1)
        wanted = np.rint((played + round(start) - start) * fps / timing.key_fps)
        if (wanted != played).any():
            frames = played + round(start)
            actions.write_curves(clip, "frame_offset", frames, wanted - played, interpolation="CONSTANT")
