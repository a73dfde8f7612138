"""From a recording of headset and controllers to a Motion."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..body.model import BodyModel
from ..body.motion import Motion
from ..errors import InputError
from ..ground.doubt import motion_doubts
from ..ground.settings import FLOOR
from ..log import logged_stage
from ..observations.trackers import TrackerTake
from ..progress import SILENT, Progress
from . import calibration, conventions, gaps, grips, network, pinning
from .settings import CONVENTIONS, SOLVE

SHORTEST, TALLEST = 0.9, 2.4  # metres
_SLOWEST_FPS = 5.0
_GRIP_NOTES = {
    "grip": "The hands were taken to hold controllers in OpenXR's grip pose.",
    "aim": "The hands were taken to hold controllers in OpenXR's aim pose.",
    "steamvr": "The hands were taken to hold controllers in SteamVR's pose.",
    "fit": "The hands hold controllers in a custom grip, which was measured from the movement.",
}


@dataclass(frozen=True)
class Options:
    t_pose_frame: int | None = None  # numbered from the take's `first_frame`
    height: float | None = None  # the performer's, in metres; None estimates it
    floor: float | None = None  # its Z in metres; None is 0, unless the take plainly has another
    lock_feet: bool = True
    correct: bool = True  # whether to put units, axes and sides right
    axes: str = "auto"  # one of AXES
    grip: str = "auto"  # one of GRIPS; a T-pose takes its place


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
    doubts = motion_doubts(motion, "Check the trackers there, and the floor.")
    take = take.noted(*(doubt.sentence(take.first_frame) for doubt in doubts))
    source = (
        "" if options.height else " (estimated)" if options.t_pose_frame is None else " (from the T-pose)"
    )
    summary = f"{len(motion)} frames at {motion.fps:.5g} fps. Height {model.height(betas):.2f} m{source}."
    return Solved(replace(motion, root=motion.root + np.array([0.0, 0.0, floor])), summary, take.notes)


@logged_stage("Calibrating the trackers")
def prepare(take: TrackerTake, model: BodyModel, options: Options) -> tuple[TrackerTake, np.ndarray, float]:
    """Head and wrists without gaps over a floor at Z = 0, the shape, and where that floor was."""
    _check(take, options)
    grip = options.grip
    if grip == "auto" and not options.correct and {options.axes, take.axes} <= {"auto", "z-up"}:
        grip = "wrist"
    take = tidied(take, options.correct, options.axes)
    frame = None if options.t_pose_frame is None else options.t_pose_frame - take.first_frame
    take = _facing_ahead(take, frame, options.correct)
    if frame is None:
        take = _on_joints(take, grip)

    floor = options.floor or 0.0
    if options.correct and options.floor is None and is_off_the_floor(take, model, options.height):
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
            estimated_shape(take, model) if options.height is None else model.shape_for_height(options.height)
        )
    if not SHORTEST - 0.05 < model.height(betas) < TALLEST + 0.05:
        raise InputError(
            f"{take.name} suggests a performer {model.height(betas):.2f} m tall. Give their height, "
            "or the floor's if it is not at 0."
        )
    if take.held and options.height is None and model.height(betas) > SOLVE.unusual_height:
        take = take.noted(
            "The headset is unusually high, so the room's floor may have been set too low. "
            "If the performer is not this tall, give their height."
        )
    return take, betas, floor


def tidied(take: TrackerTake, correct: bool, axes: str = "auto") -> TrackerTake:
    """The take with every tracking loss marked and, if `correct`, in metres and in our axes."""
    take = gaps.without_placeholders(take)
    take = conventions.in_metres(take) if correct else take
    conventions.check_scale(take)
    take = gaps.without_glitches(take)
    axes = take.axes if axes == "auto" else axes
    if axes != "auto":
        return conventions.from_axes(take, axes)
    return conventions.from_judged_axes(take) if correct else take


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
    """The take with each hand on its side and, given a T-pose, with the rotations of head and wrists."""
    if frame is None:
        return conventions.on_own_sides(take) if correct else take
    take = calibration.aligned(take, frame)
    if correct and conventions.faces_backward(take):
        return calibration.aligned(take.swapped(), frame).noted(conventions.SWAPPED_NOTE)
    return take


def _on_joints(take: TrackerTake, grip: str) -> TrackerTake:
    """Head and wrists from a headset and controllers, without a T-pose."""
    if grip == "auto" and conventions.holds_controllers(take):
        name, found = grips.likeliest_grip(grips.sample(take))
        take = take.noted(_GRIP_NOTES[name], *conventions.headset_notes(take))
    elif grip in ("auto", "wrist"):
        return take.noted(*conventions.mount_notes(take))
    else:
        found = grips.measured_grip(grips.sample(take)) if grip == "fit" else grips.named_grip(grip)
    return replace(grips.on_joints(take, found), held=True)


def is_off_the_floor(take: TrackerTake, model: BodyModel, height: float | None) -> bool:
    """As when the origin is where the headset started, or the room's floor was set too low."""
    tallest = height if take.held and height else TALLEST
    standing = calibration.head_height(model, model.shape_for_height(tallest)) + CONVENTIONS.above_standing
    heights = take.positions[..., 2]
    return bool(
        np.nanpercentile(heights, 10) < -FLOOR.near_zero or np.nanpercentile(heights[:, 0], 25) > standing
    )


def estimated_shape(take: TrackerTake, model: BodyModel) -> np.ndarray:
    highest = float(np.percentile(take.positions[:, 0, 2], 90))
    shapes = model.shape_for_height(SHORTEST), None, model.shape_for_height(TALLEST)
    shortest, ordinary, tallest = (calibration.head_height(model, betas) for betas in shapes)
    # Whoever stays well below an adult's height crouches, unless their arms are short too.
    guess = max(
        min(highest, tallest), min(ordinary, SOLVE.height_per_arm * conventions.arm_length(take)), shortest
    )
    # Nobody stands that low, and who crawls or lies keeps their hands near their head, whatever their size.
    if highest < shortest - CONVENTIONS.above_standing:
        guess = ordinary
    return calibration.shape_for_head_height(model, network.estimate_head_height(take, guess))
