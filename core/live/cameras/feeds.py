"""Pictures as they come: from a webcam, or from a video that is played at its own speed."""

from __future__ import annotations

import threading
import time
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from ...errors import InputError
from ...video.input.footage import open_footage
from ..settings import LIVE

_WEBCAM_SIZE, _WEBCAM_FPS = (1280, 720), 30.0  # that are asked for; a webcam gives the nearest that it has


@dataclass(frozen=True, eq=False)
class Picture:
    time: float  # seconds on the source's clock
    arrived: float  # on `time.monotonic`
    pixels: np.ndarray  # (height, width, 3) BGR


class Feed(Protocol):
    name: str
    size: tuple[int, int]
    fps: float
    file: Path | None  # that holds its pictures already

    def pictures(self, start: float, stop: threading.Event) -> Generator[Picture, None, None]:
        """Until `stop` is set. The clock is zero at `start` on `time.monotonic`."""

    def close(self) -> None: ...


class PlayedVideo:
    def __init__(self, path: Path) -> None:
        self._footage = open_footage(path)
        if self._footage.times is None or not self._footage.fps:
            raise InputError(f"{path.name} states no frame rate, so it cannot be played. Solve it instead.")
        self.name, self.size, self.fps, self._times = (
            path.name,
            self._footage.size,
            self._footage.fps,
            self._footage.times,
        )
        self.file: Path | None = path

    def pictures(self, start: float, stop: threading.Event) -> Generator[Picture, None, None]:
        for frame, pixels in self._footage.pictures():
            due = start + float(self._times[frame])
            if stop.wait(max(due - time.monotonic(), 0.0)):
                return
            yield Picture(due - start, due, pixels)

    def close(self) -> None:
        """The file is only open while it plays."""


class Webcam:
    """One that is unplugged is looked for until it returns."""

    def __init__(self, number: int) -> None:
        import cv2

        self.name, self._number, self._device = f"Camera {number}", number, cv2.VideoCapture()
        self.file: Path | None = None
        if (pixels := self._opened()) is None:
            raise InputError(
                f"{self.name} gives no picture. Plug it in, close other programs that use it, and allow "
                "access to the camera in the system's privacy settings. Cameras count from 0."
            )
        self.size, self.fps = (pixels.shape[1], pixels.shape[0]), self._device.get(cv2.CAP_PROP_FPS)
        self.fps = self.fps if self.fps > 0 else _WEBCAM_FPS

    def pictures(self, start: float, stop: threading.Event) -> Generator[Picture, None, None]:
        while not stop.is_set():
            pixels: np.ndarray | None = self._device.read()[1]
            if pixels is None and not stop.wait(LIVE.lost_seconds):
                pixels = self._opened()
            if pixels is not None and pixels.shape[1::-1] == self.size:
                yield Picture((now := time.monotonic()) - start, now, pixels)

    def close(self) -> None:
        self._device.release()

    def _opened(self) -> np.ndarray | None:
        import cv2

        self._device.open(self._number)
        # Uncompressed, most webcams give this size at a third of the rate.
        self._device.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*"MJPG"))
        wanted = cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT, cv2.CAP_PROP_FPS
        for name, value in zip(wanted, (*_WEBCAM_SIZE, _WEBCAM_FPS), strict=True):
            self._device.set(name, value)
        if (pixels := self._device.read()[1]) is None:
            self._device.release()
        return pixels
