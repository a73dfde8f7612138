"""Fits where each character stands, so that they reach what they touch and do not pass through each other.

The unknowns are each one's slow shift along the floor. Feet are planted afterwards, so a shift comes and
goes while its character walks, where it can.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...geometry.paths import blur, interpolated
from ...geometry.quaternions import normalize
from ...observations.settings import MOVEMENT
from ..mapping.parts import LEGS, SIDES
from ..settings import CONTACT, SCENE
from .gaps import PosedVolumes
from .limbs import Costs
from .partners import within_reach
from .performance import Actor
from .volumes import DIRECTIONS, HEAD, TRUNK

_GROUPS = (TRUNK[:2], TRUNK[2:], HEAD, *((f"{side}_{joint}",) for side in SIDES for joint in ("hip", "knee")))
_OPPOSITE = np.argmin(DIRECTIONS @ DIRECTIONS.T, axis=1)
_LEVEL = np.linalg.norm(DIRECTIONS[:, :2], axis=-1)


@dataclass(frozen=True, eq=False)
class Reach:
    """Two actors' arms span this, or the first's alone: it must not grow beyond their `length`."""

    actors: tuple[int, int]
    span: np.ndarray  # (F, 3) that grows as the second actor is shifted against the first
    length: np.ndarray  # (F,)
    weights: np.ndarray  # (F,) in 0..1


def fit_spacing(actors: Sequence[Actor], reaches: Sequence[Reach], size: float) -> None:
    """Moves the actors. `size` is that of the scene against the performers'."""
    motion, leg = actors[0].ours.motion, float(np.mean([actor.source.leg for actor in actors]))
    stride, frames = max(round(motion.fps * MOVEMENT.flicker), 1), np.arange(len(motion))
    keys, count = frames[::stride], 2 * len(actors)
    columns = np.eye(count).reshape(len(actors), 2, count)
    bodies = [_Bodies.of(actors, pair, keys, size) for pair in combinations(range(len(actors)), 2)]
    shifts, unit = (
        np.zeros((len(keys), count)),
        np.broadcast_to(np.eye(2) / (SCENE.spacing_sigma * leg), (len(keys), 2, 2)),
    )
    feet = [
        actor.source.posed.joints[:, actor.source.posed.skeleton.indices(*(limb[2] for limb in LEGS))]
        for actor in actors
    ]
    standing = [actor.source.stillness(path).min(1)[keys] for actor, path in zip(actors, feet, strict=True)]
    for _ in range(2 * CONTACT.rounds):
        costs = Costs(len(keys), count, motion.fps / stride, order=2)
        for row, still in enumerate(standing):
            own = slice(2 * row, 2 * row + 2)
            change = shifts[:, own] / (SCENE.spacing_sigma * leg)
            costs.add_change(own, unit, change, SCENE.spacing_seconds)
            rate = still[:-1, None] * (CONTACT.rise_release * costs.fps) ** 2 * np.ones(2)
            costs.add(own, unit, (np.diff(change, axis=0), rate))
        for each in bodies:
            each.add_to(costs, shifts, columns[each.actors[1]] - columns[each.actors[0]], leg)
        for reach in reaches:
            against = columns[reach.actors[1]] - columns[reach.actors[0]]
            span = reach.span[keys] + np.pad(shifts @ against.T, ((0, 0), (0, 1)))
            beyond = np.linalg.norm(span, axis=-1) - reach.length[keys]
            on = np.flatnonzero((beyond > 0) & (reach.weights[keys] > 0))
            information = reach.weights[keys[on]] / (SCENE.touch_sigma * leg) ** 2
            costs.add_rows(on, normalize(span[on])[:, :2] @ against, beyond[on], information)
        shifts += (step := costs.step())
        if np.abs(step).max() < CONTACT.sigma * leg:
            break
    paths = blur(interpolated(frames, keys, shifts), stride / 2)
    for actor, path in zip(actors, np.split(paths, len(actors), axis=1), strict=True):
        actor.ours.joints[..., :2] += path[:, None]


@dataclass(frozen=True, eq=False)
class _Bodies:
    """The parts of two actors that come near each other, one pair of parts and one key to a row."""

    actors: tuple[int, int]
    keys: np.ndarray  # (N,)
    gaps: np.ndarray  # (N, K) along each of DIRECTIONS, from the first's part to the second's
    ways: np.ndarray  # (N, K) bool: the directions in which they may part
    least: np.ndarray  # (N,) no deeper than the performers are in each other
    most: np.ndarray  # (N,) the gap that a touch leaves; infinite without one

    @classmethod
    def of(cls, actors: Sequence[Actor], pair: tuple[int, int], keys: np.ndarray, size: float) -> _Bodies:
        first, second = (actors[row] for row in pair)
        near = np.flatnonzero(within_reach(first.source.posed.motion, second.source.posed.motion)[keys])
        ours, theirs = (
            (-_extents(other, keys[near])[:, None, :, _OPPOSITE] - _extents(one, keys[near])[:, :, None])
            for one, other in ((first.ours, second.ours), (first.source.posed, second.source.posed))
        )
        real = theirs.max(-1)
        # Only the nearest parts of the trunks are held together, as on the characters not all of them can be.
        trunks = real[:, :2, :2].min((1, 2))
        touching = (real == trunks[:, None, None]) & (first.source.touch(real) > 0.5)
        touching[:, 2:], touching[:, :, 2:] = False, False
        rows = np.nonzero(
            np.isfinite(ours[..., 0]) & (np.minimum(ours.max(-1), size * real) < first.source.leg / 2)
        )
        across = np.argmax(np.where(_LEVEL > 0.5, theirs[rows], -np.inf), axis=1)
        ways = (DIRECTIONS[across] @ DIRECTIONS.T > 0.5) & (_LEVEL > 0.5)
        gap, slack = size * real[rows], CONTACT.slack * first.source.leg
        most = np.where(touching[rows], gap.clip(0) + slack, np.inf)
        return cls(pair, near[rows[0]], ours[rows], ways, np.minimum(gap, slack), most)

    def add_to(self, costs: Costs, shifts: np.ndarray, against: np.ndarray, leg: float) -> None:
        """`against` (2, size) gives the second's shift from the first's."""
        gaps, rows = (
            self.gaps + (shifts @ against.T)[self.keys] @ DIRECTIONS[:, :2].T,
            np.arange(len(self.keys)),
        )
        apart = gaps.max(1, initial=-np.inf)
        # Parts that overlap leave each other along the floor, on the side where the performers' are.
        out = np.where(self.ways, (gaps - self.least[:, None]) / np.maximum(_LEVEL, 0.5), -np.inf).argmax(1)
        way = np.where(apart > self.most, gaps.argmax(1), out)
        beyond = np.where(
            apart > self.most,
            apart - self.most,
            np.where(apart < self.least, gaps[rows, out] - self.least, 0.0),
        )
        # A limit that is only just kept still slows the step.
        room = (apart - self.least).clip(0) / (CONTACT.slack * leg)
        information = (
            np.where(beyond > 0, SCENE.touch_sigma**-2, CONTACT.slack**-2 / (1 + room**2) ** 2) / leg**2
        )
        jacobian = DIRECTIONS[way, :2] @ against
        np.add.at(costs.equations.gradient, self.keys, (information * beyond)[:, None] * jacobian)
        np.add.at(
            costs.equations.blocks[0],
            self.keys,
            information[:, None, None] * jacobian[:, :, None] * jacobian[:, None],
        )


def _extents(posed: PosedVolumes, frames: np.ndarray) -> np.ndarray:
    """(N, groups, K) along DIRECTIONS in the world; -inf for parts without a skin."""
    extents = np.full((len(frames), len(_GROUPS), len(DIRECTIONS)), -np.inf, np.float32)
    for group, parts in enumerate(_GROUPS):
        for part in (part for part in parts if part in posed.volumes.rigid):
            local = (DIRECTIONS @ posed.axes(part)[frames].astype(np.float32)).reshape(-1, 3)
            hull = posed.volumes.rigid[part].points
            own = np.concatenate(
                [(hull @ block.T).max(0) for block in np.array_split(local, len(frames) // 64 + 1)]
            )
            own = own.reshape(-1, len(DIRECTIONS)) + posed.place(part)[frames] @ DIRECTIONS.T
            extents[:, group] = np.maximum(extents[:, group], own)
    return extents
