"""Videos and image sequences: their size, their timing and their pictures."""

from __future__ import annotations

import hashlib
import re
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from ...formats.io.files import check_file, list_folder, names_in, numbered
from ...observations.frame_rate import frame_rate, usual_step
from .chapters import chapters
from .crops import Rectangle, split_crop
from .video_file import CONVERT, VideoFile, read_video

VIDEO_SUFFIXES = frozenset(
    {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".mts", ".m2ts", ".ts", ".mxf"}
    | {".wmv", ".flv", ".ogv", ".3gp", ".h264", ".h265", ".mjpeg"}
)
IMAGE_SUFFIXES = frozenset({".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm"})
_LOST_AT_END = 3  # frames that a recorder may leave undecodable when it stops
_LEAST_SLOWING = 1.5  # a tag that is closer to the stored rate is only the rate that the phone aimed for
_SMALLEST_CROP = 16


@dataclass(frozen=True, eq=False)
class Footage:
    path: Path
    whole_size: tuple[int, int]  # width and height as a player shows them: upright, in square pixels
    times: np.ndarray | None  # (F,) real seconds from the first frame; None if it states no rate
    images: tuple[Path | None, ...] = ()  # None where a number is missing from the sequence
    videos: tuple[VideoFile, ...] = ()  # its chapters
    crop: Rectangle | None = None
    notes: tuple[str, ...] = ()  # on how it was read

    def __len__(self) -> int:
        return len(self.images) + sum(video.frames for video in self.videos)

    @property
    def size(self) -> tuple[int, int]:
        """Of the pictures that it gives."""
        return self.whole_size if self.crop is None else (self.crop.width, self.crop.height)

    @property
    def stored_size(self) -> tuple[int, int]:
        """In the file's own pixels, which may not be square."""
        return self.videos[0].stored_size if self.videos and self.crop is None else self.size

    @property
    def fps(self) -> float | None:
        return frame_rate(self.times)

    def pictures(self, frames: Iterable[int] | None = None) -> Iterator[tuple[int, np.ndarray]]:
        """Each frame's number and its (height, width, 3) BGR picture. Quickest in ascending order."""
        with closing(Reader(self)) as reader:
            for frame in range(len(self)) if frames is None else frames:
                if (picture := reader.read(frame)) is not None:
                    yield frame, picture

    @cached_property
    def fingerprint(self) -> str:
        """Changes with the content, but not when the footage is renamed, moved or copied."""
        digest = hashlib.sha256()
        samples, length = (4, 1 << 14) if self.images else (128, 1 << 17)
        for path in self.images or [video.path for video in self.videos]:
            size = path.stat().st_size if path else 0
            digest.update(size.to_bytes(8, "little"))
            if path:
                # Samples, because reading all of a long shoot takes longer than solving it.
                with open(path, "rb") as file:
                    for start in range(0, size, max(length, size // samples)):
                        file.seek(start)
                        digest.update(file.read(length))
        if self.crop or self.size != self.stored_size:
            digest.update(repr((self.whole_size, self.crop)).encode())
        return digest.hexdigest()


class Reader:
    """Decodes forwards and never seeks, because seeking lands on the wrong frame in many files."""

    def __init__(self, footage: Footage) -> None:
        self._footage = footage
        self._frames: Generator[Any, None, None] | None = None
        self._converters: dict[int, Any] = {}  # by step
        self._last: Any = None  # the frame that was decoded last
        self._video: VideoFile | None = None
        self._decoded = 0
        self._held: tuple[int, np.ndarray | None] = (-1, None)

    def read(self, frame: int) -> np.ndarray | None:
        """The BGR picture, or None for a frame that the footage has lost."""
        if frame != self._held[0]:
            picture = self._image(frame) if self._footage.images else self._video_frame(frame)
            self._held = frame, None if picture is None else self._as_shown(picture)
        return self._held[1]

    def sparse(self, frame: int, samples: int) -> np.ndarray | None:
        """Some of the picture's pixels, `samples` or more along its longer side. That is quicker than all."""
        step = max(max(self._footage.size) // samples, 1)
        if not (self._footage.images or self._footage.crop):
            return self._video_frame(frame, step)
        return None if (picture := self.read(frame)) is None else picture[::step, ::step]

    def close(self) -> None:
        if self._frames is not None:
            self._frames.close()
        self._frames, self._held = None, (-1, None)

    def _image(self, frame: int) -> np.ndarray | None:
        if (path := self._footage.images[frame]) is None:
            return None
        picture = read_image(path)
        if picture.shape[1::-1] != self._footage.whole_size:
            raise InputError(f"{path} differs in size from the images before it. Move it out of the folder.")
        return picture

    def _video_frame(self, frame: int, step: int = 1) -> np.ndarray | None:
        from av.video.reformatter import VideoReformatter

        for video in self._footage.videos:
            if frame < video.frames:
                break
            frame -= video.frames
        else:
            return None
        if self._frames is None or video is not self._video or frame < self._decoded - 1:
            self.close()
            self._frames, self._video, self._decoded = video.decoded(), video, 0
        for decoded in islice(self._frames, frame + 1 - self._decoded):
            self._last, self._decoded = decoded, self._decoded + 1
        if self._decoded > frame:
            if step not in self._converters:
                self._converters[step] = VideoReformatter()
            return video.picture(self._last, self._converters[step], step)
        if self._decoded < video.frames - _LOST_AT_END:
            raise InputError(f"{video.path} is damaged after frame {self._decoded}. {CONVERT}")
        return None

    def _as_shown(self, picture: np.ndarray) -> np.ndarray:
        import cv2

        if picture.shape[1::-1] != self._footage.whole_size:
            picture = cv2.resize(picture, self._footage.whole_size, interpolation=cv2.INTER_CUBIC)
        if crop := self._footage.crop:
            picture = picture[crop.top : crop.top + crop.height, crop.left : crop.left + crop.width].copy()
        return picture


def is_footage(path: Path) -> bool:
    """Whether `path` is a video, a folder of images or one image of a sequence, and so not keypoints."""
    path = split_crop(path)[0]
    if not path.is_dir():
        return path.suffix.lower() in VIDEO_SUFFIXES | IMAGE_SUFFIXES
    suffixes = [name[name.rfind(".") :].lower() for name in names_in(path)]
    return sum(suffix in IMAGE_SUFFIXES for suffix in suffixes) > suffixes.count(".json")


def open_footage(path: Path, capture_fps: float | None = None) -> Footage:
    """Reads the size and timing. `capture_fps` is the rate at which it was shot, whatever the file says."""
    file, crop = split_crop(path)
    if not file.exists():
        raise InputError(f"{file} does not exist. Choose the footage again.")
    if file.is_dir() or file.suffix.lower() in IMAGE_SUFFIXES:
        images = _sequence(file)
        height, width = read_image(next(filter(None, images))).shape[:2]
        times = np.arange(len(images)) / capture_fps if capture_fps else None
        footage = Footage(file, (width, height), times, images)
    else:
        footage = _in_real_time(_joined([read_video(chapter) for chapter in chapters(file)]), capture_fps)
    if crop is not None:
        width, height = footage.whole_size
        if (
            min(crop[2:]) < _SMALLEST_CROP
            or crop.left + crop.width > width
            or crop.top + crop.height > height
        ):
            raise InputError(
                f"{file.name} is {width} by {height} pixels, so it has no crop of {crop.width} by "
                f"{crop.height} at {crop.left}, {crop.top}. "
                f"Choose one inside it, of {_SMALLEST_CROP} pixels or more."
            )
    return replace(footage, crop=crop)


def _joined(videos: list[VideoFile]) -> Footage:
    first, *later = videos
    if odd := [video.path.name for video in later if video.size != first.size]:
        raise InputError(
            f"{odd[0]} is named as a chapter of {first.path.name}, but has another picture size. Rename it."
        )
    limits.check_frames(first.path, sum(video.frames for video in videos))
    times = first.times
    for video in later:
        if times is None or video.times is None or len(times) < 2:
            raise InputError(f"{video.path.name} is named as a chapter, but no rate joins it on. Rename it.")
        times = np.concatenate([times, times[-1] + usual_step(times) + video.times])
    names = ", ".join(video.path.name for video in later)
    notes = (f"{first.path.name} continues in {names}; they were read as one video.",) if later else ()
    return Footage(first.path, first.size, times, videos=tuple(videos), notes=notes)


def _in_real_time(footage: Footage, capture_fps: float | None) -> Footage:
    """Slow motion is stored at a rate for watching."""
    stored, tagged, notes = footage.fps, footage.videos[0].capture_fps, footage.notes
    if footage.times is None and capture_fps:
        return replace(footage, times=np.arange(len(footage)) / capture_fps)
    if footage.times is None:
        note = f"{footage.path.name} states no frame rate. Set the capture rate, or the take's is used."
        return replace(footage, notes=(*notes, note))
    if stored is None:
        return footage
    if not capture_fps and tagged and _LEAST_SLOWING * stored < tagged <= limits.MAX_FPS:
        capture_fps = tagged
        notes += (
            f"{footage.path.name} is slow motion, shot at {tagged:g} fps and stored at {stored:.4g}. "
            "It was read in real time; set the capture rate if that is wrong.",
        )
    if not capture_fps:
        return footage
    return replace(footage, times=footage.times / (usual_step(footage.times) * capture_fps), notes=notes)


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
        images = [file for file in images if numbered(file.name)[0] == numbered(path.name)[0]] or [path]
    if len({numbered(file.name)[0] for file in images}) > 1:
        return tuple(images)  # named by the clock, say
    by_number = {numbered(file.name)[1] or 0: file for file in images}
    numbers = range(min(by_number), max(by_number) + 1)
    # Dropped frames keep their place, or the camera would run ahead of the others from there on.
    if numbers.stop - numbers.start < 1.5 * len(by_number):
        return tuple(by_number.get(number) for number in numbers)
    return tuple(by_number.values())
