"""Solve Selected Cameras: from views to one Motion for each performer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..body.model import BodyModel
from ..errors import InputError
from ..formats.body_file import load_body
from ..observations.keypoints import Keypoints
from ..progress import SILENT, Progress
from . import agreement
from .association import find_performers
from .footage import is_footage
from .performer import Fit, finish_fit, start_fit, untangled
from .points import MAIN_PARTS, part_of
from .shot import ASSUMED_FPS, Performance, Solve, SolveOptions, View, ViewFit
from .sightings import Sightings
from .sources import read_or_detect, stated_fps, with_times
from .timeline import frame_count, on_timeline, shared_names

# A part of a take is solved with this much of the take on either side, so that its ends are as good as its middle.
_CONTEXT_SECONDS = 0.5
_UNSEEN_SECONDS = 1.0  # a performer who is unseen for longer has left


def solve_views(views: Sequence[View], options: SolveOptions, progress: Progress = SILENT) -> Solve:
    agreement.require_poses(views)
    model = load_body(options.body_file)
    share = 0.85 if any(view.footage.exists() and is_footage(view.footage) for view in views) else 0.1
    keypoints = read_or_detect(views, options, progress.part(0.0, share, "Finding people"))
    return solve_keypoints(views, keypoints, model, options, progress.part(share, 1.0))


def solve_keypoints(
    views: Sequence[View],
    keypoints: Sequence[Keypoints],
    model: BodyModel,
    options: SolveOptions,
    progress: Progress = SILENT,
) -> Solve:
    notes = []
    if (fps := stated_fps(keypoints, options)) is None:
        fps = ASSUMED_FPS
        notes.append(f"The footage states no frame rate; {fps:g} fps was assumed.")
    keypoints = with_times(keypoints, fps)
    names = shared_names(views, keypoints)
    frames, wanted = _frames_to_solve(frame_count(views, keypoints, fps), options, fps)
    detections = [
        on_timeline(view, found, names, fps, frames) for view, found in zip(views, keypoints, strict=True)
    ]
    notes += agreement.require_people(views, detections)

    progress(0.0, "Matching people")
    performers = find_performers(detections, names, fps, options.performers)
    if not performers:
        raise agreement.disagreement(views)
    if len(performers) < options.performers:
        notes.append(f"Only {len(performers)} of {options.performers} performers were found.")
    doubtful = agreement.doubtful_cameras(views, detections, performers)
    for view in (views[camera] for camera in np.flatnonzero(doubtful)):
        notes.append(f"{view.camera.name} disagrees with the other cameras and was left out.")

    performances = []
    betas = None if options.betas is None else model.shape(np.array(options.betas))
    for index, seen in enumerate(performers):
        part = progress.part(0.1 + 0.9 * index / len(performers), 0.1 + 0.9 * (index + 1) / len(performers))
        span = _span(seen)
        part(0.0, "Fitting the shape")
        fit = start_fit(model, *untangled(seen[span].without(doubtful)), betas)
        fit = finish_fit(fit, refined=options.refine, progress=part.part(0.15, 1.0))
        performances.append(_performance(fit, seen, span, doubtful, wanted))
    return Solve(tuple(performances), tuple(view.offset for view in views), tuple(notes))


def _frames_to_solve(count: int, options: SolveOptions, fps: float) -> tuple[range, slice]:
    """The timeline frames to solve, and which of those to return."""
    start, stop = options.frames or (0, count)
    start, stop, context = max(start, 0), min(stop, count), round(_CONTEXT_SECONDS * fps)
    if start >= stop:
        raise InputError(
            f"No footage lies in the frames to solve; it has {max(count, 0)}. Check the range and the offsets."
        )
    frames = range(max(start - context, 0), min(stop + context, count))
    return frames, slice(start - frames.start, stop - frames.start)


def _presence(sightings: Sightings) -> np.ndarray:
    """(F,) bool, with short gaps closed, and the few frames that a detector skips at the take's ends."""
    seen = sightings.confidence.any((0, 2))
    width, edge = 2 * round(_UNSEEN_SECONDS * sightings.fps / 2) + 1, round(0.2 * sightings.fps) + 1
    seen[0], seen[-1] = seen[:edge].any(), seen[-edge:].any()
    return minimum_filter1d(maximum_filter1d(np.pad(seen, width), width), width)[width:-width]


def _span(sightings: Sightings) -> slice:
    present = np.flatnonzero(_presence(sightings))
    return slice(int(present[0]), int(present[-1]) + 1)


def _performance(fit: Fit, seen: Sightings, span: slice, left_out: np.ndarray, wanted: slice) -> Performance:
    """The fit of `span` on the whole timeline. While the performer is away, the pose holds."""
    present = _presence(seen)
    held = np.maximum.accumulate(np.where(present, np.arange(len(seen)), span.start)) - span.start
    motion = replace(fit.motion[held], present=None if present.all() else present)
    detected = seen.pixels.copy()
    detected[~left_out, span] = fit.sightings.pixels[~left_out]
    reprojected = seen.project(fit.landmarks.positions(motion))
    reprojected[:, ~present] = np.nan
    fits = zip(seen.cameras, detected[:, wanted], reprojected[:, wanted], strict=True)
    main = [part_of(name) in MAIN_PARTS for name in seen.names]
    cameras = (seen.without(left_out).filled().confidence[..., main] > 0).sum(0)
    poorly_seen = present & ((cameras >= min(2, len(seen.cameras))).mean(-1) < 0.5)
    return Performance(
        motion[wanted],
        seen.names,
        tuple(ViewFit(camera.name, *pixels) for camera, *pixels in fits),
        poorly_seen[wanted],
    )
