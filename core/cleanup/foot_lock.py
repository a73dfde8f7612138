"""Holds feet, hands and knees still while they touch the ground.

It is one fit: the contacts' terms, against the least and smoothest change of the limbs and of the body's
path. So heel strikes, push-offs and pivots survive, and a lasting correction moves the body.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..body.contacts import KNEES, PALMS, SOLES, Contacts, Kind
from ..body.motion import Motion, require_finite
from ..body.soles import sole_points
from ..body.supports import Supports
from ..fitting.terms.contacts import ContactSigmas, Ground, contact_terms
from ..geometry import quaternions
from ..geometry.paths import slope_limited
from ..ground.floor import find_floor, ground_under
from ..ground.leg_ik import both, smooth_legs
from ..ground.limb_contacts import contacts_of, find_limb_contacts
from ..ground.support import belt_under
from ..log import logged_stage
from .holding import fit_in_turn, hinge_term, least_change
from .settings import FOOT_LOCK
from .smoother import MIN_FRAMES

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

    By default they are the motion's own, or else are found. The result carries them. With a `floor`, the
    whole body is raised or lowered to stand at that height. Without `move_body` only the limbs change, and
    of those only the (J,) bool `joints`.
    """
    require_finite(motion)
    if len(motion) < MIN_FRAMES:
        return motion
    if touching is None:
        contacts = contacts_of(motion)
    else:
        touching = np.asarray(touching, bool)
        limbs = find_limb_contacts(motion, feet_touching=touching) if limbs is None else limbs
        contacts = Contacts.of(np.hstack([touching, limbs]), touching)
    motion = replace(motion, contacts=contacts)
    planted = contacts.planted_on(Kind.SCENERY) > 0.5
    planted[:, KNEES.stop :] = False  # the trunk and the head are not this tool's to bend
    planted &= True if motion.present is None else motion.present[:, None]
    if not planted.any():
        return motion
    motion = smooth_legs(motion, move_body)
    found = find_floor(motion, planted[:, SOLES])
    locked = _held(motion, planted, found, move_body, joints)
    if floor is None or not move_body:
        return locked
    return replace(locked, root=locked.root + (floor - found) * _UP)


def _held(
    motion: Motion, planted: np.ndarray, floor: float, move_body: bool, joints: np.ndarray | None
) -> Motion:
    skeleton, size = motion.skeleton, motion.skeleton.leg_length
    supports = Supports.of(skeleton)
    supports.centres.offsets[PALMS] = 0.0  # a hand may stand on its knuckles, and it is the wrist that rests
    centres = supports.centres.positions(motion)
    levels = _levels(supports.heights(centres), planted, floor, size)
    ground = Ground(levels, belt=belt_under(motion, centres[:, SOLES], planted[:, SOLES]))
    sigma = FOOT_LOCK.floor_sigma * size
    sigmas = ContactSigmas(FOOT_LOCK.slide_sigma * size, sigma, sigma, 1.0, FOOT_LOCK.outlier)
    terms = contact_terms(supports, Contacts.of(planted, planted[:, SOLES]), motion.fps, sigmas, ground)

    carrying = skeleton.moves[:, supports.centres.bones[np.isfinite(levels[0])]].any(1)
    carrying &= skeleton.mirror != np.arange(len(skeleton))  # the limbs' joints are those that have a twin
    free = np.flatnonzero(carrying if joints is None else carrying & joints)
    if not (len(free) or move_body):
        return motion
    spread = np.full(len(skeleton), FOOT_LOCK.joint_sigma)
    spread[both(skeleton, "ankle")] *= FOOT_LOCK.ankle
    spread = np.r_[spread[free], [FOOT_LOCK.root_sigma * size] * move_body]
    seconds = np.r_[[FOOT_LOCK.release] * len(free), [FOOT_LOCK.body_release] * move_body]
    terms += [least_change(motion, spread, seconds), hinge_term(motion)]
    return bend_toes_over(fit_in_turn(motion, terms, free, move_body), levels[:, 1:4:2])


def _levels(heights: np.ndarray, planted: np.ndarray, floor: float, size: float) -> np.ndarray:
    """(F, S) the height of the ground under each support; -inf for one that is never held."""
    # A hand or a knee is kept out of the floor while it rests. At other times it may go as deep as it did.
    levels = np.where(planted.any(0), np.where(planted, floor, np.minimum(heights, floor)), -np.inf)
    for foot in (slice(0, 2), slice(2, 4)):
        levels[:, foot] = ground_under(heights[:, foot].min(1), planted[:, foot].any(1), floor, size)[:, None]
    return levels


def bend_toes_over(motion: Motion, ground: np.ndarray | float) -> Motion:
    """`bend_toes` for the height (F, 2) of the `ground` under each foot."""
    balls = sole_points(motion.skeleton).select(["left_ball", "right_ball"])
    joints, matrices = motion.forward()
    feet = quaternions.from_matrix(matrices[:, balls.bones])
    return bend_toes(motion, feet, balls.place(joints, matrices)[..., 2] - ground)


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
    lift = slope_limited(lift, FOOT_LOCK.toe_speed / motion.fps)
    bend = quaternions.from_rotvec(-lift[..., None] * np.eye(3)[0])
    rotations[:, toes] = quaternions.multiply(rotations[:, toes], bend)
    return replace(motion, rotations=rotations)
