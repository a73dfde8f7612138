"""From a recording of headset and controllers to a Motion."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..body.model import BodyModel
from ..body.motion import Motion
from ..errors import InputError
from ..log import logged_stage
from ..observations.trackers import TrackerTake
from ..progress import SILENT, Progress
from . import calibration, conventions, gaps, network, pinning
from .settings import SOLVE

SHORTEST, TALLEST = 0.9, 2.4  # metres
_SLOWEST_FPS = 5.0


@dataclass(frozen=True)
class Options:
    t_pose_frame: int | None = None  # numbered from the take's `first_frame`
    height: float | None = None  # the performer's, in metres; None estimates it
    floor: float | None = None  # its Z in metres; None is 0, unless the take plainly has another
    lock_feet: bool = True
    correct: bool = True  # whether to put units, axes and sides right


@dataclass(frozen=True, eq=False)
class Solved:
    motion: Motion
    summary: str
    notes: tuple[str, ...]


def solve_trackers(
    take: TrackerTake, model: BodyModel, options: Options | None = None, progress: Progress = SILENT
) -> Solved:
    """One pose for each frame of `take`, in its own world."""
    options = options or Options()
    progress(0.0, "Calibrating")
    take, betas, floor = prepare(take, model, options)
    head_height = calibration.head_height(model, betas)
    prediction = network.predict(take, head_height, progress=progress.part(0.1, 0.4, "Finding poses"))
    motion = replace(prediction.motion(take, model.skeleton(betas)), betas=betas)
    motion = pinning.pinned(motion, take, prediction.contacts, options.lock_feet, progress.part(0.4, 1.0))

    residuals = np.linalg.norm(TrackerTake.of_motion(motion).positions - take.positions, axis=-1).max(1)
    if (far := np.mean(residuals > SOLVE.far_residual)) > SOLVE.far_share:
        take = take.noted(
            f"The body cannot reach its trackers in {far:.0%} of the frames. "
            "Check the height and the floor, or name a T-pose frame."
        )
    source = (
        "" if options.height else " (estimated)" if options.t_pose_frame is None else " (from the T-pose)"
    )
    summary = f"{len(motion)} frames at {motion.fps:.5g} fps. Height {model.height(betas):.2f} m{source}."
    return Solved(replace(motion, root=motion.root + np.array([0.0, 0.0, floor])), summary, take.notes)


@logged_stage("Calibrating the trackers")
def prepare(take: TrackerTake, model: BodyModel, options: Options) -> tuple[TrackerTake, np.ndarray, float]:
    """Head and wrists without gaps over a floor at Z = 0, the shape, and where that floor was."""
    _check(take, options)
    take = tidied(take, options.correct)
    frame = None if options.t_pose_frame is None else options.t_pose_frame - take.first_frame
    take = _facing_ahead(take, frame, options.correct)

    floor = options.floor or 0.0
    if options.correct and options.floor is None and conventions.is_off_the_floor(take):
        floor = calibration.floor_under_headset(take, frame, model, options.height)
        take = take.noted(
            f"The floor is not at 0, and was taken to be at {floor:.2f} m. Give its height if known."
        )
    take = replace(take, positions=take.positions - np.array([0.0, 0.0, floor]))

    if frame is not None:
        take, betas = calibration.calibrated(take, frame, model, options.height)
    take = gaps.interpolate_gaps(take)
    if frame is None:
        betas = (
            _estimated_shape(take, model)
            if options.height is None
            else model.shape_for_height(options.height)
        )
    if not SHORTEST - 0.05 < model.height(betas) < TALLEST + 0.05:
        raise InputError(
            f"{take.name} suggests a performer {model.height(betas):.2f} m tall. Give their height, "
            "or the floor's if it is not at 0."
        )
    return take, betas, floor


def tidied(take: TrackerTake, correct: bool) -> TrackerTake:
    """The take with every tracking loss marked and, if `correct`, in metres with Z up."""
    take = gaps.without_placeholders(take)
    take = conventions.in_metres(take) if correct else take
    conventions.check_scale(take)
    take = gaps.without_glitches(take)
    return conventions.z_up(take) if correct else take


def _check(take: TrackerTake, options: Options) -> None:
    if take.fps < _SLOWEST_FPS:
        raise InputError(
            f"{take.name} has {take.fps:.3g} frames a second; at least {_SLOWEST_FPS:g} are needed. "
            "Check its times."
        )
    if options.height is not None and not SHORTEST <= options.height <= TALLEST:
        raise InputError(
            f"A height of {options.height:g} m is not between {SHORTEST} and {TALLEST}. Give it in metres."
        )
    if not abs(options.floor or 0.0) < 1e6:
        raise InputError(f"The floor cannot be at {options.floor}. Give its height in metres.")


def _facing_ahead(take: TrackerTake, frame: int | None, correct: bool) -> TrackerTake:
    """The take with the rotations of head and wrists, and each hand on its side."""
    if frame is None:
        take = conventions.on_own_sides(take) if correct else take
        return take.noted(*conventions.mount_notes(take))
    take = calibration.aligned(take, frame)
    if correct and conventions.faces_backward(take):
        return calibration.aligned(take.swapped(), frame).noted(conventions.SWAPPED_NOTE)
    return take


def _estimated_shape(take: TrackerTake, model: BodyModel) -> np.ndarray:
    highest = float(np.percentile(take.positions[:, 0, 2], 90))
    ordinary = calibration.head_height(model)
    # Whoever stays well below an adult's height crouches, unless their arms are short too.
    guess = max(
        min(highest, SOLVE.tallest_guess * ordinary),
        min(ordinary, SOLVE.height_per_arm * conventions.arm_length(take)),
        SOLVE.shortest_guess * ordinary,
    )
    return calibration.shape_for_head_height(model, network.estimate_head_height(take, guess))
