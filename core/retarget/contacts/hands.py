"""Fits the arms, so that hands touch what the performer's touched and stay out of everything else.

Each wrist and each held prop gets a shift, and keeps its rotation. In each round the gaps are measured, and
the arms of all the characters take one step towards the least change that keeps them. A hand leaves a part
on the side on which the performer's is, so it does not flip through a thick trunk.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.contacts import PALMS, Contacts
from ...body.landmarks import Landmarks
from ...body.props import Prop
from ...body.supports import Supports
from ...fitting.losses import SoftL1
from ...fitting.posed import Term
from ...fitting.terms.contacts import Ground
from ...geometry import quaternions
from ...geometry.paths import smoothstep
from ...geometry.quaternions import normalize
from ..mapping.parts import ARMS
from ..settings import CONTACT, SCENE
from .gaps import PosedVolumes
from .limbs import Costs, Limb
from .partners import WRISTS, partner_gaps, within_reach
from .performance import Actor, Performance
from .props import CarriedProp
from .spacing import Reach
from .volumes import TRUNK


@dataclass(eq=False)
class Pair:
    """An actor's hand and a part that it may meet: a rigid one or a hand, its own or another actor's."""

    actors: tuple[int, int]  # whose hand, and whose part
    side: int
    part: str
    touch: np.ndarray  # (F,) from 0 to 1
    most: np.ndarray  # (F,) the gap that may remain
    overlap: np.ndarray | float = 0.0  # (F,) that is allowed, as hands that clasp lie in each other's hulls
    # Along the `normals` (F, 3), of the arms as they were copied; infinite where far apart.
    gaps: np.ndarray = field(init=False)
    normals: np.ndarray = field(init=False)
    idle: np.ndarray | bool = False  # (F,) where something firmer decides where both are
    way: np.ndarray | None = None  # (F, 3) the shift to the place of the performer's touch

    def __post_init__(self) -> None:
        self.gaps, self.normals = np.full(len(self.touch), np.inf), np.zeros((len(self.touch), 3))

    @property
    def arms(self) -> list[int]:
        """Those that move it, numbered through all actors: the hand's own, and the part's if it is on one."""
        carrying = [2 * self.actors[1] + side for side, arm in enumerate(ARMS) if self.part in arm]
        return [2 * self.actors[0] + self.side, *carrying]

    def by_shifts(self, size: int) -> np.ndarray:
        """(3, size): the hand's shift against the part. An arm follows its own hand."""
        own, *others = (np.eye(3, size, 3 * arm) for arm in self.arms)
        return own - sum((ARMS[self.arms[1] % 2].index(self.part) + 1) / 3 * other for other in others)

    def measure(self, actors: Sequence[Actor], shifts: np.ndarray, frames: np.ndarray) -> None:
        own, other = (actors[row] for row in self.actors)
        within = np.where(self.touch[frames] > 0, np.inf, CONTACT.touch[1] * own.source.leg)
        guides = own.source.posed, other.source.posed
        gaps, normals = own.ours.gaps(WRISTS[self.side], self.part, frames, within, guides, other.ours)
        self.gaps[frames] = gaps - np.einsum(
            "fa,fa->f", normals, shifts[frames] @ self.by_shifts(shifts.shape[1]).T
        )
        self.normals[frames] = normals
        self.gaps[self.idle] = np.inf

    def add_to(self, costs: Costs, shifts: np.ndarray, leg: float) -> None:
        """The force has a limit, so gaps that cannot all be kept do not fling the hand away."""
        on, sigma, by_shifts = (
            np.flatnonzero(np.isfinite(self.gaps)),
            CONTACT.slack * leg,
            self.by_shifts(shifts.shape[1]),
        )
        # A touch may overlap by the slack, and a hand that touches nothing keeps as far away.
        jacobian, least = self.normals[on] @ by_shifts, (sigma * (1 - 2 * self.touch) - self.overlap)[on]
        gaps = self.gaps[on] + np.einsum("fa,fa->f", jacobian, shifts[on])
        beyond = (gaps - np.clip(gaps, least, self.most[on])) / sigma
        # Staying out matters more than touching. A limit that is only just kept still slows the step.
        partnered = self.actors[0] != self.actors[1]
        weights = SoftL1(CONTACT.outlier)(beyond**2)[1] * np.where(
            beyond > 0, SCENE.pull if partnered else CONTACT.pull, 1.0
        )
        room = np.minimum(gaps - least, self.most[on] - gaps).clip(0) / sigma
        costs.add_rows(on, jacobian / sigma, beyond, weights / (1 + room**2) ** 2)
        if self.way is not None:
            on, place = np.flatnonzero(self.touch), CONTACT.place_sigma
            if partnered:  # hands must meet exactly, while any place nearby on a back will do
                place = SCENE.touch_sigma if self.part in WRISTS else SCENE.place_sigma
            information = self.touch[on] / (place * leg) ** 2
            for row, way in zip(by_shifts, self.way[on].T, strict=True):
                away = shifts[on] @ row - self.touch[on] * way
                costs.add_rows(on, np.tile(row, (len(on), 1)), away, information)

    def way_to_place(self, actors: Sequence[Actor]) -> np.ndarray:
        """(F, 3) that takes the hand to where the performer's is on the part."""
        (ours, theirs), (other, twins) = ((actors[row].ours, actors[row].source.posed) for row in self.actors)
        hand, part = WRISTS[self.side], self.part
        own, twin = (posed.hand(hand).radius for posed in (ours, theirs))
        offset, now = theirs.centre_from(hand, part, other=twins), ours.centre_from(hand, part, other=other)
        if part in WRISTS:
            return offset * (own + other.hand(part).radius) / (twin + twins.hand(part).radius) - now
        (centre, half), (their_centre, their_half) = (
            posed.volumes.rigid[part].box for posed in (other, twins)
        )
        local = centre + (offset - their_centre) * (half + own / 2) / (their_half + twin / 2)
        return np.einsum("fab,fb->fa", other.axes(part), local - now)

    def reach(self, actors: Sequence[Actor]) -> Reach:
        """What it takes of one arm, or of two that meet."""
        own, other = (actors[row] for row in self.actors)
        shoulder, length = own.arm(self.side)
        span = own.ours.place(WRISTS[self.side]) + self.way_to_place(actors) - shoulder
        for side in (arm % 2 for arm in self.arms[1:]):
            shoulder, more = other.arm(side)
            span = span + shoulder - other.ours.place(self.part)
            length = length + more * ARMS[side].index(self.part) / 2
        return Reach(self.actors, span, length, self.touch)


def fit_hands(actors: Sequence[Actor], between: Sequence[Pair], props: Sequence[CarriedProp]) -> list[Prop]:
    """Moves the actors' arms, and returns the props' paths. `between` are the `partner_pairs`."""
    count, fps = len(actors[0].ours.joints), actors[0].ours.motion.fps
    owners, frames = [actor for actor in actors for _ in ARMS], np.arange(count)
    arms = [Limb(actor.ours, names) for actor in actors for names in ARMS]
    floors = [_floor_terms(actor.ours, actor.source, side) for actor in actors for side in range(2)]
    columns = [slice(3 * row, 3 * row + 3) for row in range(len(arms) + len(props))]
    pairs = [*(pair for row, actor in enumerate(actors) for pair in _own_pairs(actor, row)), *between]
    _leave_arms_to_their_hands(pairs, between, props, len(arms), count)
    ways = [[grip.way(actors) for grip in prop.grips] for prop in props]
    shifts, leg = np.zeros((count, 3 * len(columns))), min(actor.source.leg for actor in actors)
    measured, identity = shifts.copy(), np.broadcast_to(np.eye(3), (count, 1, 3, 3))
    lookout = CONTACT.touch[1] * leg
    partners = {actor: [each.ours for each in actors if each is not actor] for actor in actors}
    for pair in pairs:
        pair.way = pair.way_to_place(actors) if pair.touch.any() else None
        pair.measure(actors, shifts, frames)
        # A partial touch closes that share of the gap.
        excess = np.where(pair.touch > 0, pair.gaps - pair.most, np.inf).clip(0)
        pair.most += (1 - pair.touch) * (excess + lookout)
    # A touch or a grip may be much further from the copied pose than the character's own skin is.
    far = bool(props) or any(pair.touch.any() for pair in between)
    seconds = SCENE.release if far else CONTACT.release
    for left in reversed(range(CONTACT.rounds * (1 + far))):
        costs = Costs(count, shifts.shape[1], fps, order=2)
        for arm, own in zip(arms, columns):
            arm.add_change(costs, own, shifts[:, own], np.eye(3), CONTACT.trust, seconds)
        # The last step is not drawn back to the copied pose, as nothing would check where that leads.
        costs.equations.gradient *= left > 0
        for arm, own, (wrist, terms) in zip(arms, columns, floors):
            costs.add_terms(own, terms, wrist, (arm.end + shifts[:, own])[:, None], identity)
        for pair in pairs:
            pair.add_to(costs, shifts, actors[pair.actors[0]].source.leg)
        for arm, own, actor in zip(arms, columns, owners):
            # An arm that is too short to go round a partner puts its hand on their side.
            for _, share, gaps, normals in _arm_gaps(actor.ours, arm, partners[actor], actor.source.leg):
                gaps = gaps + share * np.einsum("fa,fa->f", normals, (shifts - measured)[:, own])
                costs.add(own, share * normals[:, None], (gaps[:, None], (SCENE.touch_sigma * leg / 2) ** -2))
        for prop, own, way in zip(props, columns[len(arms) :], ways, strict=True):
            prop.add_to(costs, shifts, own, way, leg)
        shifts += (step := costs.step())
        if not left or np.abs(step).max() < CONTACT.sigma * leg / 10:
            break
        for row, (arm, own, actor) in enumerate(zip(arms, columns, owners)):
            # A gap's direction stays good while the hand stays near the place where it was measured.
            moved = frames[np.linalg.norm((shifts - measured)[:, own], axis=-1) > lookout / 2]
            arm.pose(actor.ours, shifts[:, own], moved)
            measured[moved, own] = (actor.ours.place(arm.names[2]) - arm.end)[moved]
            for pair in pairs:
                if len(moved) and row in pair.arms:
                    pair.measure(actors, measured, moved)
    for arm, own, actor in zip(arms, columns, owners):
        arm.pose(actor.ours, shifts[:, own], frames)
        _swivel(actor.ours, arm, partners[actor], actor.source.leg)
    return [prop.shifted(shifts[:, own]) for prop, own in zip(props, columns[len(arms) :], strict=True)]


def _leave_arms_to_their_hands(
    pairs: Sequence[Pair], between: Sequence[Pair], props: Sequence[CarriedProp], arms: int, count: int
) -> None:
    """A hand need not keep out of an arm while both are bound to one prop or to partners.

    Neither could give way, and the fit would carry both off in search of room.
    """
    bound = np.zeros((1 + len(props), arms, count), bool)
    for pair in between:
        bound[0, pair.arms] |= pair.touch > 0.5
    for own, prop in zip(bound[1:], props, strict=True):
        for grip in prop.grips:
            own[2 * grip.actor + grip.side] = grip.held
    for pair in (pair for pair in pairs if len(pair.arms) > 1):
        pair.idle = bound[:, pair.arms].all(1).any(0)
        if pair in between:
            pair.idle &= pair.touch == 0
        pair.touch[pair.idle] = 0.0


def _floor_terms(ours: PosedVolumes, source: Performance, side: int) -> tuple[Landmarks, list[Term]]:
    """A hand stays out of the floor, and one that rests on it is as still as the performer's."""
    wrist, path = WRISTS[side], source.posed.place(WRISTS[side])[:, None]
    touch, point = source.touches_floor[wrist][:, None], Landmarks.at_joints(ours.skeleton, [wrist])
    contacts = Contacts(touch * source.planted(path, np.array([PALMS.start + side])), touch)
    ground = Ground((source.hand_level(wrist) - ours.hand(wrist).lowest)[:, None])
    return point, source.terms(Supports(point, np.zeros(1)), contacts, ground, path)


def partner_pairs(actors: Sequence[Actor]) -> list[Pair]:
    """Each hand with the parts of every other actor who comes within its reach."""
    pairs = []
    for row, actor in enumerate(actors):
        source, found = actor.source, dict[int, list[Pair]]()
        others = [
            at
            for at, each in enumerate(actors)
            if at != row and within_reach(source.posed.motion, each.source.posed.motion).any()
        ]
        for at, hand in product(others, _hands(actor)):
            other, side = actors[at], WRISTS.index(hand)
            for part, gaps, touch in partner_gaps(source, other.source.posed, hand):
                # Two hands make one pair.
                if part in other.ours.volumes.rigid or (part in _hands(other) and row < at):
                    overlap = -source.size * np.minimum(gaps, 0) * (part in WRISTS)
                    found.setdefault(side, []).append(
                        Pair((row, at), side, part, touch, source.size * gaps.clip(0), overlap)
                    )
        for own in found.values():
            # Hulls bridge the hollows of a back, so a hand that lies on one is a little inside them all.
            inside = 2 * CONTACT.slack * source.leg * np.max([pair.touch for pair in own], axis=0)
            for pair in _nearest_touching(own, source):
                pair.overlap, pair.most = pair.overlap + inside, pair.most - inside
            pairs += own
    return pairs


def _hands(actor: Actor) -> list[str]:
    return [
        hand
        for hand in WRISTS
        if hand in actor.ours.volumes.skinned and hand in actor.source.posed.volumes.skinned
    ]


def _own_pairs(actor: Actor, row: int) -> list[Pair]:
    ours, source, theirs, pairs, hands = actor.ours, actor.source, actor.source.posed, [], _hands(actor)
    far = CONTACT.touch[1] * theirs.skeleton.leg_length
    for hand in hands:
        side, found = WRISTS.index(hand), []
        # An arm that hangs along the body only happens to be near it.
        arm = Limb(theirs, ARMS[side])
        down = np.sum((arm.top - arm.end) * theirs.axes("spine3")[..., 1], axis=-1) / arm.length
        meant = smoothstep((1 - down) / CONTACT.hanging - 1)
        parts = [
            part for part in ours.volumes.rigid if part not in arm.names and part in theirs.volumes.rigid
        ]
        for part in parts + hands[1:] * (side == 0):
            gaps = np.full(len(ours.joints), far)
            gaps[meant > 0] = theirs.gaps(hand, part, np.flatnonzero(meant), gaps[meant > 0])[0].clip(0, far)
            touch = meant * source.touch(gaps)
            if part not in hands and touch.any():  # a hand that swings past a thigh does not touch it
                touch *= source.stillness(theirs.centre_from(hand, part)[:, None] / 2)[:, 0]
            found.append(Pair((row, row), side, part, touch, source.size * gaps + CONTACT.slack * source.leg))
        pairs += _nearest_touching(found, source)
    return pairs


def _nearest_touching(pairs: list[Pair], source: Performance) -> list[Pair]:
    """A hand holds on to only the nearest of the rigid parts, as they may be far apart on a character."""
    if rigid := [pair for pair in pairs if pair.part not in WRISTS and pair.touch.any()]:
        nearness = np.array(
            [pair.touch * np.exp(-pair.most / (CONTACT.slack * source.leg)) for pair in rigid]
        )
        nearness = gaussian_filter1d(
            nearness, CONTACT.release * source.posed.motion.fps, axis=1, mode="nearest"
        )
        for pair, share in zip(rigid, nearness / (nearness.max(0) + 1e-30), strict=True):
            pair.touch *= share**2
    for pair in pairs:
        pair.touch[pair.touch < 0.01] = 0.0
    return pairs


def _arm_gaps(
    ours: PosedVolumes, arm: Limb, partners: Sequence[PosedVolumes], leg: float
) -> Iterator[tuple[np.ndarray, float, np.ndarray, np.ndarray]]:
    """Points (F, 3) along the arm that are in a partner's trunk, with how far they follow the wrist's shift,
    and their gaps (F,) and ways out (F, 3)."""
    shoulder, elbow, wrist = (ours.place(name) for name in arm.names)
    for partner, (start, end, share) in product(
        partners, ((shoulder, elbow, 0.25), (elbow, elbow, 0.5), (elbow, wrist, 0.75))
    ):
        gaps, normals = partner.trunk_gaps(points := (start + end) / 2, SCENE.arm_radius * leg)
        if (gaps < 0).any():
            yield points, share, np.minimum(gaps, 0.0), normals * (gaps < 0)[:, None]


def _swivel(ours: PosedVolumes, arm: Limb, partners: Sequence[PosedVolumes], leg: float) -> None:
    """Turns the arm about the line from shoulder to wrist, where that takes the elbow out of a trunk.

    The hand's place does not depend on it.
    """
    shoulder, elbow, wrist = (ours.place(name) for name in arm.names)
    line, costs = normalize(wrist - shoulder), Costs(len(wrist), 1, ours.motion.fps, order=2)
    lever, scale = np.cross(line, elbow - shoulder), np.full((len(line), 1, 1), 1 / CONTACT.joint_sigma)
    costs.add_change(
        slice(None), scale, np.zeros((len(line), 1)), SCENE.release if partners else CONTACT.release
    )
    for part in (part for part in TRUNK[:4] if part in ours.volumes.rigid):
        on, gaps, normals = ours.point_gaps(elbow, part)
        jacobian = np.sum(normals * lever[on], axis=-1, keepdims=True)
        costs.add_rows(on, jacobian, gaps, (gaps < 0) / (CONTACT.place_sigma * leg) ** 2)
    for points, _, gaps, normals in _arm_gaps(ours, arm, partners, leg):
        jacobian = np.sum(normals * np.cross(line, points - shoulder), axis=-1, keepdims=True)
        costs.add_rows(np.arange(len(line)), jacobian, gaps, (SCENE.touch_sigma * leg) ** -2)
    if costs.equations.gradient.any():
        turn = quaternions.to_matrix(quaternions.from_rotvec(line * costs.step()))
        ours.matrices[:, arm.joints[:2]] = turn[:, None] @ ours.matrices[:, arm.joints[:2]]
