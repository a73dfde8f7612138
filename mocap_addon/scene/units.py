"""The scene's units of length and time."""

import math

import bpy
from bpy.types import Scene


def metres_per_unit(scene: Scene) -> float:
    return 1.0 if scene.unit_settings.system == "NONE" else scene.unit_settings.scale_length


def scene_fps(scene: Scene) -> float:
    # fps_base has single precision: without rounding 29.97 would come back as 29.9699993.
    return round(scene.render.fps / scene.render.fps_base, 5)


def set_scene_fps(scene: Scene, fps: float) -> None:
    if not same_rate(fps, scene_fps(scene)):
        scene.render.fps = max(round(fps), 1)
        scene.render.fps_base = scene.render.fps / fps


def same_rate(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=2e-6)


def adopt_rate(scene: Scene, fps: float) -> float:
    """Applies the Frame Rate option to a capture at `fps`, and returns the rate to key it at."""
    if scene.mocap.frame_rate == "SOURCE":
        set_scene_fps(scene, fps)
    return fps if same_rate(fps, scene_fps(scene)) else scene_fps(scene)


def earliest_end(scene: Scene) -> int:
    """The frame that a new capture may shorten the scene to. Ask before keying it."""
    in_use = bpy.data.actions or scene.mocap_markers.take or scene.use_preview_range
    return scene.frame_end if in_use else scene.frame_start
