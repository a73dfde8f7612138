"""Stands motion from another tool's axes on our floor."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum

import numpy as np

from ....body.motion import Motion
from ....geometry import quaternions
from ....geometry.alignment import Similarity
from ....geometry.paths import spaced
from ....ground.floor import find_floor
from ....ground.settings import FLOOR
from ....observations.settings import SAMPLES
from ..settings import UPRIGHT

_X, _Y, _Z = np.eye(3)
_AXES = {"Z": _Z, "Y": _Y, "-Y": -_Y, "-Z": -_Z, "X": _X, "-X": -_X}
_COMMON_AXES = ("Z", "Y", "-Y")
_STEEPEST_CAMERA = np.cos(np.radians(UPRIGHT.steepest_camera))


class SourceAxes(Enum):
    """What a format says about its axes."""

    Y_UP = "Y"
    Z_UP = "Z"
    CAMERA = "-Y"
    USUALLY_Y_UP = "Y?"
    USUALLY_Z_UP = "Z?"  # with the floor at zero


def stand_up(
    motions: list[Motion], frame: SourceAxes, resized: bool = False
) -> tuple[list[Motion], list[str]]:
    """All turn together, so that people keep their places. Also returns notes on what was changed.

    `resized` says that the bodies are not the file's, so that their feet may miss its floor a little.
    """
    sample = motions[0][spaced(np.flatnonzero(motions[0].shown), SAMPLES.frames)]
    joints, at = sample.joints(), sample.skeleton.index
    feet = (joints[:, at("left_ankle")] + joints[:, at("right_ankle")]) / 2
    body_up = quaternions.normalize(joints[:, at("neck")] - feet).mean(0)
    axis, notes = frame.value.rstrip("?"), []
    if frame in (SourceAxes.USUALLY_Y_UP, SourceAxes.USUALLY_Z_UP):
        likeliest = max(_AXES, key=lambda name: body_up @ _AXES[name])
        lowest = np.median((joints @ _AXES[axis]).min(1)) - UPRIGHT.lying_height
        # A body above the floor may lie on a bed or hang head down, which is likelier than a rare axis.
        misplaced = (abs(lowest) if likeliest in _COMMON_AXES else -lowest) > FLOOR.near_zero
        if (
            likeliest != axis
            and body_up @ _AXES[likeliest] > UPRIGHT.along
            and (misplaced or _stands(motions[0], likeliest))
        ):
            notes.append(f"The body stands along {likeliest} and not {axis}, so that was taken as up.")
            axis = likeliest
    if axis == "Z" and frame is SourceAxes.USUALLY_Z_UP:
        return [_grounded(m, FLOOR.near_zero) for m in motions] if resized else motions, notes
    quat = quaternions.between(_AXES[axis], _Z)
    if axis == "-Y":
        notes.append("The motion is relative to the camera, whose own movement shows in it.")
        if quaternions.normalize(body_up) @ _AXES[axis] > _STEEPEST_CAMERA:
            quat = quaternions.multiply(quaternions.between(quaternions.rotate(quat, body_up), _Z), quat)
    motions = [motion.moved(Similarity.turning(quat)) for motion in motions]
    return [_grounded(motion) for motion in motions], notes


def _grounded(motion: Motion, furthest: float = np.inf) -> Motion:
    floor = find_floor(motion)
    return replace(motion, root=motion.root - floor * _Z) if abs(floor) < furthest else motion


def _stands(motion: Motion, axis: str) -> bool:
    return abs(find_floor(motion, up=_AXES[axis])) < FLOOR.near_zero
