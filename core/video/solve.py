"""Solve Selected Cameras: from views to one Motion for each performer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..body.model import BodyModel
from ..calibration.sync.offsets import synchronize
from ..cleanup.filtering import filter_motion
from ..cleanup.foot_lock import lock_feet
from ..errors import InputError
from ..formats.motion.body_file import load_body
from ..geometry.alignment import Similarity
from ..observations.keypoints import Keypoints
from ..progress import SILENT, Progress
from .association import camera_check
from .association.associate import associate
from .association.observations import MultiViewObservations
from .association.world import align_world
from .fit.fit_person import finish_fit, start_from_cameras
from .fit.keypoint_model import MAIN_PARTS, part_of
from .fit.state import Fit
from .input.image_rotation import undo_image_rotations
from .input.sources import needs_detector, read_or_detect, stated_fps, with_times
from .input.timeline import Timeline, frame_count
from .monocular.grounding import grounded, levelled_world
from .monocular.initialise import start_from_one_camera
from .types import ASSUMED_FPS, Performance, Solve, SolveOptions, View, ViewFit

# A range is solved with this much of the take on either side, so that its ends are as good as its middle.
_CONTEXT_SECONDS = 0.5


def solve_views(views: Sequence[View], options: SolveOptions, progress: Progress = SILENT) -> Solve:
    camera_check.require_poses(views)
    model = load_body(options.body_file)
    if len(views) == 1:  # only the bundled detector guesses depth
        options = replace(options, detector_file=None)
    share = 0.85 if any(map(needs_detector, views)) else 0.1
    keypoints = read_or_detect(views, options, progress.part(0.0, share, "Finding people"))
    return solve_keypoints(views, keypoints, model, options, progress.part(share, 1.0))


def solve_keypoints(
    views: Sequence[View],
    keypoints: Sequence[Keypoints],
    model: BodyModel,
    options: SolveOptions,
    progress: Progress = SILENT,
) -> Solve:
    progress(0.0, "Matching people")
    notes = []
    if (fps := stated_fps(keypoints, options)) is None:
        fps = ASSUMED_FPS
        notes.append(f"The footage states no frame rate; {fps:g} fps was assumed.")
    keypoints, rotation_notes = undo_image_rotations(views, with_times(keypoints, fps), fps)
    notes += rotation_notes
    if options.sync and len(views) > 1:
        sync = synchronize([view.camera for view in views], keypoints)
        views = [
            replace(v, offset=views[0].offset + float(late))
            for v, late in zip(views, sync.offsets, strict=True)
        ]
        notes += sync.notes
    frames, wanted = _frames_to_solve(frame_count(views, keypoints, fps), options, fps)
    timeline = Timeline.of(views, keypoints, fps, frames)
    notes += camera_check.require_people(timeline)

    performers = associate(timeline, keypoints, options.performers)
    left_out, warnings = camera_check.check_cameras(timeline, keypoints, performers, options.performers)
    notes += warnings
    new_from_old = None
    if len(views) > 1 and not options.continues_a_take:
        new_from_old, warnings = align_world(performers[0], left_out, options.performer_height)
        performers = [seen.moved(new_from_old) if new_from_old else seen for seen in performers]
        notes += warnings
    if len(performers) < options.performers:
        notes.append(f"Only {len(performers)} of {options.performers} performers were found.")

    bounds = np.linspace(0.1, 1.0, len(performers) + 1)
    fits = [
        _fit(model, seen[seen.span()].without(left_out), options, progress.part(start, end))
        for seen, start, end in zip(performers, bounds[:-1], bounds[1:], strict=True)
    ]
    if len(views) == 1:
        fits, new_from_old = _stand_on_floor(fits, level=not options.continues_a_take)
        performers = [seen.moved(new_from_old) if new_from_old else seen for seen in performers]
        if not options.performer_height and options.betas is None:
            notes.append(
                f"The performer is taken to be {model.height():.2f} m tall. Give their height to scale it."
            )
    if options.lock_feet:
        fits = [replace(fit, motion=lock_feet(fit.motion)) for fit in fits]
    performances = (
        _performance(fit, seen, left_out, wanted) for fit, seen in zip(fits, performers, strict=True)
    )
    return Solve(tuple(performances), tuple(view.offset for view in views), tuple(notes), new_from_old)


def _frames_to_solve(count: int, options: SolveOptions, fps: float) -> tuple[range, slice]:
    """The timeline frames to solve, and which of those to return."""
    start, stop = options.frames or (0, count)
    start, stop, context = max(start, 0), min(stop, count), round(_CONTEXT_SECONDS * fps)
    if start >= stop:
        raise InputError("No footage lies in the frames to solve. Check the range and the cameras' offsets.")
    frames = range(max(start - context, 0), min(stop + context, count))
    return frames, slice(start - frames.start, stop - frames.start)


def _fit(model: BodyModel, seen: MultiViewObservations, options: SolveOptions, progress: Progress) -> Fit:
    progress(0.0, "Fitting the shape")
    betas = None if options.betas is None else model.shape(np.array(options.betas))
    if len(seen.cameras) > 1:
        fit = start_from_cameras(model, seen, betas)
    else:
        of_height = model.shape_for_height(options.performer_height or model.height())
        fit = start_from_one_camera(model, seen, of_height if betas is None else betas)
    return finish_fit(fit, refined=options.refine, progress=progress.part(0.15, 1.0))


def _stand_on_floor(fits: list[Fit], *, level: bool) -> tuple[list[Fit], Similarity | None]:
    """One camera's fits, filtered, on the floor that the first performer shows."""
    fits = [replace(fit, motion=filter_motion(fit.motion)) for fit in fits]
    lead = fits[0]
    change = (
        levelled_world(lead.motion, lead.points, lead.observations.names, lead.observations.cameras[0])
        if level
        else None
    )
    if change is not None:
        fits = [
            replace(fit, motion=fit.motion.moved(change), observations=fit.observations.moved(change))
            for fit in fits
        ]
    return [replace(fit, motion=grounded(fit.motion, fit.observations.cameras[0])) for fit in fits], change


def _performance(fit: Fit, seen: MultiViewObservations, left_out: np.ndarray, wanted: slice) -> Performance:
    """The fit on the whole timeline. While the performer is away, the pose holds."""
    present, span = seen.presence(), seen.span()
    held = np.maximum.accumulate(np.where(present, np.arange(len(seen)), span.start)) - span.start
    motion = replace(fit.motion[held], present=None if present.all() else present)
    detected = seen.pixels.copy()
    detected[~left_out, span] = fit.observations.pixels[~left_out]
    reprojected = seen.project(fit.landmarks.positions(motion))
    reprojected[:, ~present] = np.nan
    pixels = zip(seen.cameras, detected[:, wanted], reprojected[:, wanted], strict=True)
    fits = tuple(ViewFit(camera.name, found, solved) for camera, found, solved in pixels)
    main = [part_of(name) in MAIN_PARTS for name in seen.names]
    cameras = (seen.without(left_out).filled().confidence[..., main] > 0).sum(0)
    poorly_seen = present & ((cameras >= min(2, len(seen.cameras))).mean(-1) < 0.5)
    return Performance(motion[wanted], seen.names, fits, poorly_seen[wanted])
