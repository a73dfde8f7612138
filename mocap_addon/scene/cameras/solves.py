"""A video solve: from the scene's settings to the job, and from its result to the scene."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Context, Object

from ....core.body.fingers import with_fingers_of, without_fingers
from ....core.body.model import BUILT_IN, BodyModel
from ....core.body.motion import Motion
from ....core.errors import InputError
from ....core.geometry import quaternions
from ....core.geometry.alignment import Similarity
from ....core.video import review
from ....core.video.types import Solve, SolveOptions
from ... import preferences
from ...jobs import Job
from ...properties.cameras import objection_to_solving
from ..animation import layers, nla
from ..animation.sampling import may_move, world_matrices
from ..armatures import pin_changes
from ..armatures.motion import add_motions, read_motion, write_motion
from ..units import metres_per_unit
from . import accuracy, background, corrections, estimates, lenses, records
from .convert import move_cameras, read_views
from .timing import Timing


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
        sync=settings.sync and len(cameras) > 1,
        lock_feet=settings.lock_feet,
        frames=(max(start, 0), stop) if frames else None,
        performer_height=(settings.performer_height or None) if len(cameras) == 1 else None,
        body_file=preferences.body_file(),
        detect_every_frame=settings.detect_every_frame,
        detector_file=preferences.detector_file(),
        cache_folder=preferences.cache_folder(),
    )


def solved_frames(context: Context, armature: Object, shown: range) -> tuple[layers.BaseTake, range]:
    """The take that plays at the scene frames `shown`, and the frames on which it was solved."""
    span = (shown[0], shown[-1]) if nla.is_stacked(armature) else None
    take = layers.only_take(armature, layers.editable_takes(armature, span))
    start_frame = context.scene.mocap_solve.start_frame
    solved_at = armature.mocap_record.get("start_frame", start_frame)
    if take.retimed and solved_at != start_frame:
        raise InputError(
            f"Both the strip of {armature.name} and the footage have moved since the solve. "
            f"Set Start Frame back to {solved_at} to solve a range."
        )
    first, last = take.action_span(shown[0], shown[-1])
    return take, range(first, last + 1)


def range_options(
    context: Context, armature: Object, cameras: Sequence[Object], frames: range
) -> SolveOptions:
    """For solving `frames` again, and enough around them to blend, with the armature's own body."""
    blend, body = context.scene.mocap_solve.blend_frames, armature.mocap_body
    record = armature.mocap_record
    first, stop = record.first_frame, record.first_frame + record.frames
    if frames.stop <= first or frames.start >= stop:
        raise InputError(
            f"{armature.name} was solved on frames {first} to {stop - 1}. Set the range within them."
        )
    if body.model not in (BUILT_IN, preferences.body_model().name):
        raise InputError(
            f"{armature.name} has a {body.model} body. Choose that file in the add-on's preferences."
        )
    options = solve_options(
        context, cameras, range(max(frames.start - blend, first), min(frames.stop + blend, stop))
    )
    return replace(
        options,
        performers=record.performers,
        sync=False,
        betas=tuple(body["betas"]),
        body_file=None if body.model == BUILT_IN else options.body_file,
    )


def solve_job(context: Context, cameras: Sequence[Object], options: SolveOptions) -> Job:
    if objection := objection_to_solving(cameras):
        raise InputError(f"{objection}.")
    views = read_views(context, cameras)
    if not options.continues_a_take:
        views = list(map(estimates.without_estimates, cameras, views))
    sizes = [obj.data.mocap.size[:] for obj in cameras]
    return Job("Solving", review.solve_for_review, views, options, sizes)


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
    motions = [replace(each.motion.sampled(rows), fps=timing.key_fps) for each in solve.performances]
    armatures = add_motions(context, motions, model, "Performer", first_frame=int(frames[0]))
    nearest = np.rint(rows).astype(int)
    for armature, each, own in zip(armatures, solve.performances, marks, strict=True):
        records.start_record(armature, cameras, frames, solve, each)
        armature.mocap_record["start_frame"] = timing.start_frame
        records.store_doubt(armature, frames, each.doubt[nearest])
        records.update_record(
            armature, cameras, frames, each.point_names, own[:, nearest], each.poorly_seen[nearest]
        )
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
    corrections.hand_over(cameras, armatures)
    context.view_layer.update()
    for armature, motion in zip(armatures, motions, strict=True):
        for entry in armature.mocap_record.cameras:
            if not may_move(entry.camera):
                accuracy.store_scale(context, entry, motion.root)
    return armatures


def patch_range(
    context: Context,
    armature: Object,
    cameras: Sequence[Object],
    chosen: range,
    options: SolveOptions,
    solve: Solve,
    marks: np.ndarray,
) -> None:
    """Replaces the armature's motion on the `chosen` frames, and blends on those around them."""
    _, frames, rows = _placement(context, options, solve)
    whole = read_motion(context, armature, frames, fingers=True)
    old = with_fingers_of(pin_changes.without_pins(armature, without_fingers(whole), frames), whole)
    motions = [_on_joints_of(old, each.motion.sampled(rows)) for each in solve.performances]
    if (change := solve.new_from_old) is not None:  # the rest of the take is still in the old world
        back = change.rotation.T / change.scale
        motions = [
            m.moved(Similarity(change.rotation.T, -back @ change.translation, 1 / change.scale))
            for m in motions
        ]
    # The animator may have moved the armature, with its cameras or without, and performers come in any order.
    carrier = world_matrices(context, armature, frames[:1])[0]
    moved = Similarity(
        quaternions.to_matrix(quaternions.rotation_part(carrier)),
        carrier[:3, 3] * metres_per_unit(context.scene),
        np.cbrt(np.linalg.det(carrier)),
    )
    candidates = [(index, m) for index, motion in enumerate(motions) for m in (motion, motion.moved(moved))]
    index, new = min(candidates, key=lambda candidate: _distance(old, candidate[1]))
    blend = context.scene.mocap_solve.blend_frames
    write_motion(context, armature, review.patched(old, new, frames, chosen, blend), int(frames[0]))
    pin_changes.note_rewrite(armature, frames)
    inside, each = (frames >= chosen.start) & (frames < chosen.stop), solve.performances[index]
    nearest = np.rint(rows[inside]).astype(int)
    records.store_doubt(armature, frames[inside], each.doubt[nearest])
    records.update_record(
        armature,
        cameras,
        frames[inside],
        each.point_names,
        marks[index][:, nearest],
        each.poorly_seen[nearest],
    )


def _placement(
    context: Context, options: SolveOptions, solve: Solve
) -> tuple[Timing, np.ndarray, np.ndarray]:
    """The scene frames that the solve covers, and its own fractional frame for each."""
    motion, start = solve.performances[0].motion, options.frames[0] if options.frames else 0
    timing = Timing.at_rate(context.scene, motion.fps)
    frames = timing.scene_frames(start, len(motion))
    return timing, frames, np.clip(timing.timeline_frames(frames) - start, 0, len(motion) - 1)


def _on_joints_of(old: Motion, new: Motion) -> Motion:
    """`new` with the joints of `old`. Those that it lacks keep their old rotations."""
    if new.skeleton.names == old.skeleton.names:
        return new
    shared, rotations = (
        [name for name in old.skeleton.names if name in new.skeleton.names],
        old.rotations.copy(),
    )
    rotations[:, old.skeleton.indices(*shared)] = new.rotations[:, new.skeleton.indices(*shared)]
    return replace(old, rotations=rotations, root=new.root, present=new.present)


def _distance(a: Motion, b: Motion) -> float:
    return float(np.median(np.linalg.norm(a.joints() - b.joints(), axis=-1)))
