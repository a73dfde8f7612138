"""Stands motion from another tool's axes on our floor."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum

import numpy as np

from ....body.motion import Motion
from ....body.soles import sole_points
from ....geometry import quaternions
from ....geometry.alignment import Similarity

_Y, _Z = np.eye(3)[1:]
_AXES = {"Z": _Z, "Y": _Y, "-Y": -_Y}
_ALONG = 0.9  # the cosine at which a body counts as pointing along an axis
_STEEPEST_CAMERA = np.cos(np.radians(40.0))
_ON_FLOOR = 0.12  # metres
_SAMPLED_FRAMES = 600


class SourceAxes(Enum):
    """What a format says about its axes."""

    Y_UP = "Y"
    Z_UP = "Z"
    CAMERA = "-Y"
    USUALLY_Y_UP = "Y?"
    USUALLY_Z_UP = "Z?"  # with the floor at zero


def stand_up(motions: list[Motion], frame: SourceAxes) -> tuple[list[Motion], list[str]]:
    """All turn together, so that people keep their places. Also returns notes on what was changed."""
    sample = _sample(motions[0])
    joints, at = sample.joints(), sample.skeleton.index
    feet = (joints[:, at("left_ankle")] + joints[:, at("right_ankle")]) / 2
    body_up = quaternions.normalize(joints[:, at("neck")] - feet).mean(0)
    axis, notes = frame.value.rstrip("?"), []
    if frame in (SourceAxes.USUALLY_Y_UP, SourceAxes.USUALLY_Z_UP):
        likeliest = max(_AXES, key=lambda name: body_up @ _AXES[name])
        lies = abs(np.median((joints @ _AXES[axis]).min(1)) - 0.04) < _ON_FLOOR
        stands = abs(_floor(sample, _AXES[likeliest])) < _ON_FLOOR
        if likeliest != axis and body_up @ _AXES[likeliest] > _ALONG and (stands or not lies):
            notes.append(f"The body stands along {likeliest} and not {axis}, so that was taken as up.")
            axis = likeliest
    if axis == "Z" and frame is SourceAxes.USUALLY_Z_UP:
        return motions, notes
    turn = quaternions.between(_AXES[axis], _Z)
    if axis == "-Y":
        notes.append("The motion is relative to the camera, whose own movement shows in it.")
        if quaternions.normalize(body_up) @ _AXES[axis] > _STEEPEST_CAMERA:
            turn = quaternions.multiply(quaternions.between(quaternions.rotate(turn, body_up), _Z), turn)
    motions = [motion.moved(Similarity(quaternions.to_matrix(turn), np.zeros(3))) for motion in motions]
    return [replace(m, root=m.root - _floor(_sample(m), _Z) * _Z) for m in motions], notes


def _sample(motion: Motion) -> Motion:
    frames = np.arange(len(motion)) if motion.present is None else np.flatnonzero(motion.present)
    return motion[frames[:: len(frames) // _SAMPLED_FRAMES + 1]]


def _floor(motion: Motion, up: np.ndarray) -> float:
    """Under the lowest part of the body in the lower frames, as in the others it may be in the air."""
    points = np.concatenate([motion.joints(), sole_points(motion.skeleton).positions(motion)], axis=1)
    return float(np.percentile((points @ up).min(1), 15))
