"""Finds when each heel and toe is on the ground.

A foot stands while its heel or ball moves with the ground. The speed limit comes from how the lowest
point moves in this very clip, so noise, drift and a treadmill set their own limits. Near the local floor
that is enough. Higher up, a still foot might be held in the air, so it counts only if it carries the
body at some time, as on a stair. A foot that is dragged slowly looks planted: delete that contact.
"""

from __future__ import annotations

import numpy as np

from ..body.motion import Motion, require_finite
from ..body.soles import sole_points
from ..geometry.paths import blur, runs
from .settings import CONTACTS, FLOOR
from .support import belt_velocity, local_floor, support_velocity, velocity

_JERK_PER_JITTER = 5.3  # the median length of the third differences of white noise in a plane


def find_contacts(motion: Motion, sensitivity: float = 1.0) -> np.ndarray:
    """(F, 4) bool, as `sole_points`: left heel, left ball, right heel, right ball.

    A `sensitivity` above 1 also takes feet that slide faster.
    """
    require_finite(motion)
    soles, size = sole_points(motion.skeleton).positions(motion), motion.skeleton.leg_length
    touching = np.zeros((len(motion), 4), bool)
    for run in runs(np.ones(len(motion), bool) if motion.present is None else motion.present):
        if run.stop - run.start > 3:
            touching[run] = _touching(motion[run], soles[run] / size, sensitivity)
    return touching


def _touching(motion: Motion, soles: np.ndarray, sensitivity: float) -> np.ndarray:
    fps, size = motion.fps, motion.skeleton.leg_length
    jerks = np.linalg.norm(np.diff(soles[..., :2], 3, axis=0), axis=-1)
    jitter = np.median(jerks) / _JERK_PER_JITTER / np.sqrt(fps / 30)
    soles = blur(
        soles,
        fps * float(np.clip(CONTACTS.smoothing_per_jitter * np.sqrt(jitter), *CONTACTS.smoothing_range)),
    )
    heights, velocities = soles[..., 2], velocity(soles, fps)
    lowest = heights.min(1)
    clearance = heights - local_floor(lowest, fps)[:, None]
    supporting = (heights == lowest[:, None]) & (clearance < FLOOR.level_tolerance / 2)

    support = support_velocity(velocities, supporting, fps)
    belt = belt_velocity(motion, support * size) / size
    drift = support - belt
    drift *= CONTACTS.fastest_drift / np.maximum(
        np.linalg.norm(drift, axis=-1, keepdims=True), CONTACTS.fastest_drift
    )
    slips = velocities - (belt + drift)[:, None]
    # The first and the last frame of a contact are still on one side only.
    moves = np.linalg.norm(np.diff(soles, axis=0) * fps - (belt + drift)[1:, None], axis=-1)
    speeds = np.minimum(np.vstack([moves[:1], moves]), np.vstack([moves, moves[-1:]]))
    scatter = np.linalg.norm(velocities - support[:, None], axis=-1)[supporting]
    noise = min(float(np.percentile(scatter, CONTACTS.noise_percentile)), CONTACTS.most_noise)
    pace = np.linalg.norm(
        velocity(blur(motion.root / size, CONTACTS.pace_smoothing * fps), fps) - belt, axis=-1
    )
    limit = sensitivity * np.hypot(
        np.hypot(CONTACTS.still_speed, CONTACTS.speed_per_noise * noise), CONTACTS.speed_per_pace * pace
    )
    # Filters are least sure at the ends of a clip.
    seconds = np.arange(len(soles)) / fps
    limit *= 1 + np.exp(-np.minimum(seconds, seconds[::-1]) / CONTACTS.shortest_lift)

    # From here on the axes are frame, foot, and heel or ball.
    heights, clearance = heights.reshape(-1, 2, 2), clearance.reshape(-1, 2, 2).min(-1)
    relative_speed = (speeds / limit[:, None]).reshape(-1, 2, 2)
    low = heights < heights.min(-1, keepdims=True) + CONTACTS.flat + CONTACTS.low_per_noise * noise
    foot_speed = np.where(low, relative_speed, np.inf).min(-1)
    still = np.stack([debounce(foot < 1, fps) for foot in foot_speed.T], -1)
    touching = np.zeros(low.shape, bool)
    for foot in range(2):
        standing = still[:, foot].copy()
        for step in runs(standing):
            grounded = (
                np.percentile(clearance[step, foot], CONTACTS.grounded_percentile) < FLOOR.level_tolerance
            )
            carries = (
                np.sum(~still[step, 1 - foot] & (foot_speed[step, foot] < CONTACTS.carrying_speed))
                >= CONTACTS.shortest_carry * fps
            )
            standing[step] = grounded or carries
        slip = slips[:, 2 * foot : 2 * foot + 2][np.arange(len(slips)), relative_speed[:, foot].argmin(-1)]
        _release_slides(standing, np.cumsum(np.hstack([slip, (slip + drift) / 3]), axis=0) / fps, fps)
        heel_rise = heights[:, foot, 0] - heights[:, foot, 1]
        turning = np.linalg.norm(slips[:, 2 * foot] - slips[:, 2 * foot + 1], axis=-1)
        flat = _flat(standing, heel_rise, turning < np.hypot(CONTACTS.turning_speed, noise), noise, fps)
        # The foot pivots on its lower end; when both are low, on the slower one.
        ball_first = (
            blur(
                heel_rise + CONTACTS.flat * np.tanh(relative_speed[:, foot, 0] - relative_speed[:, foot, 1]),
                CONTACTS.pivot_smoothing * fps,
            )
            > 0
        )
        touching[:, foot] = standing[:, None] & np.stack([flat | ~ball_first, flat | ball_first], -1)
    return touching.reshape(-1, 4)


def _flat(
    standing: np.ndarray, heel_rise: np.ndarray, calm: np.ndarray, noise: float, fps: float
) -> np.ndarray:
    """Where heel and ball are both down. Level is measured for each step, as ankles are often off."""
    flat = standing & calm
    for step in runs(standing):
        rise = heel_rise[step]
        resting = rise[flat[step] & (np.abs(rise) < CONTACTS.flat + CONTACTS.level_per_noise * noise)]
        flat[step] &= (
            len(resting) > 0
            and np.abs(rise - np.median(resting)) < CONTACTS.flat / 3 + CONTACTS.flat_per_noise * noise
        )
    return debounce(flat, fps) & standing


def debounce(mask: np.ndarray, fps: float) -> np.ndarray:
    """`mask` without gaps and runs that are too short to be real."""
    mask = mask.copy()
    for gap in runs(~mask):
        if gap.stop - gap.start < CONTACTS.shortest_lift * fps and gap.start > 0 and gap.stop < len(mask):
            mask[gap] = True
    for run in runs(mask):
        cut_off = run.start == 0 or run.stop == len(mask)
        mask[run] = cut_off or run.stop - run.start >= CONTACTS.shortest_contact * fps
    return mask


def _release_slides(standing: np.ndarray, path: np.ndarray, fps: float) -> None:
    """Cuts, in place, every step in which the foot creeps further along `path` than a leg can make up."""
    pending, gap = runs(standing), int(CONTACTS.shortest_lift * fps) + 1
    while pending:
        step = pending.pop()
        travel = np.linalg.norm(path[step] - path[step.start], axis=-1)
        if travel.max() > CONTACTS.longest_slide:
            middle = step.start + int(np.argmax(travel > travel.max() / 2))
            cut = slice(max(middle - gap, step.start), min(middle + gap, step.stop))
            standing[cut] = False
            pending += [
                s for s in (slice(step.start, cut.start), slice(cut.stop, step.stop)) if s.stop > s.start
            ]
