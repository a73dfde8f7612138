"""Finds when each heel and toe is on the ground.

A foot stands while its heel or ball moves with the ground. "With" is judged against how the lowest
point moves in this very clip, so noise, drift and a treadmill set their own limits. Near the local floor
that is enough. Higher up, a still foot might be held in the air, so it counts only if it carries the
body at some time, as on a stair. A foot that is dragged slowly looks planted: delete that contact.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..body.motion import Motion, require_finite
from ..body.soles import sole_points
from ..geometry.paths import blur, runs
from .floor import LEVEL_TOLERANCE, belt_velocity, floor_height, support_velocity, velocity

# Lengths in leg lengths, times in seconds.
_STILL_SPEED = 0.3
_JERK_PER_JITTER = 5.3  # the median length of the third differences of white noise in a plane
_SPEED_PER_NOISE, _MOST_NOISE = 3.5, 0.45
_SPEED_PER_PACE = 0.12  # a runner's foot never quite stops
_FASTEST_DRIFT = 0.35  # feet that move faster along with the body are gliding
_TURNING_SPEED = 0.12  # of heel against ball
_FLAT = 0.03  # the most that a touching heel or ball is above the other
_LONGEST_SLIDE = 0.45
_SHORTEST_CONTACT, _SHORTEST_LIFT, _SHORTEST_PERCH = 0.06, 0.1, 0.2


@dataclass(frozen=True, eq=False)
class Contacts:
    touching: np.ndarray  # (F, 4) bool, as `sole_points`: left heel, left ball, right heel, right ball
    floor: float  # world Z of the soles on the lowest level that is stood on


def find_contacts(motion: Motion, sensitivity: float = 1.0) -> Contacts:
    """A `sensitivity` above 1 also takes feet that slide faster."""
    require_finite(motion)
    soles, size = sole_points(motion.skeleton).positions(motion), motion.skeleton.leg_length
    touching = np.zeros((len(motion), 4), bool)
    for run in runs(np.ones(len(motion), bool) if motion.present is None else motion.present):
        if run.stop - run.start > 3:
            touching[run] = _touching(motion[run], soles[run] / size, sensitivity)
    return Contacts(touching, floor_height(soles, touching, size))


def _touching(motion: Motion, soles: np.ndarray, sensitivity: float) -> np.ndarray:
    fps, size = motion.fps, motion.skeleton.leg_length
    jerks = np.linalg.norm(np.diff(soles[..., :2], 3, axis=0), axis=-1)
    jitter = np.median(jerks) / _JERK_PER_JITTER / np.sqrt(fps / 30)
    soles = blur(soles, fps * float(np.clip(0.3 * np.sqrt(jitter), 0.015, 0.055)))
    heights, velocities = soles[..., 2], velocity(soles, fps)
    # An opening follows the floor up stairs and through drift, but not into a jump.
    window = int(1.2 * fps) | 1
    lowest = heights.min(1)
    local_floor = maximum_filter1d(minimum_filter1d(lowest, window), window)
    clearance = heights - local_floor[:, None]
    supporting = (heights == lowest[:, None]) & (clearance < LEVEL_TOLERANCE / 2)

    support = support_velocity(velocities, supporting, fps)
    belt = belt_velocity(motion, support * size) / size
    drift = support - belt
    drift *= _FASTEST_DRIFT / np.maximum(np.linalg.norm(drift, axis=-1, keepdims=True), _FASTEST_DRIFT)
    slips = velocities - (belt + drift)[:, None]
    # The first and the last frame of a contact are still on one side only.
    moves = np.linalg.norm(np.diff(soles, axis=0) * fps - (belt + drift)[1:, None], axis=-1)
    speeds = np.minimum(np.vstack([moves[:1], moves]), np.vstack([moves, moves[-1:]]))
    scatter = np.linalg.norm(velocities - support[:, None], axis=-1)[supporting]
    noise = min(float(np.percentile(scatter, 40)), _MOST_NOISE)
    pace = np.linalg.norm(velocity(blur(motion.root / size, 0.15 * fps), fps) - belt, axis=-1)
    limit = sensitivity * np.hypot(np.hypot(_STILL_SPEED, _SPEED_PER_NOISE * noise), _SPEED_PER_PACE * pace)
    # Filters are least sure at the ends of a clip.
    seconds = np.arange(len(soles)) / fps
    limit *= 1 + np.exp(-np.minimum(seconds, seconds[::-1]) / _SHORTEST_LIFT)

    # From here on the axes are frame, foot, and heel or ball.
    heights, clearance = heights.reshape(-1, 2, 2), clearance.reshape(-1, 2, 2).min(-1)
    haste = (speeds / limit[:, None]).reshape(-1, 2, 2)
    low = heights < heights.min(-1, keepdims=True) + _FLAT + 0.05 * noise
    foot_haste = np.where(low, haste, np.inf).min(-1)
    still = np.stack([_tidy(foot < 1, fps) for foot in foot_haste.T], -1)
    touching = np.zeros(low.shape, bool)
    for foot in range(2):
        standing = still[:, foot].copy()
        for step in runs(standing):
            grounded = np.percentile(clearance[step, foot], 25) < LEVEL_TOLERANCE
            carries = np.sum(~still[step, 1 - foot] & (foot_haste[step, foot] < 0.7)) >= _SHORTEST_PERCH * fps
            standing[step] = grounded or carries
        slip = slips[:, 2 * foot : 2 * foot + 2][np.arange(len(slips)), haste[:, foot].argmin(-1)]
        _release_slides(standing, np.cumsum(np.hstack([slip, (slip + drift) / 3]), axis=0) / fps, fps)
        heel_rise = heights[:, foot, 0] - heights[:, foot, 1]
        turning = np.linalg.norm(slips[:, 2 * foot] - slips[:, 2 * foot + 1], axis=-1)
        flat = _flat(standing, heel_rise, turning < np.hypot(_TURNING_SPEED, noise), noise, fps)
        # The foot pivots on its lower end; when both are low, on the slower one.
        ball_first = blur(heel_rise + _FLAT * np.tanh(haste[:, foot, 0] - haste[:, foot, 1]), 0.02 * fps) > 0
        touching[:, foot] = standing[:, None] & np.stack([flat | ~ball_first, flat | ball_first], -1)
    return touching.reshape(-1, 4)


def _flat(
    standing: np.ndarray, heel_rise: np.ndarray, calm: np.ndarray, noise: float, fps: float
) -> np.ndarray:
    """Where heel and ball are both down. Each step has its own idea of level, as ankles are often off."""
    flat = standing & calm
    for step in runs(standing):
        rise = heel_rise[step]
        resting = rise[flat[step] & (np.abs(rise) < _FLAT + 0.15 * noise)]
        flat[step] &= len(resting) > 0 and np.abs(rise - np.median(resting)) < _FLAT / 3 + 0.06 * noise
    return _tidy(flat, fps) & standing


def _tidy(mask: np.ndarray, fps: float) -> np.ndarray:
    """`mask` without gaps and runs that are too short to be real."""
    mask = mask.copy()
    for gap in runs(~mask):
        if gap.stop - gap.start < _SHORTEST_LIFT * fps and gap.start > 0 and gap.stop < len(mask):
            mask[gap] = True
    for run in runs(mask):
        cut_off = run.start == 0 or run.stop == len(mask)
        mask[run] = cut_off or run.stop - run.start >= _SHORTEST_CONTACT * fps
    return mask


def _release_slides(standing: np.ndarray, path: np.ndarray, fps: float) -> None:
    """Cuts, in place, every step in which the foot creeps further along `path` than a leg can make up."""
    pending, gap = runs(standing), int(_SHORTEST_LIFT * fps) + 1
    while pending:
        step = pending.pop()
        travel = np.linalg.norm(path[step] - path[step.start], axis=-1)
        if travel.max() > _LONGEST_SLIDE:
            middle = step.start + int(np.argmax(travel > travel.max() / 2))
            cut = slice(max(middle - gap, step.start), min(middle + gap, step.stop))
            standing[cut] = False
            pending += [
                s for s in (slice(step.start, cut.start), slice(cut.stop, step.stop)) if s.stop > s.start
            ]
