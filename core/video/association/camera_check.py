"""Rejects cameras by reprojection error, and names them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...calibration.diagnostics import diagnose_cameras
from ...errors import InputError
from ...log import logged_stage
from ...observations.gaps import median_of_seen
from ...observations.keypoints import Keypoints
from ..input.timeline import Detections, Timeline
from ..types import View
from .associate import find_performers_in_one_view
from .observations import MultiViewObservations
from .settings import ASSOCIATION

_REMEDY = "Check that each camera has its own footage, is in sync, and has not moved since calibration"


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


@logged_stage("Checking the cameras")
def check_cameras(
    timeline: Timeline,
    keypoints: Sequence[Keypoints],
    performers: Sequence[MultiViewObservations],
    wanted: int,
    mended: bool = False,
) -> tuple[np.ndarray, list[str]]:
    """(C,) bool: the cameras to leave out; and warnings that name the likeliest cause.

    Cameras that were `mended` and now agree have no fault left to name.
    """
    if len(timeline.detections) == 1:
        if not performers:
            raise nobody_in(timeline.detections)
        return np.zeros(1, dtype=bool), []
    try:
        left_out = rejected_cameras(timeline, performers)
    except InputError as refusal:
        causes = _causes(timeline, keypoints) if wanted == 1 else []
        raise InputError(" ".join([str(refusal), *causes])) from None
    if mended and not left_out.any():
        return left_out, []
    lead = performers[0]
    notes = diagnose_cameras(lead.cameras, lead.pixels, lead.confidence, timeline.fps)
    names = [lead.cameras[camera].name for camera in np.flatnonzero(left_out)]
    return left_out, notes + [f"{name} disagrees with the others and was left out." for name in names]


def _causes(timeline: Timeline, keypoints: Sequence[Keypoints]) -> list[str]:
    """The diagnosis of cameras that could not be matched, from the most prominent person in each."""
    leads = [
        seen
        for camera, found in enumerate(keypoints)
        for seen in find_performers_in_one_view(timeline, camera, found)[:1]
    ]
    if len(leads) < 2:
        return []
    pixels = np.concatenate([seen.pixels for seen in leads])
    confidence = np.concatenate([seen.confidence for seen in leads])
    return diagnose_cameras([seen.cameras[0] for seen in leads], pixels, confidence, timeline.fps)


def rejected_cameras(timeline: Timeline, performers: Sequence[MultiViewObservations]) -> np.ndarray:
    """(C,) bool: the cameras to leave out. Refuses if one is far off, or if the rest are no majority."""
    views = timeline.detections
    errors = np.fmin.reduce(
        [np.full(len(views), np.nan), *(_reprojection_errors(seen, views) for seen in performers)]
    )
    best_pair = np.sort(errors)[1]
    doubtful = errors > max(ASSOCIATION.left_out_error, ASSOCIATION.left_out_ratio * best_pair)
    if not best_pair < 2 * ASSOCIATION.left_out_error or 2 * doubtful.sum() >= np.isfinite(errors).sum():
        raise InputError(f"{_listed(views)} disagree about where the performer is. {_REMEDY}.")
    if hopeless := [
        view for view, error in zip(views, errors, strict=True) if error > ASSOCIATION.refused_error
    ]:
        raise InputError(
            f"The other cameras disagree with {_listed(hopeless)} about where the performer is. "
            f"{_REMEDY}, or solve without {_listed(hopeless)}."
        )
    return doubtful


def _reprojection_errors(performer: MultiViewObservations, detections: Sequence[Detections]) -> np.ndarray:
    """(C,) NaN for a camera that shows nobody while the performer is about."""
    frames = performer.excerpt()
    performer = performer[frames]
    points = performer.triangulated()
    errors = np.linalg.norm(performer.project(points) - performer.pixels, axis=-1)
    errors = median_of_seen(errors.reshape(len(errors), -1)) / performer.sizes
    about = np.isfinite(points[..., 0]).any(-1)
    for camera, found in enumerate(detections):
        peopled = about & found.confidence[frames].any((1, 2))
        shows_others = peopled.sum() > 0.25 * (about & np.isfinite(found.lag[frames])).sum()
        if shows_others and performer.confidence[camera, peopled].any(-1).mean() < 0.15:
            errors[camera] = 2 * ASSOCIATION.refused_error
    return errors


def _listed(views: Sequence[View | Detections]) -> str:
    *others, last = (view.camera.name for view in views)
    return f"{', '.join(others)} and {last}" if others else last
