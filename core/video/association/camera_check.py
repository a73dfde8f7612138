"""Checks that the cameras tell one story, and names those that do not."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...observations.gaps import median_of_seen
from ..input.timeline import Detections, Timeline
from ..types import View
from .observations import MultiViewObservations

# Median misses in body spreads, each about half a metre.
_DOUBTFUL, _HOPELESS = 0.15, 0.9
_CURE = "Check that each camera has its own footage, is in sync, and has not moved since calibration"


def require_poses(views: Sequence[View]) -> None:
    if not views:
        raise InputError("There is no camera to solve from. Select cameras that have footage.")
    positions = np.array([view.camera.position.reshape(-1, 3).mean(0) for view in views])
    if len(views) > 1 and np.ptp(positions, axis=0).max() < 1e-6:
        raise InputError(
            f"{_listed(views)} all stand in one place: the calibration has lenses but no camera poses. "
            "Calibrate the cameras' positions, from a board or from the performer."
        )


def require_people(timeline: Timeline) -> list[str]:
    """Refuses when too few cameras show anybody; otherwise returns a note on each that does not."""
    needed = min(2, len(timeline.detections))
    idle = [found for found in timeline.detections if np.isnan(found.lag).all()]
    if len(timeline.detections) - len(idle) < needed:
        raise InputError(
            f"These frames have no footage from {_listed(idle)}. "
            "Switch the camera on for them, or check its offset."
        )
    empty = [found for found in timeline.detections if found not in idle and not found.confidence.any()]
    if len(timeline.detections) - len(idle) - len(empty) < needed:
        raise nobody_in(empty)
    return [f"No person was found in {found.camera.name}; it was left out." for found in empty]


def nobody_in(views: Sequence[Detections]) -> InputError:
    return InputError(
        f"No person was found in {_listed(views)}. Choose footage that shows the performer, "
        "well lit and at least a fifth of the picture tall."
    )


def doubtful_cameras(timeline: Timeline, performers: Sequence[MultiViewObservations]) -> np.ndarray:
    """(C,) bool: the cameras to leave out. Refuses if one is far off, or if the rest are no majority."""
    views = timeline.detections
    misses = np.fmin.reduce([np.full(len(views), np.nan), *(_misses(seen, views) for seen in performers)])
    best_pair = np.sort(misses)[1]
    doubtful = misses > max(_DOUBTFUL, 2.5 * best_pair)
    if not best_pair < 2 * _DOUBTFUL or 2 * doubtful.sum() >= np.isfinite(misses).sum():
        raise InputError(f"{_listed(views)} disagree about where the performer is. {_CURE}.")
    if hopeless := [view for view, miss in zip(views, misses, strict=True) if miss > _HOPELESS]:
        raise InputError(
            f"The other cameras disagree with {_listed(hopeless)} about where the performer is. "
            f"{_CURE}, or solve without {_listed(hopeless)}."
        )
    return doubtful


def _misses(performer: MultiViewObservations, detections: Sequence[Detections]) -> np.ndarray:
    """(C,) NaN for a camera that shows nobody while the performer is about."""
    frames = performer.excerpt()
    performer = performer[frames]
    points = performer.triangulated()
    errors = np.linalg.norm(performer.project(points) - performer.pixels, axis=-1)
    misses = median_of_seen(errors.reshape(len(errors), -1)) / performer.sizes
    about = np.isfinite(points[..., 0]).any(-1)
    for camera, found in enumerate(detections):
        peopled = about & found.confidence[frames].any((1, 2))
        shows_others = peopled.sum() > 0.25 * (about & np.isfinite(found.lag[frames])).sum()
        if shows_others and performer.confidence[camera, peopled].any(-1).mean() < 0.15:
            misses[camera] = 2 * _HOPELESS
    return misses


def _listed(views: Sequence[View | Detections]) -> str:
    *others, last = (view.camera.name for view in views)
    return f"{', '.join(others)} and {last}" if others else last
