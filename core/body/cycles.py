"""A motion whose last frame is its first again, further on: how to know one, and how to play it on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geometry import quaternions
from ..geometry.alignment import Similarity
from .motion import Motion

_SAME = 0.004  # radians and leg lengths: less than a seam that shows, and more than stored keys lose


def lap(turn: float, start: np.ndarray, end: np.ndarray) -> Similarity:
    """The move that turns by `turn` radians about Z, and takes the point `start` to `end`."""
    rotation = quaternions.to_matrix(quaternions.about_z(turn))
    return Similarity(rotation, end - rotation @ start)


def turn_of(motion: Motion) -> float:
    """Radians about Z, the short way, from the first frame's pelvis to the last one's."""
    change = quaternions.multiply(motion.rotations[-1, 0], quaternions.conjugate(motion.rotations[0, 0]))
    return float(quaternions.twist(change, quaternions.UP))


def lap_of(motion: Motion) -> Similarity:
    """The move along the floor from the first frame to the last."""
    return lap(turn_of(motion), motion.root[0] * (1, 1, 0), motion.root[-1] * (1, 1, 0))


def is_cycle(motion: Motion) -> bool:
    """A pose that is held is none, wherever it is carried."""
    if len(motion) < 4 or not motion.shown.all():
        return False
    again = motion[:1].moved(lap_of(motion))
    return bool(
        quaternions.angle_between(again.rotations[0], motion.rotations[-1]).max() < _SAME
        and abs(again.root[0, 2] - motion.root[-1, 2]) < _SAME * motion.skeleton.leg_length
        and quaternions.angle_between(motion.rotations[0, 1:], motion.rotations[:, 1:]).max() > _SAME
    )


def played_on(cycle: Motion, margin: int) -> Motion:
    """The `cycle` with `margin` frames of its neighbouring laps on either side."""
    laps, frames = np.divmod(np.arange(-margin, len(cycle) + margin), len(cycle) - 1)
    motion, move = cycle[frames], np.eye(4)
    move[:3, :3], move[:3, 3] = lap_of(cycle).rotation, lap_of(cycle).translation
    for count in np.unique(laps):
        power = np.linalg.matrix_power(move, count)
        moved = motion[laps == count].moved(Similarity(power[:3, :3], power[:3, 3]))
        motion.rotations[laps == count], motion.root[laps == count] = moved.rotations, moved.root
    return replace(motion, rotations=quaternions.make_continuous(motion.rotations))
