"""From keypoints to each performer's sightings, on one timeline and in a sound world."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...calibration.diagnostics import diagnose_cameras
from ...calibration.world.align import correct_world
from ...errors import InputError
from ...geometry.alignment import Similarity
from ...observations.keypoints import Keypoints
from ..input.timeline import Timeline
from ..types import SolveOptions, View
from . import camera_check
from .associate import find_performers, find_performers_in_one_view
from .observations import MultiViewObservations


@dataclass(frozen=True, eq=False)
class Stage:
    performers: list[MultiViewObservations]
    left_out: np.ndarray  # (C,) bool: cameras that disagree with the rest
    notes: list[str]
    new_from_old: Similarity | None = None  # already applied to the performers' cameras


def set_stage(
    views: Sequence[View], keypoints: Sequence[Keypoints], options: SolveOptions, fps: float, frames: range
) -> Stage:
    timeline = Timeline.of(views, keypoints, fps, frames)
    notes = camera_check.require_people(timeline)
    if len(views) == 1:
        performers = find_performers_in_one_view(timeline, 0, keypoints[0])[: options.performers]
        if not performers:
            raise camera_check.nobody_in(timeline.detections)
        return Stage(performers, np.zeros(1, dtype=bool), notes)

    performers = find_performers(timeline, options.performers)
    try:
        left_out = camera_check.doubtful_cameras(timeline, performers)
    except InputError as refusal:
        causes = _causes(timeline, keypoints) if options.performers == 1 else []
        raise InputError(" ".join([str(refusal), *causes])) from None
    lead = performers[0]
    notes += diagnose_cameras(lead.cameras, lead.pixels, lead.confidence, fps)
    notes += [
        f"{lead.cameras[c].name} disagrees with the others and was left out."
        for c in np.flatnonzero(left_out)
    ]
    if options.frames is not None and options.betas is not None:  # the rest of the take has settled the world
        return Stage(performers, left_out, notes)
    sample = lead[lead.excerpt()].without(left_out)
    new_from_old, note = correct_world(
        sample.triangulated(), lead.names, sample.cameras, options.performer_height
    )
    if new_from_old is not None:
        performers = [seen.moved(new_from_old) for seen in performers]
    return Stage(performers, left_out, [*notes, note] if note else notes, new_from_old)


def _causes(timeline: Timeline, keypoints: Sequence[Keypoints]) -> list[str]:
    """The verdict on cameras that could not be matched, from the most prominent person in each."""
    leads = [
        seen
        for camera, found in enumerate(keypoints)
        for seen in find_performers_in_one_view(timeline, camera, found)[:1]
    ]
    if len(leads) < 2:
        return []
    pixels, confidence = (
        np.concatenate([seen.pixels for seen in leads]),
        np.concatenate([seen.confidence for seen in leads]),
    )
    return diagnose_cameras([seen.cameras[0] for seen in leads], pixels, confidence, timeline.fps)
