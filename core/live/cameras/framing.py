"""Tells a close-up from a view of the whole body."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...geometry.cameras import Camera
from ...video.detection.people import SURE
from ...video.monocular.settings import MONOCULAR
from ..settings import LIVE
from .sightings import Sighting, columns

_KNEES, _HIPS, _SHOULDERS = (columns(f"left_{part}", f"right_{part}") for part in ("knee", "hip", "shoulder"))


def legs_share(sightings: Sequence[Sighting]) -> float:
    """The share of the `sightings` in which the legs need a solve, in the camera that has the largest.

    They do if a knee is seen. If only the hips are, they do unless the performer is upright and stays put.
    """
    shares = [0.0]
    for camera in {each.camera for each in sightings}:
        own = [each for each in sightings if each.camera == camera]
        pixels, sure = (
            np.stack([each.pixels for each in own]),
            np.stack([each.confidence for each in own]) > SURE,
        )
        hips = pixels[:, _HIPS].mean(1)
        across, up = (hips - pixels[:, _SHOULDERS].mean(1)).T
        travel = np.hypot(*(hips[-1] - hips[0])) / own[-1].pixels_a_metre
        moves = travel > MONOCULAR.resting_speed * max(own[-1].time - own[0].time, LIVE.lost_seconds)
        needed = sure[:, _KNEES].any(1) | sure[:, _HIPS].all(1) & (moves | (np.abs(across) > up))
        shares.append(needed.mean())
    return max(shares)


def keeps_distance(sightings: Sequence[Sighting], camera: Camera) -> bool:
    """Whether the performer has stopped stepping back from that one camera."""
    first, last = sightings[0], sightings[-1]
    change = camera.focal_length * abs(1 / last.pixels_a_metre - 1 / first.pixels_a_metre)
    return change <= MONOCULAR.resting_speed * (last.time - first.time)
