"""The first seconds give the floor, the lens and the body, by the solve of a whole take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import BodyModel
from ...body.motion import Motion
from ...errors import InputError
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...video.solve import solve_keypoints
from ...video.temporal.features import RATE
from ...video.types import Orientation, SolveOptions, View
from .sightings import Sighting, as_keypoints

_OPTIONS = SolveOptions(fps=RATE, fingers=False, face=False, camera_motion="still")


@dataclass(frozen=True, eq=False)
class Opening:
    times: np.ndarray  # (F,) of the motion's frames, on the source's clock
    motion: Motion
    landmarks: Landmarks
    cameras: tuple[Camera, ...]  # in a level world
    floor: float  # its height there
    notes: tuple[str, ...]
    delays: np.ndarray  # (C,) seconds to add to each camera's clock
    left_out: np.ndarray  # (C,) bool: the cameras that disagree with the others

    def shifted(self, shift: np.ndarray) -> Opening:
        """By a level vector."""
        move = Similarity(np.eye(3), shift)
        cameras = tuple(camera.moved(move) for camera in self.cameras)
        return replace(self, motion=self.motion.moved(move), cameras=cameras)


def solve_opening(
    sightings: Sequence[Sighting],
    views: Sequence[View],
    pictures: Sequence[np.ndarray],
    model: BodyModel,
    height: float | None,
    betas: np.ndarray | None,
) -> Opening:
    """`pictures` has a recent one of each view. The body's shape is fitted, unless its `betas` are given."""
    options = replace(
        _OPTIONS, performer_height=height, betas=None if betas is None else tuple(betas.tolist())
    )
    return _solve(sightings, dict(enumerate(views)), pictures, model, options)


def solve_return(
    sightings: Sequence[Sighting],
    views: Sequence[View],
    pictures: Sequence[np.ndarray],
    model: BodyModel,
    first: Opening,
) -> Opening:
    """In the world and on the body of the `first` opening, from whichever cameras see the performer."""
    seeing = sorted({each.camera for each in sightings})
    placed = {camera: View(first.cameras[camera], views[camera].footage) for camera in seeing}
    options = replace(_OPTIONS, frames=(0, len(_times(sightings))), betas=tuple(first.motion.betas.tolist()))
    again = _solve(sightings, placed, pictures, model, options)
    return replace(first, times=again.times, motion=again.motion, floor=again.floor)


def _times(sightings: Sequence[Sighting]) -> np.ndarray:
    first, last = sightings[0].time, sightings[-1].time
    return first + np.arange(int((last - first) * RATE + 1e-6) + 1) / RATE


def _solve(
    sightings: Sequence[Sighting],
    numbered: dict[int, View],
    pictures: Sequence[np.ndarray],
    model: BodyModel,
    options: SolveOptions,
) -> Opening:
    times, views = _times(sightings), [*numbered.values()]
    keypoints = [as_keypoints(sightings, camera, pictures[camera], times) for camera in numbered]
    solve = solve_keypoints(views, keypoints, model, options)
    for view, way in zip(views, solve.orientations, strict=True):
        if way != Orientation():
            raise InputError(
                f"{view.footage.name} is turned or mirrored against its calibration, which live capture "
                "cannot undo. Set the camera as it was calibrated, or calibrate it again."
            )
    performance, pairs = solve.performances[0], zip(solve.cameras_of(views), keypoints, strict=True)
    cameras = tuple(camera.resized(found.size or camera.size) for camera, found in pairs)
    assert performance.landmarks is not None
    # An offset that the solve has moved may add a frame.
    motion = replace(performance.motion, present=None, channels={})[: len(times)]
    return Opening(
        times[: len(motion)],
        motion,
        performance.landmarks,
        cameras,
        performance.floor or 0.0,
        solve.notes,
        np.array(solve.offsets),
        np.array(solve.left_out),
    )
