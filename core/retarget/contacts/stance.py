"""Fits the body's height and the feet, so that they keep the performer's contacts with the ground.

Copied rotations make a standing foot wander when the hips are wider, or the shin longer against the
thigh. A planted point is held to what the performer's did, so a slide stays a slide, and stairs need no
floor. No part goes deeper into the floor than the performer's. On equal proportions nothing changes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...body.contacts import Contacts
from ...body.landmarks import Landmarks
from ...body.skeleton import Skeleton
from ...body.supports import Supports
from ...fitting.posed import Term
from ...fitting.terms.contacts import Ground
from ...geometry import quaternions
from ...geometry.paths import blur, smoothstep
from ...hands.grips import eased
from ..binding import sole_depth
from ..mapping.parts import ARMS, LEGS
from ..settings import CONTACT
from .gaps import PosedVolumes
from .limbs import Costs, Limb
from .performance import Performance

# The unknowns are the left foot's turn and shift, the body's rise, and the right foot's shift and turn.
_SIZE, _RISE = 13, 6
_TURNS, _SHIFTS = (slice(0, 3), slice(10, 13)), (slice(3, 6), slice(7, 10))
_FEET, _LEGS = (slice(0, 6), slice(7, 13)), (slice(3, 7), slice(6, 10))
_UP = np.array([0.0, 0.0, 1.0])

# A side, the (F,) frames on which that wrist must get down to something, and the (F,) height of that.
LowGrip = tuple[int, np.ndarray, np.ndarray]


def fit_stance(ours: PosedVolumes, source: Performance, depth: float, grips: Sequence[LowGrip] = ()) -> None:
    """Moves the body and the legs of `ours`, whose soles are `depth` under its ankles."""
    count, eye, leg = len(ours.joints), np.eye(_SIZE), source.leg
    legs = [Limb(ours, names) for names in LEGS]
    feet = [_foot_terms(ours, source, side, depth) for side in range(2)]
    least, most, leaning = _rise_limits(ours, source, grips)
    unknowns, information = np.zeros((count, _SIZE)), (CONTACT.sigma * leg) ** -2
    unknowns[:, [_RISE, _SHIFTS[0].stop - 1, _SHIFTS[1].stop - 1]] = least.clip(0)[:, None]
    for _ in range(CONTACT.iterations):
        costs, rise = Costs(count, _SIZE, ours.motion.fps, order=1), unknowns[:, _RISE : _RISE + 1]
        # The hips are lighter than a leg, so they rise and sink with the feet and the knees bend as they did.
        scale = np.full((count, 1, 1), 1 / leg)
        costs.add_change(slice(_RISE, _RISE + 1), scale, scale[0] * rise, CONTACT.rise_release)
        beyond = rise - np.clip(rise, least[:, None], most[:, None])
        firmness = (rise <= least[:, None]) + (beyond > 0) * CONTACT.pull * leaning[:, None]
        costs.add(slice(_RISE, _RISE + 1), np.ones((count, 1, 1)), (beyond, information * firmness))
        for side, (limb, (landmarks, terms)) in enumerate(zip(legs, feet, strict=True)):
            turn, shift = unknowns[:, _TURNS[side]], unknowns[:, _SHIFTS[side]]
            against_hip = eye[_SHIFTS[side]] - np.outer(_UP, eye[_RISE])
            limb.add_change(costs, _LEGS[side], shift - rise * _UP, against_hip[:, _LEGS[side]])
            scale = np.broadcast_to(np.eye(3) / CONTACT.foot_sigma, (count, 3, 3))
            costs.add_change(_TURNS[side], scale, turn / CONTACT.foot_sigma, CONTACT.release)
            arms = np.tensordot(_turned(ours, side, unknowns), landmarks.offsets, (2, 1)).swapaxes(1, 2)
            jacobian = quaternions.cross_matrix(-arms).reshape(-1, 3) @ eye[_TURNS[side], _FEET[side]]
            jacobian = jacobian.reshape(*arms.shape, -1) + eye[_SHIFTS[side], _FEET[side]]
            costs.add_terms(_FEET[side], terms, landmarks, (limb.end + shift)[:, None] + arms, jacobian)
        unknowns += (step := costs.step())
        if np.abs(step).max() < CONTACT.sigma * leg / 10:
            break

    # The fit weighs only speeds, so it leaves corners in the rise. The legs take those up.
    rise = np.outer(
        np.maximum(blur(unknowns[:, _RISE], CONTACT.speed_smoothing * ours.motion.fps), least), _UP
    )
    for side, limb in enumerate(legs):
        limb.pose(ours, unknowns[:, _SHIFTS[side]] - rise, slice(None))
        ours.axes(limb.names[2])[:] = _turned(ours, side, unknowns)
    ours.joints += rise[:, None]


def _turned(ours: PosedVolumes, side: int, unknowns: np.ndarray) -> np.ndarray:
    """(F, 3, 3) the axes of a foot."""
    return quaternions.to_matrix(quaternions.from_rotvec(unknowns[:, _TURNS[side]])) @ ours.axes(
        LEGS[side][2]
    )


def _foot(skeleton: Skeleton, side: int, depth: float) -> Supports:
    """The heel, the toe joint and the ankle, on a sole that is `depth` under the ankle."""
    ankle = skeleton.index(LEGS[side][2])
    toe = skeleton.offsets[skeleton.index(LEGS[side][2].replace("ankle", "foot"))]
    offsets = np.array([(0.0, -depth, -CONTACT.heel_per_toe * toe[2]), toe, np.zeros(3)])
    return Supports(Landmarks(("heel", "toe", "ankle"), np.full(3, ankle), offsets), depth + offsets[:, 1])


def _foot_terms(
    ours: PosedVolumes, source: Performance, side: int, depth: float
) -> tuple[Landmarks, list[Term]]:
    theirs, (hip, knee, ankle) = source.posed, LEGS[side]
    foot, twin = _foot(ours.skeleton, side, depth), _foot(theirs.skeleton, side, sole_depth(theirs.skeleton))
    path = twin.centres.place(theirs.joints, theirs.matrices)
    heights = foot.heights(foot.centres.place(ours.joints, ours.matrices))[:, :2]
    level = source.size * twin.heights(path)[:, :2].min(1)
    if ankle in ours.volumes.skinned:  # the mesh, toes and all, may reach lower than the sole
        lowest = np.maximum(
            level / source.size, theirs.lowest(ankle) if ankle in theirs.volumes.skinned else -np.inf
        )
        level = np.maximum(level, source.deepest(lowest) + heights.min(1) - ours.lowest(ankle))
    planted = source.planted(path, 2 * side + np.array([0, 1, 0]))
    # A foot that moves along the floor, as on a treadmill, loosely keeps the performer's pace.
    planted = np.maximum(
        planted, CONTACT.swinging / 2 * source.touch(twin.heights(path) - source.floor[:, None])
    )
    # The feet of a body that lies go along with it, and those under one that stands, squats or sits stay.
    above = np.maximum(theirs.place(hip), theirs.place(knee))[:, 2] - theirs.place(ankle)[:, 2]
    bearing = smoothstep(above / (CONTACT.bearing * theirs.skeleton.leg_length) - 0.5)
    bearing *= np.maximum(planted.max(1), CONTACT.swinging)
    contacts = Contacts(planted, bearing[:, None] * np.eye(3)[heights.argmin(1)])
    return foot.centres, source.terms(foot, contacts, Ground(level[:, None] - (0, 0, np.inf)), path)


def _rise_limits(
    ours: PosedVolumes, source: Performance, grips: Sequence[LowGrip]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(F,) each: the rise that keeps the body out of the floor, that which lets the hands reach it, and
    how much the second counts."""
    own, twin = ours.undersides(), source.posed.undersides()
    least = np.max([source.deepest(twin[part]) - own[part] for part in own if part in twin], axis=0)
    most, leaning = np.full(len(least), np.inf), np.zeros(len(least))
    goals = [(side, eased(held, ours.motion.fps)[0], level) for side, held, level in grips]
    for side, wrist in enumerate(arm[2] for arm in ARMS):
        if source.touches_floor[wrist].any():
            goals.append(
                (side, source.touches_floor[wrist], source.hand_level(wrist) - ours.hand(wrist).lowest)
            )
    for side, touch, level in goals:
        shoulder, elbow, wrist = ARMS[side]
        length = np.linalg.norm(ours.skeleton.offsets[ours.skeleton.indices(elbow, wrist)], axis=-1).sum()
        aside = np.sum((ours.place(wrist) - ours.place(shoulder))[:, :2] ** 2, axis=-1)
        lowest = ours.place(shoulder)[:, 2] - np.sqrt(np.maximum(length**2 - aside, 0))
        most = np.minimum(most, np.where(touch > 0, touch * (level - lowest), np.inf))
        leaning = np.maximum(leaning, touch**2)
    return least, np.maximum(most, least), leaning
