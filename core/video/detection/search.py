"""Looks for people that are not being followed yet."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .people import Crop
from .settings import DETECTION

Finder = Callable[[np.ndarray, Crop], list[tuple[float, Crop]]]
_UPS = np.array([[0.0, -1.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0]])
_RADIUS_OF_SIDE = 0.4  # a crop's radius over the width of what it cuts out


class Search:
    """Shows the finder the whole picture or parts of it, turned the way that people stand in it."""

    def __init__(self, finder: Finder, size: tuple[int, int]) -> None:
        self._finder, self._size = finder, np.array(size)
        self._up = _UPS[0]
        self._scans = 0

    def learn_up(self, crop: Crop) -> None:
        self._up = _UPS[np.argmax(_UPS @ crop.up)]

    def glance(self, picture: np.ndarray) -> list[Crop]:
        """One run of the finder, which sees people who fill a good part of the picture."""
        return self._look(picture, self._windows(self._size.max(), self._up))

    def scan(self, picture: np.ndarray) -> list[Crop]:
        """Also in ever smaller windows, for people who are far away."""
        sides = self._size.max() * np.array(DETECTION.window_shares)
        return self._look(picture, [window for side in sides for window in self._windows(side, self._up)])

    def scan_turned(self, picture: np.ndarray) -> list[Crop]:
        """For a camera on its side or upside down. Closer looks take turns, to keep empty footage quick."""
        others = [up for up in _UPS if up @ self._up < 1]
        windows = [window for up in others for window in self._windows(self._size.max(), up)]
        windows += self._windows(
            DETECTION.window_shares[1] * self._size.max(), others[self._scans % len(others)]
        )
        self._scans += 1
        return self._look(picture, windows)

    def _windows(self, side: float, up: np.ndarray) -> list[Crop]:
        """Squares that cover the picture, overlapping by at least a quarter."""
        spare = np.maximum(self._size - side, 0)
        counts = np.ceil(spare / (0.75 * side) - 0.05).astype(int) + 1
        xs, ys = (
            middle + (np.linspace(-0.5, 0.5, count) * length if count > 1 else np.zeros(1))
            for middle, length, count in zip(self._size / 2, spare, counts, strict=True)
        )
        return [Crop(np.array([x, y]), up * side * _RADIUS_OF_SIDE) for x in xs for y in ys]

    def _look(self, picture: np.ndarray, windows: list[Crop]) -> list[Crop]:
        """Those from the largest windows first, and among them the most likely."""
        found = []
        for window in windows:
            # A part of the picture shows a larger person only in part; a larger window has them whole.
            whole = window.radius >= self._size.max() * _RADIUS_OF_SIDE - 1
            found += [
                (-window.radius, -score, crop)
                for score, crop in self._finder(picture, window)
                if whole or crop.radius < 1.25 * window.radius
            ]
        return [crop for *_, crop in sorted(found, key=lambda candidate: candidate[:2])]
