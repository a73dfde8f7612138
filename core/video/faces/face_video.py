"""A video of a face, for a take whose body came from elsewhere."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...formats.face.livelink import FaceRecording
from ...progress import SILENT, Progress
from ..input.footage import open_footage
from ..types import ASSUMED_FPS, SolveOptions
from .reading import read_alone
from .settings import FACE_READING
from .solve import face_notes


def read_face_video(
    path: Path, options: SolveOptions, neutral_frame: int | None = None, progress: Progress = SILENT
) -> FaceRecording:
    """A row for each of its frames. The rate of the `options` is for images."""
    footage, fps = open_footage(path), options.fps or ASSUMED_FPS
    frames = np.arange(len(footage))
    times = frames / fps if footage.times is None else footage.times
    if neutral_frame is not None and not 0 <= neutral_frame < len(frames):
        raise InputError(f"{path.name} has {len(frames)} frames. Choose one of them as the neutral frame.")
    options = replace(options, neutral_seconds=None if neutral_frame is None else float(times[neutral_frame]))
    track = read_alone(footage, frames, times, 1, options.person, options.cache_folder, progress).track(
        0, times
    )
    if not len(track):
        raise InputError(
            f"No face was found in {path.name}. Choose a video that shows one from the front, at least "
            f"{FACE_READING.least_pixels:.0f} px wide and a tenth of the picture's height."
        )
    recording = FaceRecording.of(track.weights(times, options.neutral_seconds), fps)
    notes = (*footage.notes, *face_notes(track, len(frames), options, times))
    return replace(recording, clock=times * recording.rate, notes=notes)
