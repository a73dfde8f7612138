"""Holds feet, hands and knees still while they touch the ground.

It is one fit: the contacts' terms, against the least and smoothest change of the limbs and of the body's
path. So heel strikes, push-offs and pivots survive, and a lasting correction moves the body.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..body.contacts import KNEES, PALMS, SOLES, Contacts, Kind
from ..body.cycles import is_cycle, lap_of, played_on
from ..body.freedoms import FREEDOMS
from ..body.motion import Motion, require_finite
from ..body.soles import sole_points
from ..body.supports import Supports
from ..fitting.terms.contacts import ContactSigmas, Ground, contact_terms
from ..geometry import quaternions
from ..geometry.paths import slope_limited
from ..geometry.quaternions import UP
from ..ground.floor import find_floor, ground_under
from ..ground.leg_ik import both, smooth_legs
from ..ground.limb_contacts import contacts_of, find_limb_contacts
from ..ground.settings import SUPPORT
from ..ground.support import belt_under
from ..log import logged_stage
from .holding import fit_in_turn, hinge_term, keep_frames, least_change, smooth_change
from .ranges import mix
from .settings import FOOT_LOCK
from .smoother import MIN_FRAMES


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
        contacts = Contacts.of(np.hstack([touching, limbs]), touching).with_touches_of(motion.contacts)
    motion = replace(motion, contacts=contacts)
    planted = contacts.planted_on(Kind.SCENERY) > 0.5
    planted[:, KNEES.stop :] = False  # the trunk and the head are not this tool's to bend
    planted &= motion.shown[:, None]
    if not planted.any():
        return motion
    steady = smooth_legs(motion, move_body)
    found = find_floor(steady, planted[:, SOLES])
    lock = partial(hold, floor=found, move_body=move_body, joints=joints)
    if is_cycle(motion):
        locked = held_in_laps(motion, planted, lambda laps, down: lock(smooth_legs(laps, move_body), down))
    else:
        locked = lock(steady, planted)
    if floor is None or not move_body:
        return locked
    return replace(locked, root=locked.root + (floor - found) * UP)


def held_in_laps(cycle: Motion, planted: np.ndarray, fit: Callable[[Motion, np.ndarray], Motion]) -> Motion:
    """`fit` on a cycle between its neighbouring laps, so that both of its ends get the same change."""
    margin = round(SUPPORT.window * cycle.fps)
    rows = np.arange(-margin, len(cycle) + margin) % (len(cycle) - 1)
    changed = fit(played_on(cycle, margin), planted[rows])[margin:-margin]
    # The ends still differ by what the fit left undone.
    again, share = changed[:1].moved(lap_of(cycle)), np.linspace(0, 1, len(cycle))[:, None]
    missing = quaternions.difference(changed.rotations[-1], again.rotations[0])
    rotations = quaternions.multiply(changed.rotations, quaternions.from_rotvec(share[..., None] * missing))
    return replace(cycle, rotations=rotations, root=changed.root + share * (again.root - changed.root[-1]))


def hold(
    motion: Motion,
    planted: np.ndarray,
    floor: float | None = None,
    move_body: bool = True,
    joints: np.ndarray | None = None,
    kept: np.ndarray | None = None,
    like: Motion | None = None,
) -> Motion:
    """Keeps the `planted` (F, S) supports from sliding, and with a `floor` puts the feet on their ground.

    Without a floor, the frames that are `kept` (F,) do not change, and the others lead smoothly into them.
    With a motion to be `like`, the supports slide as they do there.
    """
    skeleton, size = motion.skeleton, motion.skeleton.leg_length
    supports = Supports.of(skeleton)
    supports.centres.offsets[PALMS] = 0.0  # a hand may stand on its knuckles, and it is the wrist that rests
    centres = supports.centres.positions(motion)
    levels = _levels(supports.heights(centres), planted, floor, size)
    if like is None:
        ground = Ground(levels, belt=belt_under(motion, centres[:, SOLES], planted[:, SOLES]))
    else:
        moves = np.diff(supports.centres.positions(like), axis=0) * motion.fps
        ground = Ground(levels, belt=np.concatenate([moves, moves[-1:]]))
    sigma = FOOT_LOCK.floor_sigma * size
    sigmas = ContactSigmas(FOOT_LOCK.slide_sigma * size, sigma, sigma, FOOT_LOCK.outlier)
    contacts = Contacts.of(planted, planted[:, SOLES] & (floor is not None))
    terms = contact_terms(supports, contacts, motion.fps, sigmas, ground)

    carrying = skeleton.moves[:, supports.centres.bones[np.isfinite(levels[0])]].any(1)
    carrying &= skeleton.mirror != np.arange(len(skeleton))  # the limbs' joints are those that have a twin
    free = np.flatnonzero(carrying if joints is None else carrying & joints)
    if not (len(free) or move_body):
        return motion
    spread = np.full(len(skeleton), FOOT_LOCK.joint_sigma)
    spread[both(skeleton, "ankle")] *= FOOT_LOCK.ankle
    spread = np.r_[spread[free], [FOOT_LOCK.root_sigma * size] * move_body]
    seconds = np.r_[[FOOT_LOCK.release] * len(free), [FOOT_LOCK.body_release] * move_body]
    # The joints after the last that carries a support would only cost time.
    count = np.flatnonzero(carrying)[-1] + 1
    part = replace(motion, skeleton=skeleton.first(count), rotations=motion.rotations[:, :count])
    terms += [least_change(part, spread, seconds), hinge_term(part)]
    kept = np.zeros(len(motion), bool) if kept is None else kept
    if floor is None:
        legs = [name for name in skeleton.names if name.endswith(("pelvis", "knee", "ankle"))]
        terms += [*keep_frames(part, kept), smooth_change(part, legs, FOOT_LOCK.jolt * size)]
    part = fit_in_turn(part, terms, free, move_body)
    held = replace(motion, rotations=np.hstack([part.rotations, motion.rotations[:, count:]]), root=part.root)
    return mix(motion, held, 1.0 * ~kept) if floor is None else bend_toes_over(held, levels[:, 1:4:2])


def _levels(heights: np.ndarray, planted: np.ndarray, floor: float | None, size: float) -> np.ndarray:
    """(F, S) the height of the ground under each support; -inf for one that is never held."""
    if floor is None:  # nothing goes lower than the lowest support was
        used = planted.any(0) | (np.arange(heights.shape[1]) < SOLES.stop)
        return np.broadcast_to(np.where(used, heights[:, used].min(), -np.inf), heights.shape)
    # A hand or a knee is kept out of the floor while it rests. At other times it may go as deep as it did.
    levels = np.where(planted.any(0), np.where(planted, floor, np.minimum(heights, floor)), -np.inf)
    for foot in (slice(0, 2), slice(2, 4)):
        levels[:, foot] = ground_under(heights[:, foot].min(1), planted[:, foot].any(1), floor, size)[:, None]
    return levels


def bend_toes_over(motion: Motion, ground: np.ndarray | float) -> Motion:
    """Lifts toes that would dip into the `ground`, whose height (F, 2) is given under each foot."""
    balls = sole_points(motion.skeleton).select(["left_ball", "right_ball"])
    clearance = balls.positions(motion)[..., 2] - ground
    toes, rotations = both(motion.skeleton, "foot"), motion.rotations.copy()
    world = motion.skeleton.first(toes.max() + 1).to_world(rotations[:, : toes.max() + 1])[:, toes]
    # In the rest pose the toes point along Z, and a negative turn about X lifts them.
    ahead, above = (quaternions.rotate(world, np.eye(3)[axis])[..., 2] for axis in (2, 1))
    allowed = -np.arcsin(np.clip(clearance / (FOOT_LOCK.toe_length * motion.skeleton.leg_length), 0, 1))
    fall = np.arcsin(np.clip(ahead, -1, 1))
    # An upright foot, as in a push-up, stands on its toes. One that is upside down rests on its instep.
    lift = np.clip(allowed - fall, 0, FREEDOMS["left_toe_bend"].limits[1]) * np.clip(4 * above + 2, 0, 1)
    lift = slope_limited(lift, FOOT_LOCK.toe_speed / motion.fps)
    bend = quaternions.from_rotvec(-lift[..., None] * np.eye(3)[0])
    rotations[:, toes] = quaternions.multiply(rotations[:, toes], bend)
    return replace(motion, rotations=rotations)
