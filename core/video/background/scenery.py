"""Reads from a view's background how its camera moves, and where the scenery's edges are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from ...geometry.triangulation import world_rays
from ...observations.keypoints import Keypoints
from ..types import SolveOptions, View
from .camera_motion import camera_motion, corner_rays, with_rotations


@dataclass(frozen=True, eq=False)
class Flow:
    """Corners of the background at two times of the footage."""

    start: float
    end: float
    rays: np.ndarray  # (2, N, 3) in the camera's axes at each


@dataclass(frozen=True, eq=False)
class Scenery:
    times: np.ndarray  # (F,) of the footage's frames
    rotations: np.ndarray | None = None  # (F, 3, 3) as in CameraMotion; None for a still camera
    travels: bool = False
    zoom: float | None = None  # the focal length over the guessed one, where the pan shows it
    edges: tuple[np.ndarray, ...] = ()  # for a few pictures, (N, 2, 3) rays to lines' ends, in the world
    flows: tuple[Flow, ...] = ()  # of a camera that travels
    headings: tuple[np.ndarray, ...] = ()  # (3,) axes along which it does, in the world

    def pan(self, times: np.ndarray) -> np.ndarray | None:
        """(N, 3) the rotations at other times, as rotation vectors."""
        if self.rotations is None:
            return None
        return Slerp(self.times, Rotation.from_matrix(self.rotations))(
            times.clip(*self.times[[0, -1]])
        ).as_rotvec()


def read_scenery(view: View, keypoints: Keypoints, options: SolveOptions, *, alone: bool) -> Scenery:
    """Among several cameras, one that travels is not followed: nothing tells how far it goes."""
    assert keypoints.times is not None
    times, background = keypoints.times, keypoints.background
    forced = alone and options.camera_motion == "moving" and len(times) > 1 and not options.settles(view)
    if background is None or keypoints.size is None:
        return Scenery(times, np.tile(np.eye(3), (len(times), 1, 1)), True) if forced else Scenery(times)
    if keypoints.from_footage is not None:  # it was turned or mirrored to match its calibration
        return Scenery(times)
    camera = view.camera.resized(keypoints.size)
    motion = camera_motion(
        background, camera, len(times), forced=forced, find_lens=alone and view.guessed_lens
    )
    if motion is not None:
        camera = with_rotations(camera.zoomed(motion.zoom or 1.0), motion.rotations)
    edges = tuple(
        np.nan_to_num(world_rays([camera.at(frame)], ends[None])[1][0])
        for frame, ends in background.lines.items()
    )
    if motion is None or (motion.travels and not alone):
        return Scenery(times, travels=motion is not None, edges=edges)
    flows = tuple(
        Flow(times[track.frames[0]], times[track.frames[-1]], corner_rays(camera, track)[[0, -1]])
        for track in background.tracks
        if len(track.frames) > 1
    )
    headings = tuple(motion.headings @ view.camera.rotation)
    return Scenery(times, motion.rotations, motion.travels or forced, motion.zoom, edges, flows, headings)
