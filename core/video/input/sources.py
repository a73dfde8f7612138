"""Gets each view's keypoints: from the detector for footage, from a reader for keypoint files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...formats.keypoints import read_keypoints
from ...log import logged_stage
from ...observations.keypoints import Keypoints
from ...progress import SILENT, Progress
from ..detection import detect_views
from ..types import ASSUMED_FPS, SolveOptions, View
from .crops import file_on_disk
from .footage import is_footage


def load_keypoints(
    views: Sequence[View], options: SolveOptions, progress: Progress = SILENT
) -> list[Keypoints]:
    """One for each view, with `times`, in the footage's own pixels."""
    keypoints = read_or_detect(views, options, progress, background=False)
    return with_times(keypoints, stated_fps(keypoints, options) or ASSUMED_FPS)


@logged_stage("Reading or detecting keypoints")
def read_or_detect(
    views: Sequence[View], options: SolveOptions, progress: Progress = SILENT, *, background: bool = True
) -> list[Keypoints]:
    """Files are read first, so that a bad one is refused before the wait for the detector."""
    found = {index: _read(view) for index, view in enumerate(views) if not needs_detector(view)}
    filmed = [index for index in range(len(views)) if index not in found]
    detected = detect_views([views[index] for index in filmed], options, progress, background=background)
    found.update(zip(filmed, detected, strict=True))
    return [found[index] for index in range(len(views))]


def stated_fps(keypoints: Sequence[Keypoints], options: SolveOptions) -> float | None:
    """The timeline's rate: the option, else the fastest camera's."""
    rates = [round(found.fps, 3) for found in keypoints if found.fps]
    return options.fps or max(rates, default=None)


def with_times(keypoints: Sequence[Keypoints], fps: float) -> list[Keypoints]:
    return [
        replace(found, times=np.arange(len(found)) / fps) if found.times is None else found
        for found in keypoints
    ]


def needs_detector(view: View) -> bool:
    if not file_on_disk(view.footage).exists():
        raise InputError(
            f"{view.camera.name}: {view.footage} does not exist. Choose the camera's footage again."
        )
    return is_footage(view.footage)


def _read(view: View) -> Keypoints:
    try:
        found = read_keypoints(view.footage, view.keypoint_format)
    except InputError as error:
        raise InputError(f"{view.camera.name}: {error}") from error
    return replace(found, times=np.arange(len(found)) / view.capture_fps) if view.capture_fps else found
