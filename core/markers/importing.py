"""What importing a take does outside Blender's own process."""

from __future__ import annotations

from pathlib import Path

from ..formats.markers.files import read_markers
from ..observations.marker_take import MarkerTake
from ..progress import SILENT, Progress
from .repair.problems import MarkerProblem, find_problems


def import_take(
    path: Path, unit: str | None, up: str | None, fps: float | None, progress: Progress = SILENT
) -> tuple[MarkerTake, list[MarkerProblem]]:
    progress(0.0, "Reading")
    take = read_markers(path, unit, up, fps)
    progress(0.5, "Looking for problems")
    return take, find_problems(take)
