"""Solve Selected Cameras: from views to one Motion for each performer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..body.model import BodyModel
from ..body.motion import DOUBT
from ..calibration.sync.offsets import synchronize
from ..cleanup.foot_lock import lock_feet
from ..errors import InputError
from ..formats.motion.body_file import load_body
from ..geometry.alignment import Similarity
from ..geometry.cameras import Camera
from ..observations.keypoints import Keypoints
from ..progress import SILENT, Progress
from .association import camera_check
from .association.associate import associate
from .association.observations import MultiViewObservations
from .background.scenery import read_scenery
from .fit.build import fit_build
from .fit.keypoint_model import MAIN_PARTS, part_of
from .fit.state import Fit
from .hands.solve import add_fingers
from .input.corrections import apply_corrections
from .input.footage import is_footage
from .input.orientation import orient
from .input.sources import needs_detector, read_or_detect, stated_fps, with_times
from .input.timeline import Timeline, frame_count
from .monocular.solve import solve_one_camera
from .multiview.mending import mend_cameras
from .multiview.solve import solve_several_cameras
from .multiview.world import align_world, is_guessed, upright_edges, with_pans
from .types import ASSUMED_FPS, Performance, Solve, SolveOptions, View, ViewFit

# A range is solved with this much of the take on either side, so that its ends are as good as its middle.
_CONTEXT_SECONDS = 0.5


def solve_views(views: Sequence[View], options: SolveOptions, progress: Progress = SILENT) -> Solve:
    camera_check.require_poses(views)
    model = load_body(options.body_file)
    if len(views) == 1:  # only the bundled detector guesses depth
        options = replace(options, detector_file=None)
    share = (0.65 if options.fingers else 0.85) if any(map(needs_detector, views)) else 0.1
    keypoints = read_or_detect(views, options, progress.part(0.0, share, "Finding people"))
    return solve_keypoints(views, keypoints, model, options, progress.part(share, 1.0))


def solve_keypoints(
    views: Sequence[View],
    keypoints: Sequence[Keypoints],
    model: BodyModel,
    options: SolveOptions,
    progress: Progress = SILENT,
) -> Solve:
    split = 0.4 if options.fingers and any(is_footage(view.footage) for view in views) else 1.0
    progress, on_hands = progress.part(0.0, split), progress.part(split, 1.0)
    progress(0.0, "Matching people")
    notes = list(dict.fromkeys(note for found in keypoints for note in found.notes))
    if (fps := stated_fps(keypoints, options)) is None:
        fps = ASSUMED_FPS
        notes.append(f"The footage states no frame rate; {fps:g} fps was assumed.")
    keypoints, orientations, warnings = orient(views, with_times(keypoints, fps), fps)
    notes += warnings
    if options.sync and len(views) > 1:
        sync = synchronize([view.camera for view in views], keypoints)
        views = [
            replace(v, offset=views[0].offset + float(late))
            for v, late in zip(views, sync.offsets, strict=True)
        ]
        notes += sync.notes
    frames, wanted = _frames_to_solve(frame_count(views, keypoints, fps), options, fps)
    given, alone = list(views), len(views) == 1

    def associated(views: Sequence[View]) -> tuple[Timeline, list[MultiViewObservations], list[str]]:
        timeline = Timeline.of(views, keypoints, fps, frames)
        missing = camera_check.require_people(timeline)
        whereabouts = np.reshape(options.whereabouts, (-1, 4)) - (frames.start, 0, 0, 0)
        performers, others = associate(timeline, keypoints, options.performers, options.person, whereabouts)
        return timeline, performers, missing + others

    sceneries = [read_scenery(*each, options, alone=alone) for each in zip(views, keypoints, strict=True)]
    if not alone:
        views, warnings = with_pans(views, sceneries)
        notes += warnings
    timeline, performers, found = associated(views)

    world, as_given, off_by, mended = None, (timeline, keypoints, performers), 0.0, False
    if not alone and performers and not options.continues_a_take:
        world, warnings = align_world(performers[0], options.performer_height)
        notes += warnings
        if world is not None:
            views = [replace(view, camera=view.camera.moved(world)) for view in views]
            performers = [seen.moved(world) for seen in performers]
        if not options.keep_cameras:
            mending = mend_cameras(performers[0])
            views, performers = mending.views(views), [mending.observations(seen) for seen in performers]
            notes, off_by, mended = [*notes, *mending.notes], mending.shift, bool(mending.changes.any())
            if not mending.is_slight:
                timeline, performers, found = associated(views)
    try:
        left_out, warnings = camera_check.check_cameras(
            timeline, keypoints, performers, options.performers, mended
        )
    except InputError:  # the cameras as they were given show the cause best
        camera_check.check_cameras(*as_given, options.performers)
        raise
    notes += found + warnings
    performers = apply_corrections(performers, [view.corrections for view in views], frames.start)
    if len(performers) < options.performers:
        notes.append(f"Only {len(performers)} of {options.performers} performers were found.")

    if alone:
        shot = solve_one_camera(
            model,
            performers,
            views[0],
            sceneries[0],
            timeline.footage_times[0],
            options,
            progress.part(0.15, 1.0),
        )
    else:
        edges = upright_edges(sceneries, world)
        shot = solve_several_cameras(
            model,
            performers,
            left_out,
            edges,
            options,
            progress.part(0.15, 1.0),
            guessed=is_guessed(world),
            off_by=off_by,
        )
    world = world if shot.new_from_old is None else shot.new_from_old.after(world)

    fits = []
    for fit, seen in zip(shot.fits, performers, strict=True):
        motion, times = fit.motion, [own[seen.span()] for own in timeline.footage_times]
        if options.betas is None:
            usable = (motion.channels[DOUBT] < 1) & fit.observations.presence()
            motion = fit_build(model, motion, usable, fit.observations.cameras, keypoints, times)
        fits.append(replace(fit, motion=lock_feet(motion) if options.lock_feet else motion))
    performances = tuple(
        _performance(fit, replace(seen, cameras=shot.cameras), left_out, wanted)
        for fit, seen in zip(fits, performers, strict=True)
    )
    notes += shot.notes
    if options.fingers:
        used = [None if out else each.at(wanted) for each, out in zip(shot.cameras, left_out, strict=True)]
        performances, warnings = add_fingers(
            performances, views, keypoints, used, frames[wanted][0], model, on_hands, options.cache_folder
        )
        notes += warnings
    cameras = tuple(
        _if_changed(camera.at(wanted), view.camera, world)
        for camera, view in zip(shot.cameras, given, strict=True)
    )
    offsets = tuple(view.offset for view in views)
    return Solve(performances, offsets, tuple(notes), world, cameras, orientations)


def _if_changed(camera: Camera, given: Camera, world: Similarity | None) -> Camera | None:
    """None if the given camera only moved with the world. One that the animator keyed never does more."""
    if given.rotation.ndim == 3 or given.matrix.ndim == 3:
        return None
    given = given.moved(world) if world else given
    same = camera.rotation.ndim == 2 and np.allclose(
        camera.camera_from_world, given.camera_from_world, atol=1e-7
    )
    return None if same and np.allclose(camera.matrix, given.matrix) else camera


def _frames_to_solve(count: int, options: SolveOptions, fps: float) -> tuple[range, slice]:
    """The timeline frames to solve, and which of those to return."""
    start, stop = options.frames or (0, count)
    start, stop, context = max(start, 0), min(stop, count), round(_CONTEXT_SECONDS * fps)
    if start >= stop:
        raise InputError("No footage lies in the frames to solve. Check the range and the cameras' offsets.")
    frames = range(max(start - context, 0), min(stop + context, count))
    return frames, slice(start - frames.start, stop - frames.start)


def _performance(fit: Fit, seen: MultiViewObservations, left_out: np.ndarray, wanted: slice) -> Performance:
    """The fit on the whole timeline. While the performer is away, the pose holds."""
    present, span = seen.presence(), seen.span()
    held = np.maximum.accumulate(np.where(present, np.arange(len(seen)), span.start)) - span.start
    doubt = fit.motion.channels[DOUBT][held] * present
    motion = replace(fit.motion[held], present=None if present.all() else present, channels={DOUBT: doubt})
    detected = seen.pixels.copy()
    detected[~left_out, span] = fit.observations.pixels[~left_out, :, : len(seen.names)]
    reprojected = seen.project(fit.landmarks.select(seen.names).positions(motion))
    reprojected[:, ~present] = np.nan
    pixels = zip(seen.cameras, detected[:, wanted], reprojected[:, wanted], strict=True)
    fits = tuple(ViewFit(camera.name, found, solved) for camera, found, solved in pixels)
    main = [part_of(name) in MAIN_PARTS for name in seen.names]
    cameras = (seen.without(left_out).filled().confidence[..., main] > 0).sum(0)
    poorly_seen = present & ((cameras >= min(2, len(seen.cameras))).mean(-1) < 0.5)
    return Performance(
        motion[wanted], seen.names, fits, poorly_seen[wanted], doubt[wanted], fit.landmarks, fit.endings
    )
