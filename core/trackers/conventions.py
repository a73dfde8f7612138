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
from . import grips
from .settings import CONVENTIONS, GRIP

_UNITS = {"metres": 1.0, "centimetres": 0.01, "millimetres": 0.001, "inches": 0.0254}
_HALF_TURN = np.array([0.0, 0.0, 0.0, 1.0])
_Y_UP = Similarity.turning(quaternions.Z_UP_FROM_Y_UP)
_Y_UP_DEVICE = quaternions.conjugate(quaternions.Z_UP_FROM_Y_UP)
SWAPPED_NOTE = (
    "The hands were swapped, and were put right. If the recording has left-handed axes instead, "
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


def from_axes(take: TrackerTake, axes: str) -> TrackerTake:
    """The take in our axes, from the named ones. Unity's devices point along +Z, and the others' along -Z."""
    take = replace(take, axes="auto")
    if axes == "z-up":
        return take
    upright = take.moved(_Y_UP).remounted(_Y_UP_DEVICE)
    return upright.mirrored() if axes == "unity" else upright.remounted(_HALF_TURN)


def from_judged_axes(take: TrackerTake) -> TrackerTake:
    """Turns a Y-up take upright, and its trackers' own axes if those are Y up, and undoes Unity's mirror."""
    y_up = _is_y_up(take)
    upright = take.moved(_Y_UP) if y_up else take
    _, y, z = np.nanmean(quaternions.to_matrix(upright.rotations[:, 0])[:, 2], axis=0)
    if y > z and (y_up or (y > CONVENTIONS.upright_cosine and holds_controllers(take))):
        upright = upright.remounted(_Y_UP_DEVICE)
        # Swapped hands would look just the same, but are much rarer than Unity.
        if y_up and _mistakes(upright) == (False, True):
            note = "The recording has Unity's axes, left-handed with Y up, and was converted."
            return upright.mirrored().noted(note)
    return upright.noted("The recording was Y up, and was turned upright.") if y_up else upright


def on_own_sides(take: TrackerTake) -> TrackerTake:
    """An uncalibrated take with the trackers facing ahead, and each hand on its side."""
    backward, swapped = _mistakes(take)
    if backward:
        note = "The trackers faced backward, as OpenXR's and SteamVR's do, and were turned round."
        take = take.remounted(_HALF_TURN).noted(note)
    return take.swapped().noted(SWAPPED_NOTE) if swapped else take


def holds_controllers(take: TrackerTake) -> bool:
    """Whether the hands' trackers are controllers and not wrists, whichever way they face."""
    take = grips.sample(take)
    if grips.misfit(take) < GRIP.plain_wrists:
        return False
    wrists = _wrist_misfit(take)
    return wrists > GRIP.plain_wrists and _controller_misfit(take) + GRIP.controller_margin < wrists


def headset_notes(take: TrackerTake) -> list[str]:
    """Says so unless the headset is mostly upright with a hand on either side, as judging a grip needs."""
    up = np.nanmean(quaternions.to_matrix(take.rotations[:, 0])[:, 2, 2])
    if up > CONVENTIONS.upright_cosine and sidedness(take) > -CONVENTIONS.swapped_score:
        return []
    return ["The movement hardly shows how the devices are worn. Check the result, or name a T-pose frame."]


def faces_backward(take: TrackerTake) -> bool:
    return _frontness(take) < CONVENTIONS.backward_score


def mount_notes(take: TrackerTake) -> list[str]:
    """Says so if the trackers' axes are plainly not those of the head and wrists."""
    if _mount_fit(take) > CONVENTIONS.mounted_cosine:
        return []
    return [
        "The trackers' axes do not look like a head's and wrists'. Name a T-pose frame to calibrate them."
    ]


def arm_length(take: TrackerTake) -> float:
    """The distance from the head to a hand, at the 90th percentile."""
    distances = np.linalg.norm(take.positions[:, 1:] - take.positions[:, :1], axis=-1)
    return float(np.nanpercentile(distances, 90))


def _is_human(metres: float) -> bool:
    return CONVENTIONS.shortest_arm < metres < CONVENTIONS.longest_arm


def _is_y_up(take: TrackerTake) -> bool:
    lead = _upness(take, 1) - _upness(take, 2)
    if abs(lead) >= CONVENTIONS.y_up_margin:
        return lead > 0
    # Too close to call by place, but a headset and controllers only make a person the right way up.
    sample = grips.sample(take)
    as_z_up = min(_wrist_misfit(sample), _controller_misfit(sample))
    as_y_up = _controller_misfit(sample.moved(_Y_UP).remounted(_Y_UP_DEVICE))
    return as_y_up + GRIP.controller_margin < as_z_up


def _wrist_misfit(sample: TrackerTake) -> float:
    turned = sample.remounted(_HALF_TURN)
    return min(map(grips.misfit, (sample, sample.swapped(), turned, turned.swapped())))


def _controller_misfit(sample: TrackerTake) -> float:
    return min(
        grips.controller_misfit(_sorted_hands(each)) for each in (sample, sample.remounted(_HALF_TURN))
    )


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
    head, hands = take.positions[:, 0], take.positions[:, 1:].mean(1)
    forward = hands - head + 0.3 * _fingers(take).mean(1) + 0.15 * _travel(take)
    return float(np.nanmean(np.sum(_ahead(take) * forward, axis=-1)))


def _mistakes(take: TrackerTake) -> tuple[bool, bool]:
    """Whether the trackers face backward, and whether the hands are swapped."""
    if holds_controllers(take):
        sample = grips.sample(take)
        backward = _backwardness(sample) > _backwardness(sample.remounted(_HALF_TURN))
        return backward, (sidedness(take) < 0) != backward
    if sidedness(take) + _mount_fit(take) > CONVENTIONS.swapped_score:
        return False, False
    backward = faces_backward(take.swapped())
    return backward, not backward


def _backwardness(sample: TrackerTake) -> float:
    """Of a headset and controllers. If they face the wrong way, the elbows would have to bend backward."""
    sample = _sorted_hands(sample)
    walking_ahead = np.mean(np.sum(_ahead(sample) * _travel(sample), axis=-1))
    misfits = grips.controller_misfit(sample) + grips.misfit(sample, grips.measured_grip(sample))
    return float(misfits - GRIP.travel_weight * walking_ahead)


def _sorted_hands(take: TrackerTake) -> TrackerTake:
    return take.swapped() if sidedness(take) < 0 else take


def _ahead(take: TrackerTake) -> np.ndarray:
    """(F, 3) where the head faces, level."""
    return np.cross(quaternions.rotate(take.rotations[:, 0], np.array([1.0, 0.0, 0.0])), [0.0, 0.0, 1.0])


def _travel(take: TrackerTake) -> np.ndarray:
    """(F, 3) the head's velocity, up to a metre a second."""
    velocity = np.nan_to_num(np.gradient(take.positions[:, 0], axis=0)) * take.fps
    return velocity / np.maximum(np.linalg.norm(velocity, axis=-1, keepdims=True), 1.0)


def sidedness(take: TrackerTake) -> float:
    """From 1, if the left hand is always well to the left of the right one, to -1."""
    left = quaternions.rotate(take.rotations[:, 0], np.array([1.0, 0.0, 0.0]))
    apart = np.sum(left * (take.positions[:, 1] - take.positions[:, 2]), axis=-1)
    return float(np.nanmean(np.tanh(apart / 0.2)))


def _mount_fit(take: TrackerTake) -> float:
    """The mean cosine between a hand's direction and the way out from its shoulder."""
    from_head = np.array([[0.2, 0.05, -0.3], [-0.2, 0.05, -0.3]])
    shoulders = take.positions[:, :1] + quaternions.rotate(take.rotations[:, :1], from_head)
    outward = quaternions.normalize(take.positions[:, 1:] - shoulders)
    return float(np.nanmean(np.sum(_fingers(take) * outward, axis=-1)))


def _fingers(take: TrackerTake) -> np.ndarray:
    """(F, 2, 3): the direction in which each hand points."""
    return quaternions.rotate(take.rotations[:, 1:], np.array([[1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]]))
