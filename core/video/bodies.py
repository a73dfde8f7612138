"""From keypoints to bodies, for frames without a cut: who is where, the cameras, and the fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..body.model import BodyModel
from ..body.motion import DOUBT
from ..cleanup.foot_lock import lock_feet
from ..errors import InputError
from ..geometry.alignment import Similarity
from ..geometry.cameras import Camera
from ..observations.keypoints import Keypoints
from ..progress import Progress
from .association import camera_check
from .association.associate import associate
from .association.observations import MultiViewObservations
from .background.scenery import read_scenery
from .faces.close_up import solve_close_up
from .faces.solve import read_faces
from .fit.build import fit_build
from .fit.guiding import without_overruled_limbs
from .fit.keypoint_model import MAIN_PARTS, part_of
from .fit.state import Fit
from .input.corrections import apply_corrections
from .input.timeline import Timeline
from .monocular.solve import solve_one_camera
from .multiview.mending import mend_cameras
from .multiview.solve import solve_several_cameras
from .multiview.world import align_world, is_guessed, upright_edges, with_pans
from .types import Performance, SolveOptions, View, ViewFit


@dataclass(frozen=True, eq=False)
class Bodies:
    """On the frames that were asked for."""

    performances: tuple[Performance, ...]
    views: Sequence[View]  # with the offsets that were used
    cameras: tuple[Camera, ...]  # in the new world
    left_out: np.ndarray  # (C,) bool
    world: Similarity | None  # the new one from the old
    notes: list[str]


def solve_bodies(
    views: Sequence[View],
    keypoints: Sequence[Keypoints],
    model: BodyModel,
    options: SolveOptions,
    fps: float,
    frames: range,
    progress: Progress,
) -> Bodies:
    """On the timeline's `frames`. The `keypoints` have times."""
    notes, alone = list[str](), len(views) == 1
    if alone and (near := solve_close_up(views[0], keypoints[0], model, options, fps, frames, progress)):
        return Bodies(near.performances, views, (near.camera,), np.zeros(1, bool), near.world, near.notes)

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
    options = replace(options, guides=options.guides.counted_from(frames.start))
    performers[:1] = [without_overruled_limbs(seen, options.guides) for seen in performers[:1]]
    if len(performers) < options.performers:
        notes.append(f"Only {len(performers)} of {options.performers} performers were found.")
    faces = read_faces(views, keypoints, performers, left_out, options, frames, progress.part(0.0, 0.15))
    performers = faces.performers

    if alone:
        shot = solve_one_camera(
            model,
            performers,
            views[0],
            keypoints[0],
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
        if options.betas is None and fit.sound is not None:
            motion = fit_build(model, motion, fit.sound, fit.observations.cameras, keypoints, times)
        fits.append(replace(fit, motion=lock_feet(motion) if options.lock_feet else motion))
    performances = tuple(
        _performance(fit, replace(seen, cameras=shot.cameras), left_out)
        for fit, seen in zip(fits, performers, strict=True)
    )
    return Bodies(
        faces.on(performances), views, shot.cameras, left_out, world, notes + shot.notes + faces.notes
    )


def _performance(fit: Fit, seen: MultiViewObservations, left_out: np.ndarray) -> Performance:
    """The fit on the whole timeline. While the performer is away, the pose holds."""
    present, span = seen.presence(), seen.span()
    held = np.maximum.accumulate(np.where(present, np.arange(len(seen)), span.start)) - span.start
    doubts = {name: values[held] * present for name, values in fit.motion.channels.items()}
    motion = replace(fit.motion[held], present=None if present.all() else present, channels=doubts)
    detected = seen.pixels.copy()
    detected[~left_out, span] = fit.observations.pixels[~left_out, :, : len(seen.names)]
    reprojected = seen.project(fit.landmarks.select(seen.names).positions(motion))
    reprojected[:, ~present] = np.nan
    pixels = zip(seen.cameras, detected, reprojected, strict=True)
    fits = tuple(ViewFit(camera.name, found, solved) for camera, found, solved in pixels)
    main = [part_of(name) in MAIN_PARTS for name in seen.names]
    cameras = (seen.without(left_out).filled().confidence[..., main] > 0).sum(0)
    poorly_seen = present & ((cameras >= min(2, len(seen.cameras))).mean(-1) < 0.5)
    return Performance(
        motion, seen.names, fits, poorly_seen, doubts[DOUBT], fit.landmarks, fit.endings, fit.floor
    )
