"""What the detector has found in one camera's footage, kept between solves."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...observations.silhouette import Silhouette
from ..cache import load_arrays, save_arrays
from .people import Crop, Person


@dataclass(eq=False)
class Record:
    covered: np.ndarray  # (F,) bool: the detector has been through these frames
    guided: np.ndarray  # (F,) bool: and the other cameras of `rig` have pointed out whom it missed
    rig: str = ""
    people: dict[int, list[Person]] = field(default_factory=dict)  # for each frame that was examined
    changes: dict[int, float] = field(default_factory=dict)  # of each picture from the one before, for cuts

    @classmethod
    def empty(cls, frames: int) -> Record:
        return cls(np.zeros(frames, bool), np.zeros(frames, bool))


def load_record(path: Path | None, frames: int) -> Record:
    """An empty record if the file is missing, damaged or of another version."""
    if len((saved := load_arrays(path)).get("covered", ())) != frames:
        return Record.empty(frames)
    people: dict[int, list[Person]] = {int(frame): [] for frame in saved["examined"]}
    keys = "frames", "points", "confidence", "points_3d", "crops", "outlined", "colours"
    outlines = map(Silhouette, saved["masks"], saved["mask_places"])
    for frame, points, confidence, points_3d, crop, outlined, colours in zip(*(saved[key] for key in keys)):
        outline = next(outlines) if outlined else None
        people[frame].append(Person(points, confidence, points_3d, Crop(*crop), outline, colours))
    changes = dict(zip(saved["compared"].tolist(), saved["changes"].tolist(), strict=True))
    return Record(saved["covered"], saved["guided"], str(saved["rig"]), people, changes)


def save_record(path: Path | None, record: Record) -> None:
    everyone = [person for people in record.people.values() for person in people]
    outlines = [person.silhouette for person in everyone if person.silhouette]
    arrays = {
        "covered": record.covered,
        "guided": record.guided,
        "rig": record.rig,
        "compared": np.array(list(record.changes), int),
        "changes": np.array(list(record.changes.values()), float),
        "examined": np.array(list(record.people), int),
        "frames": np.array([frame for frame, people in record.people.items() for _ in people], int),
        "points": np.array([person.points for person in everyone], np.float32),
        "confidence": np.array([person.confidence for person in everyone], np.float32),
        "points_3d": np.array([person.points_3d for person in everyone], np.float32),
        "crops": np.array([(person.crop.centre, person.crop.up) for person in everyone], np.float32),
        "colours": np.array([person.colours for person in everyone], np.float32),
        "outlined": np.array([person.silhouette is not None for person in everyone], bool),
        "masks": np.array([outline.bits for outline in outlines], np.uint8),
        "mask_places": np.array([outline.picture_from_mask for outline in outlines], np.float32),
    }
    save_arrays(path, arrays)
