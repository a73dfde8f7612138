"""Keeps a crop on each of some faces, one picture at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...face.measures import measure
from ..detection.people import Crop, inside
from ..detection.settings import DETECTION
from ..hands.network import square
from .network import FaceNetwork, FaceReading, face_size
from .settings import FACE_READING

_UPS = np.array([[0.0, -1.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0]])


@dataclass(eq=False)
class FaceFollower:
    network: FaceNetwork
    crop: Crop | None = None  # of the last reading
    lost: bool = True

    def read(self, picture: np.ndarray, head: Crop | None = None) -> FaceReading | None:
        """The face that it had last. With the body's `head`, only one that lies there, old or new."""
        reading = None if self.lost or self.crop is None else self._settled(picture, self.crop, head)
        if reading is None and head is not None:
            found = self.network.find(picture, Crop(head.centre, 2 * head.up))
            readings = (
                self._settled(picture, self._refined(picture, crop), head)
                for crop in found
                if _is_on(crop, head)
            )
            reading = next(filter(None, readings), None)
        return self._keep(reading)

    def start(self, picture: np.ndarray, crop: Crop) -> FaceReading | None:
        return self._keep(self._settled(picture, self._refined(picture, crop), None))

    def _refined(self, picture: np.ndarray, found: Crop) -> Crop:
        """The finder's crop is a little unlike a followed one, which would show as a twitch of the brows."""
        reading = self.network.read(picture, found)
        return reading.crop if reading.presence > DETECTION.least_presence else found

    def _keep(self, reading: FaceReading | None) -> FaceReading | None:
        self.crop, self.lost = reading.crop if reading else self.crop, reading is None
        return reading

    def _settled(self, picture: np.ndarray, crop: Crop, head: Crop | None) -> FaceReading | None:
        """Reads again if the points ask for a clearly different crop."""
        reading = self.network.read(picture, crop)
        if (
            reading.presence > DETECTION.least_presence
            and crop.differs_from(reading.crop) > DETECTION.recrop / 2
        ):
            reading = self.network.read(picture, reading.crop)
        usable = (
            reading.presence > DETECTION.least_presence
            and inside(reading.points[:, :2], picture.shape[1::-1]).mean() > DETECTION.least_presence
            and (head is None or _is_on(reading.crop, head))
            and measure(reading.points).facing[2] > np.cos(np.radians(FACE_READING.most_turn))
        )
        return reading if usable else None


class FacesAlone:
    """Finds and follows `count` faces without any body: the largest, or the `person`th from the left on."""

    def __init__(
        self, network: FaceNetwork, count: int = 1, person: int = 0, near: Crop | None = None
    ) -> None:
        """`near` says about where the first one is, and overrules `person`."""
        self._network, self._person = network, person
        self._followers = [FaceFollower(network) for _ in range(count)]
        self._followers[0].crop = near
        self._searched = -np.inf

    def read(self, picture: np.ndarray, time: float) -> list[FaceReading | None]:
        """One for each face, in the same order in every picture."""
        readings = [follower.read(picture) for follower in self._followers]
        for later, reading in enumerate(readings):
            if reading and any(other and _is_on(reading.crop, other.crop) for other in readings[:later]):
                readings[later], self._followers[later].lost = None, True
        # Someone whose face was just lost is looked for at once, and anyone else only now and then.
        thorough = time - self._searched >= FACE_READING.steady_seconds
        if all(readings) or not (thorough or any(f.lost and f.crop for f in self._followers)):
            return readings
        self._searched = time if thorough else self._searched
        found = self._search(picture, thorough)
        for slot in sorted(range(len(readings)), key=lambda slot: self._followers[slot].crop is None):
            follower = self._followers[slot]
            for crop in self._ranked(found, follower.crop):
                if not readings[slot] and not any(each and _is_on(crop, each.crop) for each in readings):
                    readings[slot] = follower.start(picture, crop)
        return readings

    def _ranked(self, found: Sequence[Crop], last: Crop | None) -> list[Crop]:
        if last is not None:
            return sorted(found, key=last.differs_from)
        if self._person:
            return sorted(found, key=lambda crop: crop.centre[0])[self._person - 1 :]
        return sorted(found, key=lambda crop: -crop.radius)

    def _search(self, picture: np.ndarray, thorough: bool) -> list[Crop]:
        """Around the lost faces. A `thorough` one takes the whole picture, turned if it shows nobody."""
        size = np.array(picture.shape[1::-1])
        groups = [[Crop(f.crop.centre, 2 * f.crop.up) for f in self._followers if f.lost and f.crop]]
        if thorough:
            ends = (size.min() / 2, size.min() / 2), size / 2, size - size.min() / 2
            groups[0] += [square(size / 2, _UPS[0], size.max())]
            groups[0] += [square(np.array(centre), _UPS[0], size.min()) for centre in ends if np.ptp(size)]
            groups += [[square(size / 2, up, size.max())] for up in _UPS[1:]]
        found: list[Crop] = []
        for windows in groups:
            for crop in (crop for window in windows for crop in self._network.find(picture, window)):
                if face_size(crop) >= FACE_READING.least_pixels and not any(
                    _is_on(crop, old) for old in found
                ):
                    # The finder also sees faces in patterns, and upside down.
                    found += [crop] * (self._network.read(picture, crop).presence > DETECTION.least_presence)
            if found or not all(follower.crop is None for follower in self._followers):
                break
        return [crop for crop in found if not any(_is_worn_by(crop, other) for other in found)]


def _is_worn_by(crop: Crop, other: Crop) -> bool:
    """A face on a chest is printed on the shirt."""
    way = (other.centre - crop.centre) / other.radius**2
    return bool(1.2 < way @ other.up < 7 and abs(way @ (other.up[::-1] * (1, -1))) < 1)


def _is_on(crop: Crop, head: Crop) -> bool:
    near = np.hypot(*(crop.centre - head.centre)) < 0.7 * max(crop.radius, head.radius)
    return bool(near and 0.5 < crop.radius / head.radius < 2)
