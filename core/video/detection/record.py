"""What the detector has found in one camera's footage, kept between solves."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...formats.io.archives import read_npz, write_npz
from ...observations.silhouette import Silhouette
from .people import Crop, Person

# Raise this whenever the layout or the detections change: older files are then detected anew.
FORMAT_VERSION = 2
NAME_LENGTH = 32  # hexadecimal digits
_MOST_CACHED_BYTES = 10**9


@dataclass(eq=False)
class Record:
    covered: np.ndarray  # (F,) bool: the detector has been through these frames
    guided: np.ndarray  # (F,) bool: and the other cameras of `rig` have pointed out whom it missed
    rig: str = ""
    people: dict[int, list[Person]] = field(default_factory=dict)  # for each frame that was examined

    @classmethod
    def empty(cls, frames: int) -> Record:
        return cls(np.zeros(frames, bool), np.zeros(frames, bool))


def load_record(path: Path | None, frames: int) -> Record:
    """An empty record if the file is missing, damaged or of another version."""
    if path is not None:
        with suppress(InputError, LookupError, ValueError):
            saved = read_npz(path)
            if saved["format_version"] == FORMAT_VERSION and saved["covered"].shape == (frames,):
                people: dict[int, list[Person]] = {int(frame): [] for frame in saved["examined"]}
                columns = (
                    saved[key] for key in ("frames", "points", "confidence", "points_3d", "crops", "colours")
                )
                outlines = map(Silhouette, saved["masks"], saved["mask_places"])
                for frame, points, confidence, points_3d, crop, colours in zip(*columns, strict=True):
                    people[frame].append(
                        Person(points, confidence, points_3d, Crop(*crop), next(outlines, None), colours)
                    )
                with suppress(OSError):
                    os.utime(path)  # what is in use is the last to be dropped
                return Record(saved["covered"].copy(), saved["guided"].copy(), str(saved["rig"]), people)
    return Record.empty(frames)


def save_record(path: Path, record: Record) -> None:
    """A cache that cannot be written costs time, and must not cost the solve."""
    everyone = [person for people in record.people.values() for person in people]
    outlines = [person.silhouette for person in everyone if person.silhouette]  # a detector gives all or none
    arrays = {
        "format_version": FORMAT_VERSION,
        "covered": record.covered,
        "guided": record.guided,
        "rig": record.rig,
        "examined": np.array(list(record.people), int),
        "frames": np.array([frame for frame, people in record.people.items() for _ in people], int),
        "points": np.array([person.points for person in everyone], np.float32),
        "confidence": np.array([person.confidence for person in everyone], np.float32),
        "points_3d": np.array([person.points_3d for person in everyone], np.float32),
        "crops": np.array([(person.crop.centre, person.crop.up) for person in everyone], np.float32),
        "colours": np.array([person.colours for person in everyone], np.float32),
        "masks": np.array([outline.bits for outline in outlines], np.uint8),
        "mask_places": np.array([outline.picture_from_mask for outline in outlines], np.float32),
    }
    with suppress(InputError):
        write_npz(path, arrays)
        trim_cache(path.parent)


def trim_cache(folder: Path, most_bytes: int = _MOST_CACHED_BYTES) -> None:
    """Drops the records that were used longest ago. Another solve may be doing the same."""
    with suppress(OSError):
        records = [(file.stat(), file) for file in folder.glob("[0-9a-f]" * NAME_LENGTH + ".npz")]
        for status, file in sorted(records, key=lambda record: -record[0].st_mtime):
            most_bytes -= status.st_size
            if most_bytes < 0:
                file.unlink(missing_ok=True)
