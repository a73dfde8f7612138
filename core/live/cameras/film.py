"""Saves a webcam's pictures, so that the take can be solved again at full quality."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

from ...formats.io.output import writing
from .feeds import Picture

_TICKS = 1000  # a second, which is Matroska's clock
# Matroska stays readable up to the last cluster that was written, so a crash costs only that.
_CONTAINER = {"cluster_time_limit": "500", "flush_packets": "1"}
_ENCODER = {"preset": "ultrafast", "tune": "zerolatency", "crf": "16"}


class Film:
    """Its clock is zero at `start` on the source's. Each picture keeps its own time."""

    def __init__(self, path: Path, size: tuple[int, int], fps: float, start: float) -> None:
        import av

        self.path, self._start, self._last = path, start, -1
        with writing(path):
            self._container = av.open(str(path), "w", format="matroska", options=_CONTAINER)
        self._stream = self._container.add_stream("libx264", rate=round(fps), options=_ENCODER)
        self._stream.width, self._stream.height = (length // 2 * 2 for length in size)
        self._stream.pix_fmt, self._stream.codec_context.time_base = "yuv420p", Fraction(1, _TICKS)

    def add(self, picture: Picture) -> None:
        import av

        frame = av.VideoFrame.from_ndarray(
            picture.pixels[: self._stream.height, : self._stream.width], "bgr24"
        )
        self._last = max(round((picture.time - self._start) * _TICKS), self._last + 1)
        frame.pts, frame.time_base = self._last, Fraction(1, _TICKS)
        with writing(self.path):
            self._container.mux(self._stream.encode(frame))

    def close(self) -> None:
        with writing(self.path), self._container:
            self._container.mux(self._stream.encode(None))
