"""One video file, read alike by every OpenCV that we allow."""

from __future__ import annotations

import os
import re
import sys
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...formats.io.files import check_file, reading
from ...threads import usable_cores
from . import libav, mp4

CONVERT = "Convert it to H.264 in an .mp4 file, or to a folder of PNG or JPEG images."
_STAMP_ROUNDING = 0.0011  # seconds: Matroska and FLV keep whole milliseconds
_LOG_ERRORS = 2  # OpenCV's level without warnings
_SQUARE_ENOUGH = 0.02  # scaling to even sizes leaves pixels this far from square
_MATROSKA_CAPTURE_RATE = rb"(?is)com\.android\.capture\.fps.{0,16}?\x44\x87.([0-9]{1,5}(?:\.[0-9]+)?)"


@dataclass(frozen=True, eq=False)
class VideoFile:
    path: Path
    stored_size: tuple[int, int]  # of the decoded pictures, after rotation metadata
    size: tuple[int, int]  # as a player shows them, in square pixels
    quarter_turns: int  # clockwise, by which that metadata turns them
    times: np.ndarray  # (F,) seconds of playback from the first frame
    duration: float  # to the end of the last frame
    capture_fps: float | None  # the rate at which a tag says it was shot

    def open(self) -> Any:
        """A capture with `grab`, `retrieve` and `release`."""
        return _decoder(self.path, self.quarter_turns)


def read_video(path: Path) -> VideoFile:
    """Takes no more decoding than one frame for most files."""
    check_file(path, limit=sys.maxsize)
    status = path.stat()
    return _read_video(
        path, (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns)
    )


@lru_cache(maxsize=64)  # every stage of a solve asks again, and finding the times reads the whole file
def _read_video(path: Path, _version: tuple[int, ...]) -> VideoFile:
    import cv2

    capture = _open(path)
    rate, codec = capture.get(cv2.CAP_PROP_FPS), int(capture.get(cv2.CAP_PROP_FOURCC))
    across, down = capture.get(cv2.CAP_PROP_SAR_NUM), capture.get(cv2.CAP_PROP_SAR_DEN)
    quarter_turns = round(capture.get(cv2.CAP_PROP_ORIENTATION_META) / 90) % 4
    capture.release()
    capture = _decoder(path, quarter_turns)
    picture = capture.retrieve()[1] if capture.grab() else None
    capture.release()
    if picture is None and codec == int.from_bytes(b"AV01", "little"):
        raise InputError(f"{path} is AV1, which OpenCV {cv2.__version__} cannot decode here. {CONVERT}")
    if picture is None:
        raise InputError(f"{path} is damaged, or uses a codec that is not included. {CONVERT}")
    stored = picture.shape[1], picture.shape[0]
    size = list(stored)
    if min(across, down) > 0 and _SQUARE_ENOUGH < abs(np.log(across / down)) < np.log(4):
        size[quarter_turns % 2] = round(size[quarter_turns % 2] * across / down)
    rate = rate if rate > 0 else 30.0
    with reading(path, "a video"):
        header = mp4.read_header(path)
        tagged = mp4.capture_rate(header) if header else _matroska_capture_rate(path)
    times = _frame_times(path, rate, mp4.trimmed_times(header))
    times.flags.writeable = False
    duration = times[-1] + (np.median(np.diff(times)) if len(times) > 1 else 1 / rate)
    return VideoFile(path, stored, (size[0], size[1]), quarter_turns, times, duration, tagged)


def _decoder(path: Path, quarter_turns: int) -> Any:
    if library := libav.faulty_opencvs_ffmpeg():
        return libav.Capture(library, str(path.absolute()), quarter_turns, min(usable_cores(), 16))
    return _open(path)


def _open(path: Path, packets_only: bool = False) -> Any:
    import cv2

    # Absolute, so that FFmpeg cannot take the start of a file's name for a protocol.
    name = str(path.absolute())
    if re.search("[\ud800-\udfff]", name):
        raise InputError(f"The name {name!a} is not valid Unicode. Rename the file or its folder.")
    # FFmpeg would print a line for each frame that it cannot decode. Our errors say it once.
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    log = cv2 if hasattr(cv2, "setLogLevel") else cv2.utils.logging
    log.setLogLevel(min(log.getLogLevel(), _LOG_ERRORS))
    capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG, [cv2.CAP_PROP_FORMAT, -1] if packets_only else [])
    if not capture.isOpened():
        raise InputError(f"{path} cannot be read as a video. {CONVERT}")
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
    return capture


def _matroska_capture_rate(path: Path) -> float | None:
    """A phone's tag survives a change of container."""
    with open(path, "rb") as file:
        found = re.search(_MATROSKA_CAPTURE_RATE, file.read(1 << 16))
    return float(found[1]) if found else None


def _frame_times(path: Path, rate: float, trimmed: np.ndarray | None) -> np.ndarray:
    """From the packets' stamps, since the header's frame count and rate are often estimates."""
    stamps = _stamps(path, packets_only=True) if trimmed is None else trimmed
    times = np.unique(stamps[stamps >= 0])
    if len(times) != len(stamps):  # a packet without a usable stamp repeats the last one: only decoding tells
        times = _stamps(path, packets_only=False)
    steady = np.arange(max(len(times), 1)) / rate
    if (
        len(times) < 2
        or np.diff(times).min() <= 0
        or np.abs(times - times[0] - steady).max() < _STAMP_ROUNDING
    ):
        return steady
    return times - times[0]


def _stamps(path: Path, packets_only: bool) -> np.ndarray:
    import cv2

    capture, stamps = _open(path, packets_only), []
    while capture.grab():
        stamps.append(capture.get(cv2.CAP_PROP_POS_MSEC) / 1000)
        limits.check_frames(path, len(stamps))
    capture.release()
    return np.array(stamps)
