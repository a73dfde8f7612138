"""Reads faces through one footage, and keeps the readings between solves."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...face import landmarks
from ...face.measures import Measures, landmark_model, measure
from ...face.track import FaceTrack
from ...progress import Progress
from ...threads import usable_cores
from ..cache import cache_file, load_arrays, save_arrays
from ..detection.people import Crop
from ..input.footage import Footage
from .following import FacesAlone
from .network import FaceNetwork, FaceReading

ReadPicture = Callable[[np.ndarray, int], Sequence[FaceReading | None]]


@dataclass(frozen=True, eq=False)
class Readings:
    """Of any number of performers, in the footage's own pixels."""

    frames: np.ndarray  # (N,)
    performers: np.ndarray  # (N,)
    points: np.ndarray  # (N, 478, 3)
    shades: np.ndarray  # (N, 478)

    def track(
        self, performer: int, times: np.ndarray, camera_from_footage: np.ndarray | None = None
    ) -> FaceTrack:
        """`times` are the footage's frames'. The (2, 3) map says how the footage is turned or mirrored."""
        own, affine = (
            self.performers == performer,
            np.eye(2, 3) if camera_from_footage is None else camera_from_footage,
        )
        turn, order = np.eye(3), np.arange(landmarks.COUNT)
        turn[:2, :2] = affine[:, :2] / np.sqrt(abs(np.linalg.det(affine[:, :2])))
        if np.linalg.det(turn) < 0:
            order = landmark_model()["twins"]
        seen = measure(self.points[own][:, order] @ turn.T)
        centre = seen.centre @ np.linalg.inv(turn[:2, :2]).T @ affine[:, :2].T + affine[:, 2]
        seen = Measures(seen.lengths, seen.rotation, seen.pixel, centre)
        return FaceTrack.of(times[self.frames[own]], seen, self.shades[own][:, order])


def face_network() -> FaceNetwork:
    return FaceNetwork(min(usable_cores(), 2))  # it is too small to keep more threads busy


def read_frames(
    footage: Footage,
    frames: np.ndarray,
    read: ReadPicture,
    folder: Path | None,
    key: object,
    progress: Progress,
) -> Readings:
    """`key` is whatever else decides what `read` gives for those `frames`."""
    file = cache_file(folder, "faces", footage.fingerprint, hashlib.sha256(frames.tobytes()).digest(), key)
    if not (arrays := load_arrays(file)):
        places, points, shades = [], [], []
        for done, (frame, picture) in enumerate(footage.pictures(frames.tolist())):
            progress(done / len(frames), "Reading faces")
            for performer, reading in enumerate(read(picture, frame)):
                if reading is not None:
                    places.append((frame, performer))
                    points.append(reading.points.astype(np.float32))
                    shades.append(reading.shades.astype(np.uint8))
        arrays = {
            "places": np.array(places, int).reshape(-1, 2),
            "points": np.array(points, np.float32).reshape(-1, landmarks.COUNT, 3),
            "shades": np.array(shades, np.uint8).reshape(-1, landmarks.COUNT),
        }
        save_arrays(file, arrays)
    return Readings(arrays["places"][:, 0], arrays["places"][:, 1], arrays["points"], arrays["shades"])


def read_alone(
    footage: Footage,
    frames: np.ndarray,
    times: np.ndarray,
    count: int,
    person: int,
    folder: Path | None,
    progress: Progress,
    near: Crop | None = None,
) -> Readings:
    """As `FacesAlone` finds them. `times` are those of all the footage's frames."""
    faces = FacesAlone(face_network(), count, person, near)
    return read_frames(
        footage,
        frames,
        lambda picture, frame: faces.read(picture, times[frame]),
        folder,
        (count, person, near and near.centre.round().tolist()),
        progress,
    )
