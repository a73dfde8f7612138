"""Saves a camera's pictures, so that the take can be solved again at full quality."""

from __future__ import annotations

from collections import deque
from fractions import Fraction
from pathlib import Path
from typing import Any

from ...formats.io.output import writing
from .feeds import Picture

_TICKS = 1000  # a second, which is Matroska's clock
# Matroska stays readable up to the last cluster that was written, so a crash costs only that.
_CONTAINER = {"cluster_time_limit": "400", "flush_packets": "1"}
# It is lossless, since even a loss that nobody can see moves a one-camera solve by centimetres.
_ENCODER = {"preset": "ultrafast", "tune": "zerolatency", "qp": "0", "forced-idr": "1"}
# Seconds for which a picture waits for its pose: the first, which an opening makes late, and any other.
_FIRST_WAIT, _WAIT = 3.0, 0.3


class Film:
    """It holds the pictures from the take's first pose to its last, each at its own time.

    Poses come later than their pictures, so those wait in memory, encoded. The first pose makes the file.
    """

    def __init__(self, path: Path, size: tuple[int, int], fps: float) -> None:
        import av

        self.path, self._half_step = path, 0.5 / fps
        self.first: float | None = None  # the time from which it has pictures
        self._container = av.open(str(path), "w", format="matroska", options=_CONTAINER)
        self._stream = self._container.add_stream("libx264rgb", rate=round(fps), options=_ENCODER)
        self._stream.width, self._stream.height = size
        self._stream.pix_fmt, self._stream.codec_context.time_base = "bgr24", Fraction(1, _TICKS)
        self._waiting, self._last = deque[Any](), -1
        self._posed: tuple[float, float] | None = None  # the times of the first and the last pose
        self._zero: int | None = None  # the tick of the first picture in the file

    def posed(self, first: float, last: float) -> None:
        """Says between which times of the pictures' clock the take has poses. Any thread may call it."""
        self._posed = first, last

    def add(self, picture: Picture) -> None:
        import av

        frame = av.VideoFrame.from_ndarray(picture.pixels, "bgr24")
        self.first = picture.time if self.first is None else max(self.first, picture.time - _FIRST_WAIT)
        self._last = max(round(picture.time * _TICKS), self._last + 1)
        frame.pts, frame.time_base = self._last, Fraction(1, _TICKS)
        if self._zero is None:  # the film may yet start with this picture
            frame.pict_type = av.video.frame.PictureType.I
        self._waiting += self._stream.encode(frame)
        if self._posed is not None:
            self._write(self._posed[0], max(self._posed[1], picture.time - _WAIT))
        while self._waiting and self._waiting[0].pts < (picture.time - _FIRST_WAIT) * _TICKS:
            self._waiting.popleft()

    def close(self) -> None:
        with writing(self.path), self._container:
            self._waiting += self._stream.encode(None)
            if self._posed is not None:
                self._write(*self._posed)

    def _write(self, first: float, last: float) -> None:
        while self._waiting and self._waiting[0].pts <= (last + self._half_step) * _TICKS:
            packet = self._waiting.popleft()
            if packet.pts >= (first - self._half_step) * _TICKS:
                self._zero = packet.pts if self._zero is None else self._zero
                packet.pts = packet.dts = packet.pts - self._zero
                with writing(self.path):
                    self._container.mux(packet)
