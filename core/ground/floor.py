"""The floor under a Motion, and the level of each step. Lengths are in metres.

Two other floor finders remain, as they run before there is a Motion: `calibration.world.stature` on
triangulated keypoints of unknown scale, and `trackers.calibration` on a headset and two controllers.
"""

from __future__ import annotations

import numpy as np

from ..body.motion import Motion
from ..body.soles import sole_points
from ..geometry import quaternions
from ..geometry.alignment import Similarity
from ..geometry.paths import runs, smoothstep
from .contacts import find_contacts
from .settings import FLOOR


def find_floor(motion: Motion, touching: np.ndarray | None = None, up: np.ndarray | None = None) -> float:
    """The height of the lowest level that the body rests on for long, along `up` (default: Z).

    That is where the feet stand. In a take that only lies, crawls or stands on its hands, it is under
    the lowest part of the body. `touching` (F, 4) defaults to `find_contacts`, which needs the take's
    true frame rate: do not thin the frames out.
    """
    if up is not None:
        motion = motion.moved(Similarity.turning(quaternions.between(up, quaternions.UP)))
    touching = find_contacts(motion) if touching is None else touching
    feet, lowest = lowest_points(motion)
    tolerance = FLOOR.level_tolerance * motion.skeleton.leg_length
    # Still feet in the air look planted too, but then another part is clearly below both.
    on_feet = feet.min(1) < lowest + tolerance
    standing = touching.reshape(-1, 2, 2).any(-1) & on_feet[:, None]
    heights = feet[standing] if standing.any() else lowest[motion.shown] if motion.shown.any() else lowest
    floor = np.sort(heights)[int(len(heights) * FLOOR.lowest_share)]
    for _ in range(3):
        near = np.sort(heights[np.abs(heights - floor) <= tolerance])
        floor = near[len(near) // 2]
    return float(floor)


def lowest_points(
    motion: Motion, kinematics: tuple[np.ndarray, np.ndarray] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The heights of each sole's lower end (F, 2), and of the whole body's underside (F,)."""
    skeleton, depths = motion.skeleton, dict(FLOOR.joint_depths)
    joints, matrices = kinematics or motion.forward()
    feet = sole_points(skeleton).place(joints, matrices)[..., 2].reshape(-1, 2, 2).min(-1)
    depth = np.array([depths.get(name.rpartition("_")[2], -np.inf) for name in skeleton.names])
    return feet, np.minimum(feet.min(1), (joints[..., 2] - depth * skeleton.leg_length).min(1))


def ground_under(lowest: np.ndarray, standing: np.ndarray, floor: float, leg_length: float) -> np.ndarray:
    """(F,) the ground's height for one foot: that of its step, and between steps the lower of the two."""
    ground = np.full(len(lowest), min(floor, float(np.median(lowest))))
    previous, end = floor, 0
    for step in runs(standing):
        height = float(np.median(lowest[step])) - floor
        level = floor + height * float(smoothstep(np.abs(height) / (FLOOR.level_tolerance * leg_length) - 1))
        ground[end : step.start], ground[step] = min(previous, level), level
        previous, end = level, step.stop
        ground[end:] = min(level, floor)
    # A foot that comes from or goes to a stair outside the clip, or falls, is far below: let it.
    for swing in runs(~standing):
        if lowest[swing].min() < ground[swing.start] - 2 * FLOOR.level_tolerance * leg_length:
            ground[swing] = lowest[swing].min()
    return ground
