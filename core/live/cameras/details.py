"""Reads the face and the hands in the time that the body leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...body.hand import SIDES
from ...video.detection.people import SURE, Crop
from ...video.faces.following import FaceFollower
from ...video.faces.heads import HEAD_POINTS, head_in_picture
from ...video.faces.network import FaceNetwork, FaceReading, face_crop
from ...video.faces.settings import FACE_READING
from ...video.hands.arms import Arm
from ...video.hands.network import HandNetwork, HandReading
from ...video.hands.reading import HandFollower, mistaken_hands
from ...video.hands.settings import READING
from ..settings import LIVE
from .sightings import Sighting, columns

_FACE = len(SIDES)  # the parts are the hands, and then the face
_HAND_LENGTH = 0.18  # metres, on a body of the size that the detector assumes
_HEAD, _EYES = columns(*HEAD_POINTS), columns("left_eye", "right_eye")
_ARMS = [columns(*(f"{side}_{part}" for part in ("wrist", "index", "pinky", "elbow"))) for side in SIDES]


class Shares:
    """Gives each part to the camera that has lately had the most pixels on it. Each writes its own row."""

    def __init__(self, cameras: int) -> None:
        self._pixels, self._times = np.zeros((cameras, _FACE + 1)), np.full(cameras, -np.inf)
        self.cameras, self.unused = cameras, np.zeros(cameras, bool)

    def claimed(self, sighting: Sighting, pixels: np.ndarray) -> np.ndarray:
        """Which parts are this camera's, where it has those `pixels` on each, or zero."""
        own, ages = sighting.camera, sighting.time - self._times
        self._pixels[own] += min(ages[own] / FACE_READING.steady_seconds, 1.0) * (pixels - self._pixels[own])
        self._times[own], ages[own] = sighting.time, 0.0
        able = (ages < LIVE.lost_seconds) & ~self.unused
        return (pixels > 0) & ((self._pixels * able[:, None]).argmax(0) == own)


class DetailReader:
    """For one camera. The parts take turns, and the one that has waited longest goes first."""

    def __init__(self, shares: Shares, face: bool) -> None:
        self.shares, self._network = shares, HandNetwork()
        self._face = FaceFollower(FaceNetwork()) if face else None
        self._hands = [HandFollower(self._network) for _ in SIDES]
        self._tried, self._pictures = np.full(_FACE + 1, -np.inf), 0

    def load(self, picture: np.ndarray, crop: Crop) -> None:
        """Runs each network once, which loads it for this thread."""
        self._network.read(picture, crop)
        self._network.recrop(picture, crop)
        if self._face is not None:
            self._face.network.read(picture, crop)
            self._face.network.find(picture, crop)

    def read(self, picture: np.ndarray, sighting: Sighting, has_time: Callable[[], bool]) -> Sighting:
        """The `sighting` with the parts that there was time for, or with one that is overdue."""
        self._pictures += 1
        arms = {hand: _arm(sighting, hand) for hand in range(_FACE)}
        (head,), (frontal,) = head_in_picture(sighting.pixels[None, _HEAD])
        width = np.hypot(*head[1])
        pixels = [
            arm.length
            * (arm.length >= READING.least_pixels and sighting.confidence[_ARMS[hand][:2]].min() > 0)
            for hand, arm in arms.items()
        ]
        is_shown = width >= FACE_READING.least_pixels and sighting.confidence[_EYES].max() > SURE
        claimed = self.shares.claimed(sighting, np.array([*pixels, width * max(frontal, 0.0) * is_shown]))
        claimed &= [*(each.is_due(self._pictures) for each in self._hands), self._face is not None]
        face: FaceReading | None = None
        hands = dict[int, HandReading]()
        # Among equals the face goes first, and a hand that is read with the other painted out goes last.
        order = np.lexsort((np.array([*(each.crowded for each in self._hands), -1]), self._tried))
        for turn, part in enumerate(order[claimed[order]].tolist()):
            if not has_time() and (turn or sighting.time - self._tried[part] < LIVE.longest_wait):
                break
            self._tried[part] = sighting.time
            if part == _FACE:
                assert self._face is not None
                face = self._face.read(picture, face_crop(*head))
            elif reading := self._hands[part].read(picture, self._pictures, arms[part], [*hands.values()]):
                hands[part] = reading
        for hand in mistaken_hands(hands, arms):
            del hands[hand]
            self._hands[hand].last = None
        return replace(sighting, face=face, hands=hands)


def _arm(sighting: Sighting, hand: int) -> Arm:
    wrist, index, pinky, elbow = sighting.pixels[_ARMS[hand]]
    return Arm(wrist, (index + pinky) / 2, elbow, _HAND_LENGTH * sighting.pixels_a_metre, hand)
