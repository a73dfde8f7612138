"""Holds the feet still while they touch the ground.

With heel and ball down, a foot keeps one level rotation. With one of them down it turns as it did,
about that point, so heel strikes, push-offs and pivots survive. That fixes a step's whole path but for
its place, which is the average of where the foot was. A large, lasting correction moves the body, the
rest fades out into the swing, and leg IK does the work. On a treadmill all this happens on the belt.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..body.motion import Motion, require_finite
from ..body.soles import sole_points
from ..geometry import quaternions
from ..geometry.paths import blur, runs
from ..ground.contacts import find_contacts
from ..ground.floor import find_floor, ground_under
from ..ground.leg_ik import both, place_feet, smooth_legs
from ..ground.limb_contacts import find_limb_contacts
from ..ground.support import belt_velocity, interpolate_rows, support_velocity, velocity
from ..log import logged_stage
from .limb_lock import lock_limbs
from .settings import FOOT_LOCK
from .smoother import MIN_FRAMES, track

_UP = np.array([0.0, 0.0, 1.0])


@logged_stage("Locking the feet")
def lock_feet(
    motion: Motion,
    touching: np.ndarray | None = None,
    floor: float | None = None,
    move_body: bool = True,
    limbs: np.ndarray | None = None,
    joints: np.ndarray | None = None,
) -> Motion:
    """Holds the feet's contacts `touching` (F, 4), and those of hands and knees, `limbs` (F, 4).

    Both are found by default. With a `floor`, the whole body is raised or lowered to stand at that height.
    Without `move_body`, only the legs change for the feet. Only the (J,) bool `joints` change for the limbs.
    """
    require_finite(motion)
    touching = find_contacts(motion) if touching is None else np.asarray(touching, bool)
    if len(motion) < MIN_FRAMES:
        return motion
    limbs = find_limb_contacts(motion, feet_touching=touching) if limbs is None else limbs
    locked = _lock_steps(motion, touching, move_body) if touching.any() else motion
    if limbs.any():
        locked = lock_limbs(locked, limbs, touching, find_floor(locked, touching), joints)
    if floor is None or not move_body or not (touching.any() or limbs.any()):
        return locked
    found = find_floor(smooth_legs(motion, move_body), touching)
    return replace(locked, root=locked.root + (floor - found) * _UP)


def _lock_steps(motion: Motion, touching: np.ndarray, move_body: bool) -> Motion:
    motion = smooth_legs(motion, move_body)
    skeleton, fps = motion.skeleton, motion.fps
    soles, feet = sole_points(skeleton), both(skeleton, "ankle")
    joints, matrices = motion.forward()
    points = soles.place(joints, matrices)
    found = find_floor(motion, touching)
    support = support_velocity(velocity(blur(points, FOOT_LOCK.sole_smoothing * fps), fps), touching, fps)
    belt = np.cumsum(belt_velocity(motion, support), axis=0)[:, None] / fps

    # From here on the axes are frame, foot, and heel or ball.
    down, offsets = touching.reshape(-1, 2, 2), soles.offsets.reshape(2, 2, 3)
    standing, lowest = down.any(-1), points[..., 2].reshape(-1, 2, 2).min(-1)
    foot_quats = _flattened(quaternions.from_matrix(matrices[:, feet]), down.all(-1), offsets, fps)
    arms = quaternions.rotate(foot_quats[:, :, None], offsets)
    ground = np.stack(
        [ground_under(lowest[:, n], standing[:, n], found, skeleton.leg_length) for n in (0, 1)], 1
    )
    lowest_ankles = ground - arms[..., 2].min(-1)
    held = _rolling(arms, down) + belt
    held[..., 2] = np.where(standing, lowest_ankles, 0)

    shift = (
        _place_steps(held, joints[:, feet], standing, fps, FOOT_LOCK.slack * skeleton.leg_length) * move_body
    )
    ankles = joints[:, feet] + shift[:, None]
    ankles += _released(held - ankles, standing, fps)
    ankles[..., 2] = np.maximum(ankles[..., 2], lowest_ankles)
    locked = place_feet(replace(motion, root=motion.root + shift), ankles, foot_quats, standing & move_body)
    return bend_toes(locked, foot_quats, ankles[..., 2] + arms[:, :, 1, 2] - ground)


def _released(corrections: np.ndarray, holding: np.ndarray, fps: float) -> np.ndarray:
    """`corrections` (F, 2, 3) where `holding` (F, 2), dying away smoothly on either side."""
    slow = FOOT_LOCK.release * fps
    quick = min(slow / 2, FOOT_LOCK.slope_frames)  # how long a correction keeps its slope, which may be noise
    weights = np.zeros((*corrections.shape, 4))
    weights[..., 0] = np.where(holding, 1e9, 1.0)[..., None]
    weights[..., 1:3] = slow**2 + quick**2, (slow * quick) ** 2
    return track(np.where(holding[..., None], corrections, 0), weights)


def _flattened(foot_quats: np.ndarray, flat: np.ndarray, offsets: np.ndarray, fps: float) -> np.ndarray:
    """The feet's world rotations (F, 2, 4), each level and constant while it is `flat` (F, 2)."""
    foot_quats = quaternions.make_continuous(foot_quats)
    goals = foot_quats.copy()
    for foot, (heel, ball) in enumerate(offsets):
        steps = runs(flat[:, foot])
        means = quaternions.normalize(np.reshape([foot_quats[step, foot].sum(0) for step in steps], (-1, 4)))
        along = quaternions.rotate(means, ball - heel)
        level = quaternions.multiply(quaternions.between(along, along * (1 - _UP)), means)
        goals[flat[:, foot], foot] = (
            level.repeat([step.stop - step.start for step in steps], axis=0) if steps else 0
        )
    corrections = _released(quaternions.difference(foot_quats, goals), flat, fps)
    return quaternions.multiply(foot_quats, quaternions.from_rotvec(corrections))


def _rolling(arms: np.ndarray, down: np.ndarray) -> np.ndarray:
    """(F, 2, 3): paths of the ankles on which the points that are `down` do not move."""
    staying = down[1:] & down[:-1]
    on_ball = np.where(staying.any(-1), staying[..., 1], down[1:, :, 1])
    moves = np.diff(arms, axis=0)
    moves = np.where(on_ball[..., None], moves[:, :, 1], moves[:, :, 0])
    return -np.cumsum(np.concatenate([np.zeros_like(moves[:1]), moves]), axis=0)


def _place_steps(
    held: np.ndarray, ankles: np.ndarray, standing: np.ndarray, fps: float, slack: float
) -> np.ndarray:
    """Slides each step of `held` to where its ankle was, in place. Returns the body's shift (F, 3)."""
    shift, supported = np.zeros((len(held), 3)), standing.any(1)
    steps = [(step, foot) for foot in (0, 1) for step in runs(standing[:, foot])]
    # Steps that overlap must agree on the drift, which a few rounds settle.
    for _ in range(3):
        for step, foot in steps:
            held[step, foot, :2] += (ankles[step, foot] + shift[step] - held[step, foot]).mean(0)[:2]
        wanted = (
            np.einsum("fp,fpa->fa", standing, held - ankles)[supported] / standing.sum(1)[supported, None]
        )
        shift = gaussian_filter1d(interpolate_rows(wanted, supported), FOOT_LOCK.body_smoothing * fps, axis=0)
        # A small sideways disagreement is more likely the legs' error than the body's.
        shift[:, :2] *= 1 - 1 / (1 + np.sum(shift[:, :2] ** 2, axis=-1, keepdims=True) / slack**2)
    return shift


def bend_toes(motion: Motion, foot_quats: np.ndarray, clearance: np.ndarray) -> Motion:
    """Lifts toes that would dip into the ground, with the ball `clearance` (F, 2) above it."""
    toes, rotations = both(motion.skeleton, "foot"), motion.rotations.copy()
    world = quaternions.multiply(foot_quats, rotations[:, toes])
    # In the rest pose the toes point along Z, and a negative turn about X lifts them.
    ahead, above = (quaternions.rotate(world, np.eye(3)[axis])[..., 2] for axis in (2, 1))
    allowed = -np.arcsin(np.clip(clearance / (FOOT_LOCK.toe_length * motion.skeleton.leg_length), 0, 1))
    fall = np.arcsin(np.clip(ahead, -1, 1))
    # A foot that is upside down, as in kneeling, rests on its instep.
    lift = np.maximum(allowed - fall, 0) * np.clip(4 * above, 0, 1)
    bend = quaternions.from_rotvec(-lift[..., None] * np.eye(3)[0])
    rotations[:, toes] = quaternions.multiply(rotations[:, toes], bend)
    return replace(motion, rotations=rotations)
