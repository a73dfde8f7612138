"""What importing a take does outside Blender's own process."""

from __future__ import annotations

from pathlib import Path

from ..formats.markers.files import read_markers
from ..formats.markers.tracks import StoredTracks, make_take
from ..observations.marker_take import MarkerTake
from ..progress import SILENT, Progress
from .repair.problems import MarkerProblem, find_problems


def import_take(
    path: Path,
    unit: str | None,
    up: str | None,
    fps: float | None,
    stored: StoredTracks | None = None,
    progress: Progress = SILENT,
) -> tuple[MarkerTake, list[MarkerProblem]]:
    """`stored` are the tracks of a file that only Blender can read."""
    progress(0.0, "Reading")
    take = make_take(stored, path, unit, up, fps) if stored else read_markers(path, unit, up, fps)
    progress(0.5, "Looking for problems")
    return take, find_problems(take)
