"""How the shot's timeline lies on the scene's frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Scene

from ....core.video.types import ASSUMED_FPS
from ..units import same_rate, scene_fps


@dataclass(frozen=True)
class Timing:
    start_frame: int  # the scene frame at which the timeline begins
    fps: float  # of the timeline
    key_fps: float  # of the scene, once the Frame Rate option has been applied

    @classmethod
    def of(cls, scene: Scene, camera_data: Sequence[Any]) -> "Timing":
        """The timing that a solve of these cameras will have."""
        return cls.at_rate(scene, stated_fps(scene, camera_data) or ASSUMED_FPS)

    @classmethod
    def at_rate(cls, scene: Scene, fps: float) -> "Timing":
        retimed = scene.mocap.frame_rate == "SCENE" and not same_rate(fps, scene_fps(scene))
        return cls(scene.mocap_solve.start_frame, fps, scene_fps(scene) if retimed else fps)

    def timeline_frames(self, scene_frames: np.ndarray) -> np.ndarray:
        return (scene_frames - self.start_frame) * (self.fps / self.key_fps)

    def timeline_range(self, first: int, last: int) -> tuple[int, int]:
        """[start, stop) that covers the scene frames `first` to `last`."""
        start, end = self.timeline_frames(np.array([first, last]))
        return int(np.floor(start + 1e-6)), int(np.ceil(end - 1e-6)) + 1

    def scene_frames(self, start: int, count: int) -> np.ndarray:
        """The whole scene frames within `count` timeline frames from `start`; at least one."""
        first, last = np.array([start, start + count - 1]) * (self.key_fps / self.fps) + self.start_frame
        first = np.ceil(first - 1e-6)
        return np.arange(first, max(first, np.floor(last + 1e-6)) + 1).astype(int)


def stated_fps(scene: Scene, camera_data: Sequence[Any]) -> float | None:
    """The Footage FPS setting, else the fastest footage's rate."""
    fastest = max((data.mocap.footage_fps for data in camera_data), default=0.0)
    return round(scene.mocap_solve.fps or fastest, 5) or None
