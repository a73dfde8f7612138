"""Solving a range of a video take again, as its record says that it was solved."""

import json
from dataclasses import dataclass, replace

import bpy
import numpy as np
from bpy.types import Context, Object

from ....core.body.model import BUILT_IN
from ....core.body.motion import DOUBT
from ....core.errors import InputError
from ....core.geometry.paths import spaced
from ....core.video import review
from ....core.video.types import Solve
from ... import preferences
from ...jobs import Job
from ...settings import TOOLS
from ..references import DataBlockRef
from ..takes.guides import read_guides, video_take
from ..takes.record import TakeRecord
from ..takes.sources import SolvedRange, as_matrix, bridged, solved_span, transformed, with_joints_of
from . import records, setups, solves
from .corrections import read_corrections
from .timing import Timing


@dataclass(frozen=True, eq=False)
class VideoRange:
    """What is read before the job, and needed after it."""

    solved: SolvedRange  # its chosen frames include the blend
    chosen: range  # of the action's frames
    blend: int
    first: int  # the timeline frame at which the job's result begins
    cameras: list[DataBlockRef]


def start_range(context: Context, armature: Object, shown: range) -> tuple[VideoRange, Job]:
    """For the scene frames `shown`."""
    (take, record), blend = video_take(armature, shown[0], shown[-1]), context.scene.mocap_solve.blend_frames
    first, last = take.action_span(shown[0], shown[-1])
    wider = solved_span(context, armature, take, first - blend, last + blend)
    if wider is None or wider[0] > last or wider[1] < first:
        raise InputError(
            f"Frames {shown[0]} to {shown[-1]} of {armature.name} were not solved from the cameras. "
            "Set the range within the solve."
        )
    if (model := record.get("model")) not in (BUILT_IN, preferences.body_model().name):
        raise InputError(f"{armature.name} has a {model} body. Choose that file in the add-on's preferences.")
    solved, cameras = SolvedRange.read(context, armature, take, wider), setups.solved_from(record)
    # Where another take was joined on, the blend has to lie within the range.
    first = max(first, wider[0] + blend * bool(solved.excerpt.frames[0] < wider[0]))
    last = min(last, wider[1] - blend * bool(solved.excerpt.frames[-1] > wider[1]))
    settings = json.loads(record.get("settings"))
    # One camera cannot tell depth well, so the frames beside the range are solved too, to line it up.
    edge = round(TOOLS.edge_seconds * solved.excerpt.motion.fps) * (len(cameras) == 1)
    wider = solved_span(context, armature, take, wider[0] - edge, wider[1] + edge) or wider
    covered = slice(wider[0] - solved.excerpt.frames[0], wider[1] - solved.excerpt.frames[0] + 1)
    times = solved.seconds[covered] * settings["fps"]
    start, stop = max(int(np.floor(times.min() + 1e-3)), 0), int(np.ceil(times.max() - 1e-3)) + 1
    rows = spaced(np.arange(len(times)), TOOLS.spot_checks)
    pelvis = solved.in_source().root[covered][rows]
    options = solves.solve_options(context, cameras)
    settings["detect_every_frame"] |= options.detect_every_frame
    options = replace(
        options,
        **settings,
        performers=1,
        sync=False,
        neutral_seconds=None,
        frames=(start, stop),
        betas=tuple(record.array("betas").tolist()),
        body_file=None if model == BUILT_IN else options.body_file,
        guides=read_guides(record, solved, settings["fps"]),
        floor=record.get("floor"),
        whereabouts=tuple(
            (round(time), *place) for time, place in zip(times[rows].tolist(), pelvis.tolist())
        ),
    )
    timing = Timing(context.scene.mocap_solve.start_frame, settings["fps"], record.get("first_fps"))
    views = setups.views_as_solved(context, record, timing, float(record.take_frames((first + last) / 2)))
    holder = _holder(armature, record.identity())
    views = [
        replace(view, corrections=read_corrections(obj, timing, holder)) for obj, view in zip(cameras, views)
    ]
    state = VideoRange(solved, range(first, last + 1), blend, start, [*map(DataBlockRef, cameras)])
    return state, solves.job_for(cameras, views, options)


def finish_range(
    context: Context, armature: Object, state: VideoRange, solve: Solve, marks: np.ndarray
) -> None:
    """Replaces the armature's motion on the chosen frames, and blends on those around them."""
    solved, each, cameras = state.solved, solve.performances[0], [camera.get() for camera in state.cameras]
    solved.excerpt.check(armature)
    entry = solved.excerpt.take.check(armature)[0]
    record = TakeRecord(entry.action, entry.slot)
    rows = np.clip(solved.seconds * each.motion.fps - state.first, 0, len(each.motion) - 1)
    old, frames = solved.in_source(), solved.excerpt.frames
    new = replace(each.motion, channels={**each.motion.channels, DOUBT: each.doubt}).sampled(rows)
    if solve.new_from_old is not None:  # the rest of the take is still in the old world
        new = transformed(new, np.linalg.inv(as_matrix(solve.new_from_old)))
    if len(cameras) == 1:
        offsets = np.where(((rows > 0) & (rows < len(each.motion) - 1))[:, None], old.root - new.root, np.nan)
        if record.get("floor") is not None:  # both stand on it, and a contact must not be lifted off it
            offsets[:, 2] = 0 * offsets[:, 2]
        beside = np.ones(len(frames), bool)
        beside[solved.excerpt.chosen] = False
        if np.isfinite(offsets[beside]).any():
            new = replace(new, root=new.root + bridged(offsets, solved.excerpt.chosen, len(frames)))
    patched = review.patched(old, with_joints_of(old, new), frames, state.chosen, state.blend)
    identity, fps = record.identity(), record.get("first_fps")
    solved.write(
        context, armature, replace(patched, contacts=new.contacts, channels=new.with_face(None).channels)
    )

    inside = solved.seconds[(frames >= state.chosen.start) & (frames < state.chosen.stop)] * fps
    if not len(inside):
        return
    numbers = np.arange(np.ceil(inside.min() - 1e-3), inside.max() + 1e-3).astype(int)
    nearest = np.clip(np.rint(numbers / fps * each.motion.fps - state.first), 0, len(each.motion) - 1).astype(
        int
    )
    if holder := _holder(armature, identity):
        shown = numbers + holder.mocap_record["start_frame"]
        records.update_record(
            holder, cameras, shown, each.point_names, marks[0][:, nearest], each.poorly_seen[nearest]
        )


def _holder(armature: Object, identity: str) -> Object | None:
    """The marks are with the armature of the solve, and the action may have been given to another."""
    return next(
        (obj for obj in (armature, *bpy.data.objects) if obj.mocap_record.get("take") == identity), None
    )
