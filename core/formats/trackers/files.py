"""Any recording of a headset and two controllers."""

from __future__ import annotations

from pathlib import Path

from ...observations.trackers import TrackerTake
from ..io.files import check_file, reading
from .bsor import MAGIC, read_bsor
from .table import is_trackers_file, read_trackers


def read_recording(path: Path) -> TrackerTake:
    """As it stands in the file: units, axes and sides are not yet checked."""
    return read_bsor(path) if _is_replay(path) else read_trackers(path)


def is_recording(path: Path) -> bool:
    return _is_replay(path) or is_trackers_file(path)


def _is_replay(path: Path) -> bool:
    check_file(path)
    with reading(path, "a file"), open(path, "rb") as file:
        return path.suffix.lower() == ".bsor" or file.read(len(MAGIC)) == MAGIC
