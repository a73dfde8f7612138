"""Fits the arms, so that hands touch what the performer's touched and stay out of everything else.

Each wrist gets a shift, while the hand keeps its rotation. In each round the gaps are measured, and the
arms take a step towards the least change that keeps them. A hand leaves a part on the side on which the
performer's is, so it does not flip through a thick trunk.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.contacts import PALMS, Contacts
from ...body.landmarks import Landmarks
from ...body.supports import Supports
from ...fitting.losses import SoftL1
from ...fitting.posed import Term
from ...fitting.terms.contacts import Ground
from ...geometry import quaternions
from ...geometry.paths import smoothstep
from ...geometry.quaternions import normalize
from ..mapping.parts import ARMS
from ..settings import CONTACT
from .gaps import PosedVolumes
from .limbs import Costs, Limb
from .performance import Performance
from .volumes import TRUNK

_SHIFTS = (slice(0, 3), slice(3, 6))  # the unknowns of each wrist
_WRISTS = tuple(arm[2] for arm in ARMS)


@dataclass(eq=False)
class _Pair:
    """A hand and a part that it may meet: a rigid one, or the right hand."""

    side: int
    part: str
    touch: np.ndarray  # (F,) from 0 to 1
    most: np.ndarray  # (F,) the gap that may remain
    gaps: np.ndarray  # (F,) along the `normals`, of the arms as they were copied; infinite where far apart
    normals: np.ndarray  # (F, 3)
    way: np.ndarray | None = None  # (F, 3) the shift to the place of the performer's touch

    @property
    def by_shifts(self) -> np.ndarray:
        """(3, 6): the hand's shift against the part. The other arm follows its own hand."""
        other = ARMS[1 - self.side]
        share = (other.index(self.part) + 1) / len(other) if self.part in other else 0.0
        return np.eye(6)[_SHIFTS[self.side]] - share * np.eye(6)[_SHIFTS[1 - self.side]]

    def measure(
        self, ours: PosedVolumes, source: Performance, shifts: np.ndarray, frames: np.ndarray
    ) -> None:
        within = np.where(self.touch[frames] > 0, np.inf, CONTACT.touch[1] * source.leg)
        gaps, normals = ours.gaps(_WRISTS[self.side], self.part, frames, within, source.posed)
        self.gaps[frames] = gaps - np.einsum("fa,fa->f", normals, shifts[frames] @ self.by_shifts.T)
        self.normals[frames] = normals

    def add_to(self, costs: Costs, shifts: np.ndarray, leg: float) -> None:
        """The force has a limit, so gaps that cannot all be kept do not fling the hand away."""
        on, sigma = np.flatnonzero(np.isfinite(self.gaps)), CONTACT.slack * leg
        # A touch may overlap by the slack, and a hand that touches nothing keeps as far away.
        jacobian, least = self.normals[on] @ self.by_shifts, sigma * (1 - 2 * self.touch[on])
        gaps = self.gaps[on] + np.einsum("fa,fa->f", jacobian, shifts[on])
        beyond = (gaps - np.clip(gaps, least, self.most[on])) / sigma
        # Staying out matters more than touching. A limit that is only just kept still slows the step.
        weights = SoftL1(CONTACT.outlier)(beyond**2)[1] * np.where(beyond > 0, CONTACT.pull, 1.0)
        room = np.minimum(gaps - least, self.most[on] - gaps).clip(0) / sigma
        costs.add_rows(on, jacobian / sigma, beyond, weights / (1 + room**2) ** 2)
        if self.way is not None:
            on = np.flatnonzero(self.touch)
            information = self.touch[on] / (CONTACT.place_sigma * leg) ** 2
            for row, way in zip(self.by_shifts, self.way[on].T, strict=True):
                away = shifts[on] @ row - self.touch[on] * way
                costs.add_rows(on, np.tile(row, (len(on), 1)), away, information)


def fit_hands(ours: PosedVolumes, source: Performance) -> None:
    """Moves the arms of `ours`."""
    count, leg, frames = len(ours.joints), source.leg, np.arange(len(ours.joints))
    arms, pairs = [Limb(ours, names) for names in ARMS], _pairs(ours, source)
    floors = [_floor_terms(ours, source, side) for side in range(2)]
    shifts, lookout = np.zeros((count, 6)), CONTACT.touch[1] * leg
    measured, identity = shifts.copy(), np.broadcast_to(np.eye(3), (count, 1, 3, 3))
    for pair in pairs:
        pair.measure(ours, source, shifts, frames)
        # A partial touch closes that share of the gap.
        excess = np.where(pair.touch > 0, pair.gaps - pair.most, np.inf).clip(0)
        pair.most += (1 - pair.touch) * (excess + lookout)
    for left in reversed(range(CONTACT.rounds)):
        costs = Costs(count, 6, ours.motion.fps, order=2)
        for arm, own in zip(arms, _SHIFTS, strict=True):
            arm.add_change(costs, own, shifts[:, own], np.eye(3), CONTACT.trust)
        # The last step is not drawn back to the copied pose, as nothing would check where that leads.
        costs.equations.gradient *= left > 0
        for arm, own, (wrist, terms) in zip(arms, _SHIFTS, floors, strict=True):
            costs.add_terms(own, terms, wrist, (arm.end + shifts[:, own])[:, None], identity)
        for pair in pairs:
            pair.add_to(costs, shifts, leg)
        shifts += (step := costs.step())
        if not left or np.abs(step).max() < CONTACT.sigma * leg / 10:
            break
        for arm, own in zip(arms, _SHIFTS, strict=True):
            # A gap's direction stays good while the hand stays near the place where it was measured.
            moved = frames[np.linalg.norm((shifts - measured)[:, own], axis=-1) > lookout / 2]
            arm.pose(ours, shifts[:, own], moved)
            measured[moved, own] = (ours.place(arm.names[2]) - arm.end)[moved]
            for pair in pairs:
                if len(moved) and (_SHIFTS[pair.side] is own or pair.part in arm.names):
                    pair.measure(ours, source, measured, moved)
    for arm, own in zip(arms, _SHIFTS, strict=True):
        arm.pose(ours, shifts[:, own], frames)
        _swivel(ours, arm, leg)


def _floor_terms(ours: PosedVolumes, source: Performance, side: int) -> tuple[Landmarks, list[Term]]:
    """A hand stays out of the floor, and one that rests on it is as still as the performer's."""
    wrist, path = _WRISTS[side], source.posed.place(_WRISTS[side])[:, None]
    touch, point = source.touches_floor[wrist][:, None], Landmarks.at_joints(ours.skeleton, [wrist])
    contacts = Contacts(touch * source.planted(path, np.array([PALMS.start + side])), touch)
    ground = Ground((source.hand_level(wrist) - ours.hand(wrist).lowest)[:, None])
    return point, source.terms(Supports(point, np.zeros(1)), contacts, ground, path)


def _pairs(ours: PosedVolumes, source: Performance) -> list[_Pair]:
    theirs, pairs, count, fps = source.posed, [], len(ours.joints), ours.motion.fps
    hands = [hand for hand in _WRISTS if hand in ours.volumes.skinned and hand in theirs.volumes.skinned]
    far = CONTACT.touch[1] * theirs.skeleton.leg_length
    for hand in hands:
        side, found = _WRISTS.index(hand), []
        # An arm that hangs along the body only happens to be near it.
        arm = Limb(theirs, ARMS[side])
        down = np.sum((arm.top - arm.end) * theirs.axes("spine3")[..., 1], axis=-1) / arm.length
        meant = smoothstep((1 - down) / CONTACT.hanging - 1)
        parts = [
            part for part in ours.volumes.rigid if part not in arm.names and part in theirs.volumes.rigid
        ]
        for part in parts + hands[1:] * (side == 0):
            gaps = np.full(count, far)
            gaps[meant > 0] = theirs.gaps(hand, part, np.flatnonzero(meant), gaps[meant > 0])[0].clip(0, far)
            touch = meant * source.touch(gaps)
            if part not in hands and touch.any():  # a hand that swings past a thigh does not touch it
                touch *= source.stillness(theirs.centre_from(hand, part)[:, None] / 2)[:, 0]
            wanted = source.size * gaps + CONTACT.slack * source.leg
            found.append(_Pair(side, part, touch, wanted, np.full(count, np.inf), np.zeros((count, 3))))
        # Only the nearest of the body's parts is held on to, as they may be far apart on the character.
        if rigid := [pair for pair in found if pair.part not in hands and pair.touch.any()]:
            nearness = np.array(
                [pair.touch * np.exp(-pair.most / (CONTACT.slack * source.leg)) for pair in rigid]
            )
            nearness = gaussian_filter1d(nearness, CONTACT.release * fps, axis=1, mode="nearest")
            for pair, share in zip(rigid, nearness / (nearness.max(0) + 1e-30), strict=True):
                pair.touch *= share**2
        pairs += found
    for pair in pairs:
        pair.touch[pair.touch < 0.01] = 0.0
        pair.way = _way_to_place(ours, source, pair) if pair.touch.any() else None
    return pairs


def _way_to_place(ours: PosedVolumes, source: Performance, pair: _Pair) -> np.ndarray:
    """(F, 3) that takes a touching hand to where the performer's is on the part."""
    theirs, hand = source.posed, _WRISTS[pair.side]
    own, twin = (posed.hand(hand).radius for posed in (ours, theirs))
    offset, now = theirs.centre_from(hand, pair.part), ours.centre_from(hand, pair.part)
    if pair.part in _WRISTS:
        return offset * own / twin - now
    (centre, half), (their_centre, their_half) = (
        posed.volumes.rigid[pair.part].box for posed in (ours, theirs)
    )
    local = centre + (offset - their_centre) * (half + own / 2) / (their_half + twin / 2)
    return np.einsum("fab,fb->fa", ours.axes(pair.part), local - now)


def _swivel(ours: PosedVolumes, arm: Limb, leg: float) -> None:
    """Turns the arm about the line from shoulder to wrist, where that takes the elbow out of the trunk.

    The hand's place does not depend on it.
    """
    shoulder, elbow, wrist = (ours.place(name) for name in arm.names)
    line, costs = normalize(wrist - shoulder), Costs(len(wrist), 1, ours.motion.fps, order=2)
    lever, scale = np.cross(line, elbow - shoulder), np.full((len(line), 1, 1), 1 / CONTACT.joint_sigma)
    costs.add_change(slice(None), scale, np.zeros((len(line), 1)), CONTACT.release)
    for part in (part for part in TRUNK[:4] if part in ours.volumes.rigid):
        on, gaps, normals = ours.point_gaps(elbow, part)
        jacobian = np.sum(normals * lever[on], axis=-1, keepdims=True)
        costs.add_rows(on, jacobian, gaps, (gaps < 0) / (CONTACT.place_sigma * leg) ** 2)
    if costs.equations.gradient.any():
        turn = quaternions.to_matrix(quaternions.from_rotvec(line * costs.step()))
        ours.matrices[:, arm.joints[:2]] = turn[:, None] @ ours.matrices[:, arm.joints[:2]]
