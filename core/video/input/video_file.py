"""One video file, decoded with PyAV and shown as a player shows it."""

from __future__ import annotations

import re
import sys
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...formats.io.files import check_file, reading
from ...threads import ahead, usable_cores

CONVERT = "Convert it to H.264 in an .mp4 file, or to a folder of PNG or JPEG images."
_STAMP_ROUNDING = 0.0011  # seconds: Matroska and FLV keep whole milliseconds
_SQUARE_ENOUGH = 0.02  # scaling to even sizes leaves pixels this far from square
_PIXELS_AHEAD = 2**23  # decoded while the caller works on an earlier frame
_ANDROID_SLOW_MOTION = 90.0  # Android also tags ordinary video with 30 or 60, whatever rate it reached


@dataclass(frozen=True, eq=False)
class VideoFile:
    path: Path
    stored_size: tuple[int, int]  # of the decoded pictures, once they are turned
    size: tuple[int, int]  # as a player shows them, in square pixels
    display: np.ndarray  # (2, 2) the turn or flip from the decoded picture's axes to the shown one's
    frames: int
    times: np.ndarray | None  # (F,) seconds of playback from the first frame, if it states a rate
    capture_fps: float | None  # the rate at which a tag says it was shot
    sound_start: float | None = None  # seconds of playback from the first frame, if it has sound

    def decoded(self) -> Generator[Any, None, None]:
        """Its frames in order. Only those that are passed to `picture` are converted."""
        count = np.clip(_PIXELS_AHEAD // (self.size[0] * self.size[1]), 1, 8)
        return ahead(_decoded(self.path, max(usable_cores() // 2, 1)), int(count))

    def picture(self, frame: Any, converter: Any, step: int = 1) -> np.ndarray:
        """(height, width, 3) BGR of every `step`th pixel, turned and flipped.

        `converter` is PyAV's, which keeps its tables.
        """
        import cv2

        size = max(frame.width // step, 1), max(frame.height // step, 1)
        sampling = "POINT" if step > 1 else None
        picture = converter.reformat(frame, *size, "bgr24", interpolation=sampling, threads=1).to_ndarray()
        picture = picture if self.display[0, 0] else cv2.transpose(picture)
        across, down = self.display.sum(1)
        return np.ascontiguousarray((cv2.flip(picture, 1) if across < 0 else picture)[::down])


def read_video(path: Path) -> VideoFile:
    """Takes no more decoding than one frame for most files."""
    check_file(path, limit=sys.maxsize)
    status = path.stat()
    return _read_video(
        path, (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns)
    )


@lru_cache(maxsize=64)  # every stage of a solve asks again, and finding the times reads the whole file
def _read_video(path: Path, _version: tuple[int, ...]) -> VideoFile:
    import av

    with closing(_decoded(path, threads=1)) as frames:
        if (first := next(frames, None)) is None:
            raise InputError(f"{path} is damaged, or uses a codec that is not included. {CONVERT}")
    with opened(path) as stream:
        # FFmpeg makes up 25 fps for a bare stream of pictures.
        bare = stream.container.format.flags & av.format.Flags.no_timestamps.value
        rate = stream.codec_context.framerate if bare else stream.guessed_rate
        aspect, tags = float(stream.sample_aspect_ratio or 1), stream.container.metadata
        stamps = _listed(path, (each.pts for each in packets(stream) if each.size and not each.is_discard))
        tick = float(stream.time_base)
        sound = [(each.start_time or 0) * each.time_base for each in stream.container.streams.audio[:1]]
    if len(np.unique(stamps[np.isfinite(stamps)])) < max(len(stamps), 1):  # only decoding tells
        stamps = _listed(path, (frame.pts for frame in _decoded(path)))
    display, stored = _display(first), np.array([first.width, first.height])
    stretch = aspect if _SQUARE_ENOUGH < abs(np.log(aspect)) < np.log(4) else 1.0
    (width, height), (across, down) = (
        (np.abs(display) @ each).round().astype(int).tolist() for each in (stored, stored * (stretch, 1))
    )
    times = _frame_times(np.sort(stamps) * tick, float(rate)) if rate else None
    sound_start = float(sound[0]) - (first.time or 0.0) if sound else None
    return VideoFile(
        path,
        (width, height),
        (across, down),
        display,
        len(stamps),
        times,
        _capture_rate(path, tags),
        sound_start,
    )


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The first video stream. FFmpeg may open nothing itself, so a playlist cannot reach the network."""
    import av

    with reading(path, "a video"), open(path, "rb") as file:
        try:
            with av.open(
                file, options={"protocol_whitelist": "none"}, metadata_errors="replace"
            ) as container:
                streams = [each for each in container.streams.video if each.codec_context is not None]
                if not streams:
                    raise InputError(f"{path} holds no video in a codec that is included. {CONVERT}")
                yield streams[0]
        except av.FFmpegError as error:
            raise InputError(f"{path} cannot be read as a video. {CONVERT}") from error


def packets(stream: Any) -> Iterator[Any]:
    """Up to where the file ends or is cut off."""
    import av

    with suppress(av.InvalidDataError):
        yield from stream.container.demux(stream)


def _decoded(path: Path, threads: int | None = None) -> Generator[Any, None, None]:
    import av

    with opened(path) as stream:
        stream.thread_type, stream.thread_count = "AUTO", min(threads or usable_cores(), 16)
        for packet in packets(stream):
            with suppress(av.InvalidDataError):  # as in a player, the frames after a damaged one still show
                yield from packet.decode()


def _listed(path: Path, stamps: Iterator[int | None]) -> np.ndarray:
    """NaN where a frame has no stamp."""
    listed = []
    for stamp in stamps:
        listed.append(stamp)
        limits.check_frames(path, len(listed))
    return np.array(listed, dtype=float)


def _display(frame: Any) -> np.ndarray:
    """The nearest quarter turn, or its mirror image, to the file's display matrix."""
    stated = frame.side_data.get("DISPLAYMATRIX")
    matrix = np.eye(2) if stated is None else np.frombuffer(stated, np.int32).reshape(3, 3)[:2, :2].T
    kept = np.eye(2, dtype=int)[:: -1 if abs(matrix[0, 1]) > abs(matrix[0, 0]) else 1]
    return kept * np.where(matrix < 0, -1, 1)


def _frame_times(stamps: np.ndarray, rate: float) -> np.ndarray:
    """From the stamps, since the header's frame count and rate are often estimates."""
    times = (
        stamps - stamps[0] if (np.diff(stamps, prepend=-np.inf) > 0).all() else np.arange(len(stamps)) / rate
    )
    steady = np.rint(times * rate) / rate
    times = steady if np.abs(times - steady).max() < _STAMP_ROUNDING and np.diff(steady).all() else times
    times.flags.writeable = False
    return times


def _capture_rate(path: Path, tags: dict[str, str]) -> float | None:
    """As Android phones tag it, or as Sony cameras do in XML at the file's end, which FFmpeg skips."""
    with suppress(ValueError):
        android = float(
            {key.lower(): value for key, value in tags.items()}.get("com.android.capture.fps", "")
        )
        return android if android >= _ANDROID_SLOW_MOTION else None
    with reading(path, "a video"), open(path, "rb") as file:
        file.seek(max(path.stat().st_size - 2**16, 0))
        sony = re.search(rb'captureFps="([0-9]{1,5}(?:\.[0-9]+)?)p"', file.read())
    return float(sony[1]) if sony else None
