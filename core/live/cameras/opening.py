"""The first seconds give the floor, the lens and the body, by the solve of a whole take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import BodyModel
from ...body.motion import Motion
from ...geometry.cameras import Camera
from ...video.solve import solve_keypoints
from ...video.temporal.features import RATE
from ...video.types import SolveOptions, View
from .sightings import Sighting, as_keypoints


@dataclass(frozen=True, eq=False)
class Opening:
    times: np.ndarray  # (F,) of the motion's frames, on the source's clock
    motion: Motion
    landmarks: Landmarks
    cameras: tuple[Camera, ...]  # in a level world
    floor: float  # its height there
    notes: tuple[str, ...]


def solve_opening(
    sightings: Sequence[Sighting],
    views: Sequence[View],
    pictures: Sequence[np.ndarray],
    model: BodyModel,
    height: float | None,
    earlier: Opening | None = None,
) -> Opening:
    """`pictures` has a recent one of each view. Whoever returns keeps the `earlier` world and body."""
    first, last = sightings[0].time, sightings[-1].time
    times = last - np.arange(int((last - first) * RATE + 1e-6) + 1)[::-1] / RATE
    options = SolveOptions(
        fps=RATE, fingers=False, face=False, camera_motion="still", performer_height=height
    )
    if earlier is not None:
        views = [View(camera, view.footage) for camera, view in zip(earlier.cameras, views, strict=True)]
        options = replace(options, frames=(0, len(times)), betas=tuple(earlier.motion.betas.tolist()))
    keypoints = [as_keypoints(sightings, camera, picture, times) for camera, picture in enumerate(pictures)]
    solve = solve_keypoints(views, keypoints, model, options)
    performance, pairs = solve.performances[0], zip(solve.cameras_of(views), keypoints, strict=True)
    cameras = tuple(camera.resized(found.size or camera.size) for camera, found in pairs)
    assert performance.landmarks is not None
    motion = replace(performance.motion, present=None, channels={})
    return Opening(times, motion, performance.landmarks, cameras, performance.floor or 0.0, solve.notes)
