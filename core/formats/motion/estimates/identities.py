"""Follows people through frames whose rows have no ids, and come in any order."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .... import limits
from ....observations.settings import MOVEMENT, SAMPLES
from ..settings import IDENTITIES


@dataclass
class _Track:
    person: int
    frame: int
    place: np.ndarray
    velocity: np.ndarray = field(default_factory=lambda: np.zeros(3))  # a frame


class PlaceMatcher:
    """Gives each row to the person who was heading for its place."""

    def __init__(self, from_camera: bool) -> None:
        self._scale = np.array([1.0, 1.0, IDENTITIES.depth_weight if from_camera else 1.0])
        self._tracks: list[_Track] = []
        self._count = 0

    def people(self, frame: int, places: np.ndarray) -> list[int]:
        """A number for each of the (N, 3) finite `places`. Frames must come in order."""
        from scipy.optimize import linear_sum_assignment

        places, coast = places * self._scale, MOVEMENT.coast * SAMPLES.rate
        ages = np.array([max(frame - track.frame, 1) for track in self._tracks])
        expected = [t.place + t.velocity * min(age, coast) for t, age in zip(self._tracks, ages)]
        distances = np.linalg.norm(places[:, None] - np.reshape(expected, (-1, 3)), axis=-1)
        allowed = distances < IDENTITIES.gate + IDENTITIES.speed * ages
        # Somebody who left long ago does not take the row of somebody who is there.
        costs = distances + IDENTITIES.speed * np.minimum(ages, coast)
        pairs = zip(*linear_sum_assignment(np.where(allowed, costs, 1e9)))
        matched = {row: column for row, column in pairs if allowed[row, column]}
        people = []
        for row, place in enumerate(places):
            if row in matched:
                track = self._tracks[matched[row]]
                step = (place - track.place) / ages[matched[row]]
                track.velocity += IDENTITIES.velocity_gain * (step - track.velocity)
                track.frame, track.place = frame, place
            else:
                self._tracks.append(track := _Track(self._count, frame, place))
                self._count += 1
            people.append(track.person)
        self._tracks = sorted(self._tracks, key=lambda track: -track.frame)[: 2 * limits.MAX_PEOPLE]
        return people
