"""Solve Selected Cameras: from views to one Motion for each performer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..body.model import BodyModel
from ..calibration.sync.offsets import synchronize
from ..errors import InputError
from ..formats.motion.body_file import load_body
from ..geometry.alignment import Similarity
from ..geometry.cameras import Camera
from ..observations.keypoints import Keypoints
from ..progress import SILENT, Progress
from .association import camera_check
from .bodies import solve_bodies
from .hands.solve import add_fingers
from .input.footage import is_footage
from .input.orientation import orient
from .input.sound import offsets_by_sound
from .input.sources import needs_detector, read_or_detect, stated_fps, with_times
from .input.timeline import frame_count
from .shots import solve_shots
from .types import ASSUMED_FPS, Solve, SolveOptions, View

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
        sync = synchronize([view.camera for view in views], keypoints, offsets_by_sound(views))
        views = [
            replace(v, offset=views[0].offset + float(late))
            for v, late in zip(views, sync.offsets, strict=True)
        ]
        notes += sync.notes
    frames, wanted = _frames_to_solve(frame_count(views, keypoints, fps), options, fps)
    if len(views) == 1:
        bodies = solve_shots(views[0], keypoints[0], model, options, fps, frames, progress)
    else:
        bodies = solve_bodies(views, keypoints, model, options, fps, frames, progress)
    given, views, world, notes = views, bodies.views, bodies.world, notes + bodies.notes
    performances = tuple(performance[wanted] for performance in bodies.performances)
    solved = [camera.at(wanted) for camera in bodies.cameras]
    used = [None if out else camera for camera, out in zip(solved, bodies.left_out, strict=True)]
    if options.fingers:
        performances, warnings = add_fingers(
            performances, views, keypoints, used, frames[wanted][0], model, on_hands, options.cache_folder
        )
        notes += warnings
    cameras = tuple(
        _if_changed(camera, view.camera, world) for camera, view in zip(solved, given, strict=True)
    )
    offsets = tuple(view.offset for view in views)
    return Solve(
        performances, offsets, tuple(notes), world, cameras, orientations, tuple(bodies.left_out.tolist())
    )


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
