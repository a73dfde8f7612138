"""A video solve: from the scene's settings to the job, and from its result to the scene."""

import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Context, Object

from ....core.body.model import BodyModel
from ....core.body.motion import DOUBT
from ....core.errors import InputError
from ....core.video import review
from ....core.video.types import Solve, SolveOptions, View
from ... import preferences
from ...jobs import Job
from ...properties.cameras import objection_to_solving
from ..animation.sampling import may_move
from ..armatures.motion import add_motions
from ..takes.record import TakeRecord
from ..takes.sources import note_source
from . import accuracy, background, corrections, estimates, lenses, records, setups
from .convert import move_cameras, read_views
from .timing import Timing

# The options that a take remembers. The others name files of this computer, or belong to one run.
_REMEMBERED = (
    "fps", "person", "camera_motion", "keep_cameras", "refine", "fingers", "lock_feet", "performer_height",
    "detect_every_frame", "face",
)  # fmt: skip


def solve_options(context: Context, cameras: Sequence[Object], frames: range | None = None) -> SolveOptions:
    """The Solve panel's settings, for the scene's `frames` or for the whole shot."""
    settings, timing = context.scene.mocap_solve, Timing.of(context.scene, [obj.data for obj in cameras])
    start, stop = timing.timeline_range(frames[0], frames[-1]) if frames else (0, 0)
    return SolveOptions(
        fps=round(settings.fps, 5) or None,
        performers=settings.performers,
        person=settings.person,
        camera_motion=settings.camera_motion.lower(),
        keep_cameras=settings.keep_cameras,
        refine=settings.refine,
        fingers=settings.fingers,
        face=settings.face,
        neutral_seconds=(settings.neutral_frame - timing.start_frame) / timing.key_fps
        if settings.use_neutral_frame
        else None,
        sync=settings.sync and len(cameras) > 1,
        lock_feet=settings.lock_feet,
        frames=(max(start, 0), stop) if frames else None,
        performer_height=(settings.performer_height or None) if len(cameras) == 1 else None,
        body_file=preferences.body_file(),
        detect_every_frame=settings.detect_every_frame,
        detector_file=preferences.detector_file(),
        cache_folder=preferences.cache_folder(),
    )


def solve_job(context: Context, cameras: Sequence[Object], options: SolveOptions) -> Job:
    if objection := objection_to_solving(cameras):
        raise InputError(f"{objection}.")
    views = list(map(estimates.without_estimates, cameras, read_views(context, cameras)))
    return job_for(cameras, views, options)


def job_for(cameras: Sequence[Object], views: Sequence[View], options: SolveOptions) -> Job:
    return Job(
        "Solving", review.solve_for_review, views, options, [obj.data.mocap.size[:] for obj in cameras]
    )


def note_cameras(
    context: Context,
    armature: Object,
    cameras: Sequence[Object],
    options: SolveOptions,
    start: int,
    frames: np.ndarray,
    slide: int = 0,
    placed: np.ndarray | None = None,
) -> None:
    """Records that the active action was solved on `frames` of a shot from `start`, and slid since."""
    settings = {name: getattr(options, name) for name in _REMEMBERED}
    settings["fps"] = options.fps or Timing.of(context.scene, [obj.data for obj in cameras]).fps
    details = setups.described(context, cameras, frames) | {
        "camera_start": start,
        "settings": json.dumps(settings),
    }
    record = note_source(context, armature, "VIDEO", start + slide, placed, **details)
    armature.mocap_record["take"], armature.mocap_record["start_frame"] = record.identity(), start


def add_solve(
    context: Context,
    cameras: Sequence[Object],
    options: SolveOptions,
    model: BodyModel,
    solve: Solve,
    marks: np.ndarray,
) -> list[Object]:
    """One armature for each performer. The cameras take over what the solver corrected about them."""
    timing, frames, rows = _placement(context, options, solve)
    nearest, motions = np.rint(rows).astype(int), []
    for each in solve.performances:
        motion = replace(each.motion, channels={**each.motion.channels, DOUBT: each.doubt})
        motions.append(replace(motion.sampled(rows), fps=timing.key_fps))
    armatures = add_motions(context, motions, model, "Performer", first_frame=int(frames[0]))
    for obj in cameras:
        estimates.remove_own_path(context, obj)
    context.view_layer.update()
    if solve.new_from_old is not None:
        move_cameras(context, cameras, solve.new_from_old)
    for obj, camera in zip(cameras, solve.cameras):
        if camera is not None:
            estimates.write_estimate(context, obj, camera.at(nearest), frames)
    for obj, offset in zip(cameras, solve.offsets, strict=True):
        if obj.data.mocap.offset != offset:
            obj.data.mocap.offset = offset
    for obj, orientation in zip(cameras, solve.orientations):
        lenses.set_orientation(obj.data, orientation)
    background.line_up_all(context.scene)
    context.view_layer.update()
    for armature, each, own in zip(armatures, solve.performances, marks, strict=True):
        records.start_record(armature, cameras, frames, solve, each)
        note_cameras(context, armature, cameras, replace(options, fps=timing.fps), timing.start_frame, frames)
        if each.floor is not None:
            TakeRecord.of(armature).update(floor=float(each.floor))
        records.update_record(
            armature, cameras, frames, each.point_names, own[:, nearest], each.poorly_seen[nearest]
        )
    corrections.hand_over(cameras, armatures)
    for armature, motion in zip(armatures, motions, strict=True):
        for entry in armature.mocap_record.cameras:
            if not may_move(entry.camera):
                accuracy.store_scale(context, entry, motion.root)
    return armatures


def _placement(
    context: Context, options: SolveOptions, solve: Solve
) -> tuple[Timing, np.ndarray, np.ndarray]:
    """The scene frames that the solve covers, and its own fractional frame for each."""
    motion, start = solve.performances[0].motion, options.frames[0] if options.frames else 0
    timing = Timing.at_rate(context.scene, motion.fps)
    frames = timing.scene_frames(start, len(motion))
    return timing, frames, np.clip(timing.timeline_frames(frames) - start, 0, len(motion) - 1)
