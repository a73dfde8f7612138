"""Detects and corrects other units, other axes and swapped hands, from a body's proportions.

The evidence is what holds for nearly any take: hands are within an arm's length of the head, mostly
below it and in front of it, and each on its own side. None of it depends on heading or place. A take
spent lying down or with crossed arms can mislead, which is why every correction leaves a note.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geometry import quaternions
from ..geometry.alignment import Similarity
from ..observations.trackers import TrackerTake
from .settings import CONVENTIONS

_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001, "inches": 0.0254}
_HALF_TURN = np.array([0.0, 0.0, 0.0, 1.0])
SWAPPED_NOTE = (
    "The hands were swapped, and were put right. If the recording has left-handed axes, as Unity's, "
    "the result is its mirror image."
)


def in_metres(take: TrackerTake) -> TrackerTake:
    size = max(arm_length(take), 1e-12)
    unit = min(_UNITS, key=lambda name: abs(np.log(size * _UNITS[name] / CONVENTIONS.usual_arm)))
    if unit == "metres":
        return take
    scaled = replace(take, positions=take.positions * _UNITS[unit])
    return scaled.noted(f"The positions were read as {unit}.") if _is_human(arm_length(scaled)) else take


def check_scale(take: TrackerTake) -> None:
    if not _is_human(arm_length(take)):
        raise InputError(
            f"{take.name} has the hands {arm_length(take):.3g} m from the head. "
            "Check that the trackers are the right ones, and that the positions are in metres."
        )


def z_up(take: TrackerTake) -> TrackerTake:
    """Turns a Y-up take upright, and its trackers' own axes with it if those are Y up too."""
    if _upness(take, 1) < _upness(take, 2) + CONVENTIONS.y_up_margin:
        return take
    upright = take.moved(Similarity(quaternions.to_matrix(quaternions.Z_UP_FROM_Y_UP), np.zeros(3)))
    _, y, z = np.nanmean(quaternions.to_matrix(upright.rotations[:, 0])[:, 2], axis=0)
    if y > z:
        upright = upright.remounted(quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP))
    return upright.noted("The recording was Y up, and was turned upright.")


def on_own_sides(take: TrackerTake) -> TrackerTake:
    """For an uncalibrated take whose left hand is on the right: the hands are swapped, or it faces +Y."""
    left = quaternions.rotate(take.rotations[:, 0], np.array([1.0, 0.0, 0.0]))
    apart = np.sum(left * (take.positions[:, 1] - take.positions[:, 2]), axis=-1)
    if np.nanmean(np.tanh(apart / 0.2)) + _mount_fit(take) > CONVENTIONS.swapped_score:
        return take
    if faces_backward(take.swapped()):
        note = "The trackers faced backward, as OpenXR's do, and were turned round."
        return take.remounted(_HALF_TURN).noted(note)
    return take.swapped().noted(SWAPPED_NOTE)


def faces_backward(take: TrackerTake) -> bool:
    return _frontness(take) < CONVENTIONS.backward_score


def mount_notes(take: TrackerTake) -> list[str]:
    """Says so if the trackers' axes are plainly not those of the head and wrists."""
    if _mount_fit(take) > CONVENTIONS.mounted_cosine:
        return []
    return [
        "The trackers' axes do not look like a head's and wrists'. Name a T-pose frame to calibrate them."
    ]


def is_off_the_floor(take: TrackerTake) -> bool:
    """Whether Z = 0 cannot be the floor, as when the origin is where the headset started."""
    heights = take.positions[..., 2]
    return bool(
        np.nanpercentile(heights, 10) < CONVENTIONS.lowest_tracker
        or np.nanpercentile(heights[:, 0], 10) > CONVENTIONS.highest_head
    )


def arm_length(take: TrackerTake) -> float:
    """The distance from the head to a hand, at the 90th percentile."""
    distances = np.linalg.norm(take.positions[:, 1:] - take.positions[:, :1], axis=-1)
    return float(np.nanpercentile(distances, 90))


def _is_human(metres: float) -> bool:
    return CONVENTIONS.shortest_arm < metres < CONVENTIONS.longest_arm


def _upness(take: TrackerTake, axis: int) -> float:
    """How well `axis` would do as the vertical."""
    head, hands = take.positions[:, 0], take.positions[:, 1:].mean(1)
    above_hands = np.nanmean(quaternions.normalize(head - hands)[:, axis])
    hanging = np.nanpercentile(head[:, None, axis] - take.positions[:, 1:, axis], 90)
    # However it is mounted, a head mostly turns about the vertical.
    steadiness = np.linalg.norm(np.nanmean(quaternions.to_matrix(take.rotations[:, 0])[:, axis], axis=0))
    lowest, highest = np.nanpercentile(take.positions[..., axis], [2, 98])
    top = np.nanpercentile(head[:, axis], 90)
    misfit = max(-0.05 - lowest, 0) + max(highest - 2.5, 0) + max(0.05 - top, 0)
    # A head at standing height counts for more on Z, where the format has it.
    standing = (1.2 if axis == 2 else 0.4) * (1.25 < top < 2.0)
    placement = standing - min(5 * misfit, 1.0) - max(highest - lowest - 2.0, 0)
    return float(above_hands + hanging + 2 * steadiness + placement)


def _frontness(take: TrackerTake) -> float:
    """Positive if the hands keep and point ahead of the head, as elbows bend, and the head travels ahead."""
    left = quaternions.rotate(take.rotations[:, 0], np.array([1.0, 0.0, 0.0]))
    head, hands = take.positions[:, 0], take.positions[:, 1:].mean(1)
    velocity = np.nan_to_num(np.gradient(head, axis=0)) * take.fps
    travel = velocity / np.maximum(np.linalg.norm(velocity, axis=-1, keepdims=True), 1.0)
    forward = hands - head + 0.3 * _fingers(take).mean(1) + 0.15 * travel
    return float(np.nanmean(np.sum(np.cross(left, [0.0, 0.0, 1.0]) * forward, axis=-1)))


def _mount_fit(take: TrackerTake) -> float:
    """The mean cosine between a hand's direction and the way out from its shoulder."""
    from_head = np.array([[0.2, 0.05, -0.3], [-0.2, 0.05, -0.3]])
    shoulders = take.positions[:, :1] + quaternions.rotate(take.rotations[:, :1], from_head)
    outward = quaternions.normalize(take.positions[:, 1:] - shoulders)
    return float(np.nanmean(np.sum(_fingers(take) * outward, axis=-1)))


def _fingers(take: TrackerTake) -> np.ndarray:
    """(F, 2, 3): the direction in which each hand points."""
    return quaternions.rotate(take.rotations[:, 1:], np.array([[1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]]))
