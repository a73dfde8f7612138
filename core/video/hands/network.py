"""MediaPipe's hand networks: one centres a crop on a hand, the other places its 21 points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..detection.blazepose import LiteNetwork
from ..detection.people import Crop, transformed
from ..detection.settings import DETECTION
from ..detection.weights import HAND_CROP, HAND_LANDMARKS
from .settings import READING

_RECROP_SIZE, _CROP_SIZE = 256, 224
_DEPTH_SCALE = 0.4  # by which the network was taught to shrink depths
_PALM = [0, 1, 2, 3, 5, 6, 9, 10, 13, 14, 17, 18]  # the points that the network's training crops were made of
_KNUCKLES = [5, 9, 9, 13]


def square(centre: np.ndarray, up: np.ndarray, side: float) -> Crop:
    return Crop(centre, up * side / (2 * DETECTION.crop_margin * max(float(np.hypot(*up)), 1e-9)))


@dataclass(frozen=True, eq=False)
class HandReading:
    points: np.ndarray  # (21, 3) pixels; the third is the depth, away from the camera
    presence: float
    rightness: float  # 0 for a left hand, 1 for a right one

    @property
    def crop(self) -> Crop:
        """The crop in which the network would see these points best."""
        up = self.points[_KNUCKLES, :2].mean(0) - self.points[0, :2]
        up = up / max(float(np.hypot(*up)), 1e-9)
        axes = np.array([[-up[1], up[0]], up])
        along = self.points[_PALM, :2] @ axes.T
        extent = np.ptp(along, axis=0)
        centre = (along.min(0) + extent * [0.5, 0.5 + READING.crop_shift]) @ axes
        return square(centre, up, READING.crop_scale * extent.max())

    @property
    def length(self) -> float:
        """Pixels along the palm and the middle finger."""
        return float(np.linalg.norm(np.diff(self.points[[0, 9, 10, 11, 12]], axis=0), axis=-1).sum())


class HandNetwork:
    def __init__(self, threads: int = 1) -> None:
        self._recrop, self._landmarks = LiteNetwork(HAND_CROP, threads), LiteNetwork(HAND_LANDMARKS, threads)

    def recrop(self, picture: np.ndarray, window: Crop) -> Crop:
        """Always gives a crop, whether or not a hand is in the window."""
        cut, picture_from_cut = window.cut(picture, _RECROP_SIZE, _RECROP_SIZE)
        centre, rim = transformed(picture_from_cut, self._recrop(cut / 255)[0].reshape(2, 2) - 0.5)
        up = centre - rim
        return square(centre + 2 * READING.crop_shift * up, up, 2 * float(np.hypot(*up)))

    def read(self, picture: np.ndarray, crop: Crop) -> HandReading:
        cut, picture_from_cut = crop.cut(picture, _CROP_SIZE, _CROP_SIZE)
        landmarks, presence, rightness, _ = self._landmarks(cut / 255)
        landmarks = landmarks.reshape(21, 3).astype(float)
        depth = landmarks[:, 2] / _DEPTH_SCALE * np.hypot(*picture_from_cut[:, 0])
        points = np.column_stack([transformed(picture_from_cut, landmarks[:, :2] - 0.5), depth])
        return HandReading(points, float(presence[0]), float(rightness[0]))
