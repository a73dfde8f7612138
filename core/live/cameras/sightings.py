"""What the cameras have seen of the performer in the last seconds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...geometry.cameras import Camera
from ...observations.background import Background
from ...observations.keypoints import Keypoints
from ...video.association.observations import MultiViewObservations
from ...video.background.tracking import straight_lines
from ...video.detection.blazepose import BlazePose
from ...video.detection.people import Person
from ...video.faces.network import FaceReading
from ...video.hands.network import HandReading
from ...video.temporal.features import RATE
from ..settings import LIVE
from .feeds import Picture


def columns(*names: str) -> np.ndarray:
    """Where those points are in a sighting."""
    return np.array([BlazePose.names.index(name) for name in names])


@dataclass(frozen=True, eq=False)
class Sighting:
    """The performer in one picture. The face and the hands are there only if they were read in it."""

    time: float  # seconds on the source's clock
    arrived: float  # of the picture, on `time.monotonic`
    camera: int
    values: np.ndarray  # (K, 6) each point's pixel, confidence and 3D guess
    face: FaceReading | None = None
    hands: Mapping[int, HandReading] = field(default_factory=dict)  # 0 is the left

    @classmethod
    def of(cls, picture: Picture, camera: int, person: Person) -> Sighting:
        values = np.column_stack([person.points, person.confidence, person.points_3d])
        # A hand that reaches into the picture shows where its wrist is, beyond the edge.
        wrists, *knuckles = (columns(f"left_{part}", f"right_{part}") for part in ("wrist", "index", "pinky"))
        values[wrists, 2] = np.where(values[wrists, 2] > 0, values[wrists, 2], values[knuckles, 2].max(0))
        return cls(picture.time, picture.arrived, camera, values)

    @property
    def pixels(self) -> np.ndarray:
        return self.values[:, :2]

    @property
    def confidence(self) -> np.ndarray:
        return self.values[:, 2]

    @property
    def guesses(self) -> np.ndarray:
        return self.values[:, 3:]

    @cached_property
    def pixels_a_metre(self) -> float:
        """From how far the points that are seen spread, in the picture and in the detector's guess."""
        weights = self.confidence + 1e-9
        pixels, metres = (
            weights @ np.sum((each - weights @ each / weights.sum()) ** 2, axis=1)
            for each in (self.pixels, self.guesses[:, :2])
        )
        return float(np.sqrt((pixels + 1e-9) / (metres + 1e-12)))


def on_grid(sightings: Sequence[Sighting], camera: int, times: np.ndarray) -> np.ndarray:
    """(F, K, 6) at `times`. The confidence is zero where that camera has no sighting nearby."""
    own = [each for each in sightings if each.camera == camera]
    if not own:
        return np.zeros((len(times), len(BlazePose.names), 6))
    known, values = np.array([each.time for each in own]), np.stack([each.values for each in own])
    rows = np.interp(times, known, np.arange(len(own)))
    before, after = np.floor(rows).astype(int), np.ceil(rows).astype(int)
    values = values[before] + (rows - before)[:, None, None] * (values[after] - values[before])
    nearest = np.minimum(np.abs(times - known[before]), np.abs(times - known[after]))
    # A slow camera is interpolated over longer steps than it is held for.
    values[..., 2] *= (nearest < np.where(after > before, LIVE.longest_step, LIVE.longest_step / 2))[:, None]
    return values


def observations(
    sightings: Sequence[Sighting], cameras: Sequence[Camera], times: np.ndarray
) -> MultiViewObservations:
    """At `times`, which follow at the temporal network's rate. The camera that sees most comes first."""
    values = np.stack([on_grid(sightings, camera, times) for camera in range(len(cameras))])
    order = np.argsort(-values[..., 2].sum((1, 2)) * values[:, -1, :, 2].any(-1), kind="stable")
    values, cameras = values[order], [cameras[camera] for camera in order]
    pixels, lag = np.where(values[..., 2:3] > 0, values[..., :2], np.nan), np.zeros(values.shape[:2])
    return MultiViewObservations(
        BlazePose.names, tuple(cameras), pixels, values[..., 2], lag, RATE, values[0, ..., 3:]
    )


def as_keypoints(
    sightings: Sequence[Sighting], camera: int, picture: np.ndarray, times: np.ndarray
) -> Keypoints:
    """At `times`, for the solve of a whole take. The room's edges in a recent `picture` show gravity."""
    values = on_grid(sightings, camera, times)[:, None]
    lines = straight_lines(picture, [each.pixels for each in sightings if each.camera == camera])
    return Keypoints(
        BlazePose.names,
        values[..., :2],
        values[..., 2],
        times - times[0],
        (picture.shape[1], picture.shape[0]),
        points_3d=values[..., 3:],
        background=Background(1.0, lines={0: lines}),
    )
