"""Videos and image sequences: their size, their timing and their pictures."""

from __future__ import annotations

import hashlib
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...formats.io.files import check_file, list_folder, names_in

VIDEO_SUFFIXES = frozenset(
    {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".mts", ".m2ts", ".ts", ".mxf"}
    | {".wmv", ".flv", ".ogv", ".3gp", ".h264", ".h265", ".mjpeg"}
)
IMAGE_SUFFIXES = frozenset({".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm"})
_EDIT_LIST_SUFFIXES = (".mp4", ".m4v", ".mov", ".3gp")
_CONVERT = "Convert it to H.264 in an .mp4 file, or to a folder of PNG or JPEG images."
_STAMP_ROUNDING = 0.0011  # seconds: Matroska and FLV keep whole milliseconds
_LOST_AT_END = 3  # frames that a recorder may leave undecodable when it stops


@dataclass(frozen=True, eq=False)
class Footage:
    path: Path
    size: tuple[int, int]  # width and height as a player shows them, so after rotation metadata
    times: np.ndarray | None  # (F,) seconds from the first frame; images state none
    images: tuple[Path | None, ...] = ()  # None where a number is missing from the sequence

    def __len__(self) -> int:
        return len(self.images if self.times is None else self.times)

    @property
    def fps(self) -> float | None:
        """The mean rate."""
        return None if self.times is None or len(self) < 2 else float((len(self) - 1) / self.times[-1])

    def pictures(self, frames: Iterable[int] | None = None) -> Iterator[tuple[int, np.ndarray]]:
        """Each frame's number and its (height, width, 3) BGR picture. Quickest in ascending order."""
        with closing(Reader(self)) as reader:
            for frame in range(len(self)) if frames is None else frames:
                if (picture := reader.read(frame)) is not None:
                    yield frame, picture

    def fingerprint(self) -> str:
        """Changes with the content, but not when the footage is renamed, moved or copied."""
        digest = hashlib.sha256()
        samples, length = (4, 1 << 14) if self.images else (128, 1 << 17)
        for path in self.images or (self.path,):
            size = path.stat().st_size if path else 0
            digest.update(size.to_bytes(8, "little"))
            if path:
                # Samples, because reading all of a long shoot takes longer than solving it.
                with open(path, "rb") as file:
                    for start in range(0, size, max(length, size // samples)):
                        file.seek(start)
                        digest.update(file.read(length))
        return digest.hexdigest()


class Reader:
    """Decodes forwards and never seeks, because seeking lands on the wrong frame in many files."""

    def __init__(self, footage: Footage) -> None:
        self._footage = footage
        self._capture: Any = None
        self._decoded = 0
        self._held: tuple[int, np.ndarray | None] = (-1, None)

    def read(self, frame: int) -> np.ndarray | None:
        """The BGR picture, or None for a frame that the footage has lost."""
        if frame != self._held[0]:
            self._held = frame, self._image(frame) if self._footage.images else self._video_frame(frame)
        return self._held[1]

    def close(self) -> None:
        if self._capture is not None:
            self._capture.release()
        self._capture, self._held = None, (-1, None)

    def _image(self, frame: int) -> np.ndarray | None:
        if (path := self._footage.images[frame]) is None:
            return None
        picture = read_image(path)
        if picture.shape[1::-1] != self._footage.size:
            raise InputError(f"{path} differs in size from the images before it. Move it out of the folder.")
        return picture

    def _video_frame(self, frame: int) -> np.ndarray | None:
        if self._capture is None or frame < self._decoded:
            self.close()
            self._capture, self._decoded = _open_video(self._footage.path), 0
        while self._decoded <= frame:
            if not self._capture.grab():
                if self._decoded >= len(self._footage) - _LOST_AT_END:
                    return None
                raise InputError(f"{self._footage.path} is damaged after frame {self._decoded}. {_CONVERT}")
            self._decoded += 1
        return self._capture.retrieve()[1]


def is_footage(path: Path) -> bool:
    """Whether `path` is a video, a folder of images or one image of a sequence, and so not keypoints."""
    if not path.is_dir():
        return path.suffix.lower() in VIDEO_SUFFIXES | IMAGE_SUFFIXES
    suffixes = [name[name.rfind(".") :].lower() for name in names_in(path)]
    return sum(suffix in IMAGE_SUFFIXES for suffix in suffixes) > suffixes.count(".json")


def open_footage(path: Path) -> Footage:
    """Reads the size and timing, which takes no more decoding than one frame for most files."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Choose the footage again.")
    if path.is_dir() or path.suffix.lower() in IMAGE_SUFFIXES:
        images = _sequence(path)
        height, width = read_image(next(filter(None, images))).shape[:2]
        return Footage(path, (width, height), None, images)
    import cv2

    check_file(path, limit=sys.maxsize)
    capture = _open_video(path)
    rate, picture = capture.get(cv2.CAP_PROP_FPS), capture.read()[1]
    capture.release()
    if picture is None:
        raise InputError(f"{path} is damaged, or uses a codec that is not included, such as AV1. {_CONVERT}")
    return Footage(path, (picture.shape[1], picture.shape[0]), _frame_times(path, rate))


def read_image(path: Path) -> np.ndarray:
    """(height, width, 3) BGR bytes."""
    import cv2

    check_file(path)
    try:
        # cv2.imread cannot open a non-Latin path on Windows.
        picture = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)
    except (OSError, cv2.error):
        picture = None
    if picture is None:
        raise InputError(f"{path} cannot be read as an image. Export it again as PNG or JPEG.")
    return picture


def _open_video(path: Path, packets_only: bool = False) -> Any:
    import cv2

    # Absolute, so that FFmpeg cannot take the start of a file's name for a protocol.
    name = str(path.absolute())
    if re.search("[\ud800-\udfff]", name):
        raise InputError(f"The name {name!a} is not valid Unicode. Rename the file or its folder.")
    capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG, [cv2.CAP_PROP_FORMAT, -1] if packets_only else [])
    if not capture.isOpened():
        raise InputError(f"{path} cannot be read as a video. {_CONVERT}")
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
    return capture


def _frame_times(path: Path, rate: float) -> np.ndarray:
    """From the packets' stamps, since the header's frame count and rate are often estimates."""
    stamps = _stamps(path, packets_only=True)
    times = np.unique(stamps[stamps >= 0])
    # A packet without a usable stamp repeats the last one. In QuickTime files those were trimmed away;
    # elsewhere only decoding tells.
    if len(times) != len(stamps) and path.suffix.lower() not in _EDIT_LIST_SUFFIXES:
        count = len(_stamps(path, packets_only=False))
    else:
        count = len(times)
    steady = np.arange(max(count, 1)) / (rate if rate > 0 else 30.0)
    if len(times) != len(steady) or np.abs(times - times[0] - steady).max() < _STAMP_ROUNDING:
        return steady
    return times - times[0]


def _stamps(path: Path, packets_only: bool) -> np.ndarray:
    import cv2

    capture, stamps = _open_video(path, packets_only), []
    while capture.grab():
        stamps.append(capture.get(cv2.CAP_PROP_POS_MSEC) / 1000)
        limits.check_frames(path, len(stamps))
    capture.release()
    return np.array(stamps)


def _sequence(path: Path) -> tuple[Path | None, ...]:
    """The images of a folder, or those that are numbered like the image `path`, in order."""
    files = list_folder(path if path.is_dir() else path.parent)
    images = [file for file in files if file.suffix.lower() in IMAGE_SUFFIXES]
    if not images:
        raise InputError(f"{path} holds no images. Choose a video, or a folder of PNG or JPEG images.")
    if path.is_dir():
        families = [re.sub(r"\d+", "/", file.name.casefold()) for file in images]
        family, count = Counter(families).most_common(1)[0]
        if 2 * count > len(images):
            images = [file for file, its in zip(images, families, strict=True) if its == family]
    else:
        images = [file for file in images if _numbered(file)[0] == _numbered(path)[0]] or [path]
    if len({_numbered(file)[0] for file in images}) > 1:
        return tuple(images)  # named by the clock, say
    by_number = {_numbered(file)[1]: file for file in images}
    numbers = range(min(by_number), max(by_number) + 1)
    # Dropped frames keep their place, or the camera would run ahead of the others from there on.
    if numbers.stop - numbers.start < 1.5 * len(by_number):
        return tuple(by_number.get(number) for number in numbers)
    return tuple(by_number.values())


def _numbered(file: Path) -> tuple[str, int]:
    """The name without its last number, and that number."""
    match = re.fullmatch(r"(.*?)(\d+)(\D*)", file.name.casefold())
    return (f"{match[1]}/{match[3]}", int(match[2])) if match else (file.name, 0)
