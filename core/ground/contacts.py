"""Finds when each heel and toe is on the ground.

A foot stands while its heel or ball moves with the ground. The speed limit comes from how the lowest
point moves in this very clip, so noise, drift and a treadmill set their own limits. Near the local floor
that is enough. Higher up, a still foot might be held in the air, so it counts only if it carries the
body at some time, as on a stair. A foot that is dragged slowly looks planted: delete that contact.
"""

from __future__ import annotations

import numpy as np

from ..body.cycles import is_cycle, played_on
from ..body.motion import Motion, require_finite
from ..body.soles import sole_points
from ..geometry.paths import blur, runs
from .settings import CONTACTS, FLOOR, SUPPORT
from .support import belt_velocity, local_floor, steadying_seconds, support_velocity, velocity


def find_contacts(motion: Motion, sensitivity: float = 1.0) -> np.ndarray:
    """(F, 4) bool, as `sole_points`: left heel, left ball, right heel, right ball.

    A `sensitivity` above 1 also takes feet that slide faster.
    """
    require_finite(motion)
    if is_cycle(motion):  # it may be shorter than the windows that judge the ground, and has no ends
        margin = round(SUPPORT.window * motion.fps)
        return _touching(played_on(motion, margin), sensitivity)[
            margin + np.arange(len(motion)) % (len(motion) - 1)
        ]
    touching = np.zeros((len(motion), 4), bool)
    for run in runs(motion.shown):
        if run.stop - run.start > 3:
            touching[run] = _touching(motion[run], sensitivity)
    return touching


def _touching(motion: Motion, sensitivity: float) -> np.ndarray:
    soles, fps = sole_points(motion.skeleton).positions(motion) / motion.skeleton.leg_length, motion.fps
    soles = blur(soles, fps * max(CONTACTS.smoothing, steadying_seconds(soles)))
    lowest = soles[..., 2].min(1)
    clearance = soles[..., 2] - local_floor(lowest, fps)[:, None]
    supporting = (soles[..., 2] == lowest[:, None]) & (clearance < FLOOR.level_tolerance / 2)
    slips, limit, noise = _slips(motion, soles, supporting)
    # The first and the last frame of a contact are still on one side only.
    moves = np.linalg.norm(np.pad(slips, ((1, 1), (0, 0), (0, 0)), "edge"), axis=-1)
    speeds = np.minimum(moves[1:], moves[:-1]) / limit[:, None]

    # From here on the axes are frame, foot, and heel or ball.
    speeds, clearance = speeds.reshape(-1, 2, 2) / sensitivity, clearance.reshape(-1, 2, 2)
    rise = clearance - clearance.min(-1, keepdims=True)
    low = rise < CONTACTS.flat + CONTACTS.flat_per_noise * noise
    still = np.stack([debounce(foot, fps) for foot in (low & (speeds < 1)).any(-1).T], -1)
    touching = np.zeros(low.shape, bool)
    for foot in range(2):
        standing = still[:, foot].copy()
        for step in runs(standing):
            grounded = clearance[step, foot].min() < FLOOR.level_tolerance
            standing[step] = grounded or np.sum(~still[step, 1 - foot]) >= CONTACTS.shortest_rest * fps
        flat = debounce((low & (speeds < 1))[:, foot].all(-1), fps)
        # Otherwise the foot pivots on its lower end; when both are low, on the slower one.
        pivot = (rise + CONTACTS.flat * np.tanh(speeds))[:, foot].argmin(-1)
        _cut_slides(standing, slips[np.arange(len(slips)), 2 * foot + pivot[1:]] / fps, fps)
        flat[1:] |= (pivot[1:] != pivot[:-1]) & ~flat[:-1] & standing[:-1]  # one end hands over to the other
        touching[:, foot] = standing[:, None] & (flat[:, None] | (pivot[:, None] == (0, 1)))
    return touching.reshape(-1, 4)


def _slips(motion: Motion, soles: np.ndarray, supporting: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The soles' velocities (F - 1, 4, 3) over the ground, a planted one's limit (F,), and the noise."""
    fps, size = motion.fps, motion.skeleton.leg_length
    velocities = velocity(soles, fps)
    support = support_velocity(velocities, supporting, fps)
    belt = belt_velocity(motion, support * size) / size
    drift = support - belt
    drift /= np.maximum(np.linalg.norm(drift, axis=-1, keepdims=True) / CONTACTS.most_noise, 1.0)
    pace = np.linalg.norm(
        velocity(blur(motion.root / size, CONTACTS.shortest_rest * fps), fps) - belt, axis=-1
    )
    rolling = CONTACTS.speed_per_pace * pace
    scatter = np.linalg.norm(velocities - support[:, None], axis=-1)[supporting]
    noise = min(float(np.percentile(scatter, CONTACTS.noise_percentile)), CONTACTS.most_noise)
    # The faster the body, the more of that scatter is the foot's rolling and not noise.
    shaking = CONTACTS.speed_per_noise * noise / np.hypot(1, (rolling / CONTACTS.still_speed) ** 2)
    limit = np.hypot(np.hypot(CONTACTS.still_speed, rolling), shaking)
    # Filters are least sure at the ends of a clip.
    seconds = np.arange(len(soles)) / fps
    limit *= 1 + np.exp(-np.minimum(seconds, seconds[::-1]) / CONTACTS.shortest_lift)
    return np.diff(soles, axis=0) * fps - (belt + drift)[1:, None], limit, noise


def _cut_slides(standing: np.ndarray, moves: np.ndarray, fps: float) -> None:
    """Cuts, in place, a step that creeps further than a leg can make up, where its `moves` are largest."""
    pending, gap = runs(standing, 2), max(round(CONTACTS.shortest_lift * fps), 1)
    while pending:
        step = pending.pop()
        own = moves[step.start : step.stop - 1]
        if np.linalg.norm(np.cumsum(own, axis=0), axis=-1).max() > CONTACTS.longest_creep:
            fastest = int(np.linalg.norm(blur(own, gap / 2), axis=-1).argmax())
            standing[step][max(fastest - gap + 1, 0) : fastest + gap + 1] = False
            pending += [slice(step.start + s.start, step.start + s.stop) for s in runs(standing[step], 2)]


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
