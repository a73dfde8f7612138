"""Hands touch what the performer's touched, and stay out of everything else.

Each wrist gets a shift, which the arm's IK follows while the hand keeps its rotation. A hand that touches
a part is first moved to the same place on the character's. Then every gap is linearised, and the shifts
are projected onto the limits in turn (Gauss-Seidel). Only a smoothed correction is applied, less smooth
in each round, so a hand starts to give way before it would collide. A hand
leaves a part on the side on which the performer's is, so it does not flip through a thick trunk.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...body.motion import Motion
from ...geometry import quaternions, two_bone
from ...geometry.paths import smoothstep
from ...geometry.quaternions import multiply, normalize
from ..alignment import HINGES
from ..mapping.parts import ARMS
from ..settings import CONTACT
from ..transfer.planting import least_shift
from .floor import SourceContacts
from .gaps import PosedVolumes, point_gaps
from .volumes import TRUNK, Volumes

_WRISTS = tuple(arm[2] for arm in ARMS)
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(eq=False)
class _Pair:
    """A hand and a part that it may meet, with what the performer did."""

    side: int
    part: str  # a rigid part, the right hand, or "floor"
    least: np.ndarray  # (F,) the gap that must remain
    touch: np.ndarray  # (F,) from 0 to 1
    wanted: np.ndarray  # (F,) the gap of a touch
    way_out: np.ndarray | None = None  # (F, 3)
    most: np.ndarray | None = None  # (F,) the gap that may remain, once it is known


def with_hand_contacts(motion: Motion, volumes: Volumes, source: SourceContacts) -> Motion:
    ours = PosedVolumes(motion, volumes)
    arms = [_Arm(ours, arm) for arm in ARMS]
    pairs = _pairs(ours, source)
    shifts = _smoothed(_matching_shifts(ours, source, pairs), CONTACT.touch_smoothing * motion.fps)
    moved = np.ones(len(motion), bool)
    for sigma in CONTACT.rounds:
        for arm, shift in zip(arms, shifts.swapaxes(0, 1), strict=True):
            arm.move_wrist(shift)
        shifts = np.stack([arm.shift for arm in arms], 1)
        change = _spread(_corrections(ours, arms, pairs, moved, source), sigma * motion.fps)
        moved = np.abs(change).max((1, 2)) > CONTACT.settled
        shifts += change
        if not moved.any():
            break
    world = motion.skeleton.to_world(motion.rotations)
    for arm, shift in zip(arms, shifts.swapaxes(0, 1), strict=True):
        changes = arm.move_wrist(shift)
        swivel = arm.swivel(motion.fps)
        for joint, change in zip(arm.joints, changes):
            world[:, joint] = multiply(swivel, multiply(change, world[:, joint]))
    return replace(motion, rotations=motion.skeleton.to_local(world))


def _smoothed(values: np.ndarray, frames: float) -> np.ndarray:
    return gaussian_filter1d(values, frames, axis=0, mode="nearest")


def _spread(changes: np.ndarray, frames: float) -> np.ndarray:
    """Smooth `changes` (F, 2, 3). Large ones count more, so that a short collision is not averaged away."""
    weights = np.linalg.norm(changes, axis=-1, keepdims=True) + CONTACT.settled
    return _smoothed(_smoothed(changes * weights, frames / 2) / _smoothed(weights, frames / 2), frames)


class _Arm:
    """Moves one arm of `posed`, in place."""

    def __init__(self, posed: PosedVolumes, names: tuple[str, ...]) -> None:
        self.posed, self.names, self.joints = posed, names, posed.skeleton.indices(*names)
        self.shoulder, self.elbow, self.wrist = (posed.place(name).copy() for name in names)
        self._axes = [posed.axes(name).copy() for name in names[:2]]
        self._hinge = self._axes[0] @ HINGES[names[0]]
        length = np.linalg.norm(posed.skeleton.offsets[self.joints[1:]], axis=-1).sum()
        self._longest = two_bone.exact_range(self.shoulder, self.elbow, self.wrist)
        self._shortest = np.minimum(
            np.linalg.norm(self.wrist - self.shoulder, axis=-1), CONTACT.fold * length
        )

    @property
    def shift(self) -> np.ndarray:
        return self.posed.place(self.names[2]) - self.wrist

    def clamped(self, shift: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        line = self.wrist[rows] + shift - self.shoulder[rows]
        distance = np.maximum(np.linalg.norm(line, axis=-1), 1e-9)
        return (
            shift
            + line * (np.clip(distance, self._shortest[rows], self._longest[rows]) / distance - 1)[:, None]
        )

    def move_wrist(self, shift: np.ndarray) -> list[np.ndarray]:
        """Returns the rotations (F, 4) of upper arm and forearm away from where they were at first."""
        shift = self.clamped(shift)
        rows = np.flatnonzero(np.abs(shift).max(1) > 1e-7)
        changes = [quaternions.identity(len(shift)) for _ in range(2)]
        points = self.shoulder[rows], self.elbow[rows], self.wrist[rows]
        changes[0][rows], changes[1][rows] = two_bone.solve(
            *points, points[2] + shift[rows], self._hinge[rows]
        )
        for name, axes, change in zip(self.names, self._axes, changes):
            self.posed.axes(name)[:] = quaternions.to_matrix(change) @ axes
        self.posed.place(self.names[1])[:] = self.shoulder + quaternions.rotate(
            changes[0], self.elbow - self.shoulder
        )
        self.posed.place(self.names[2])[:] = self.wrist + shift
        return changes

    def swivel(self, fps: float) -> np.ndarray:
        """(F, 4) about the line from shoulder to wrist: the least that takes the elbow out of the trunk."""
        line = normalize(self.posed.place(self.names[2]) - self.shoulder)
        upper = self.posed.place(self.names[1]) - self.shoulder
        rows = np.flatnonzero(self._depths((self.shoulder + upper)[:, None], slice(None))[:, 0] > 0)
        tried, angles = np.linspace(-CONTACT.most_swivel, CONTACT.most_swivel, 13), np.zeros(len(line))
        if len(rows):
            quats = quaternions.from_rotvec(line[rows, None] * tried[:, None])
            depths = self._depths(
                self.shoulder[rows, None] + quaternions.rotate(quats, upper[rows, None]), rows
            )
            costs = depths.clip(0) / np.linalg.norm(upper[0]) + CONTACT.swivel_cost * tried**2
            angles[rows] = tried[costs.argmin(1)]
            angles = gaussian_filter1d(angles, CONTACT.body_smoothing * fps, mode="nearest")
        return quaternions.from_rotvec(line * angles[:, None])

    def _depths(self, points: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """(F, N) of points (F, N, 3) inside the trunk."""
        posed, depths = self.posed, np.full(points.shape[:2], -np.inf)
        for part in (part for part in TRUNK[:4] if part in posed.volumes.rigid):
            local = (points - posed.place(part)[rows, None]) @ posed.axes(part)[rows]
            depths = np.maximum(depths, -point_gaps(posed.volumes.rigid[part], local)[0])
        return depths


def _pairs(ours: PosedVolumes, source: SourceContacts) -> list[_Pair]:
    theirs, pairs, count = source.posed, [], len(source.floor)
    hands = [hand for hand in _WRISTS if hand in ours.hands and hand in theirs.hands]
    for hand in hands:
        side, own_arm = _WRISTS.index(hand), ARMS[_WRISTS.index(hand)]
        parts = [part for part in ours.volumes.rigid if part not in own_arm and part in theirs.volumes.rigid]
        found = []
        for part in parts + hands[1:] * (side == 0):
            gaps = theirs.gaps(hand, part, CONTACT.touch[1] * source.unit)[0]
            touch = source.touch(gaps)
            if part not in hands and count > 1:  # a hand that swings past a thigh does not touch it
                speeds = (
                    np.linalg.norm(np.gradient(theirs.centre_from(hand, part), axis=0), axis=-1) * source.fps
                )
                touch *= smoothstep(2 - speeds / (CONTACT.brushing_speed * source.unit))
            gaps = np.clip(gaps / source.unit, 0.0, CONTACT.touch[1])
            least = np.clip(gaps - CONTACT.touch[0], 0.0, CONTACT.apart) - CONTACT.slack
            found.append(
                _Pair(
                    side,
                    part,
                    least,
                    touch,
                    gaps + CONTACT.slack,
                    normalize(_smoothed(theirs.side_of(hand, part), CONTACT.body_smoothing * source.fps)),
                )
            )
        # Only the nearest of the body's parts is held on to, as they may be far apart on the character.
        rigid = [pair for pair in found if pair.part not in hands]
        if rigid:
            nearness = np.array([pair.touch * np.exp(-pair.wanted / CONTACT.slack) for pair in rigid])
            nearness = gaussian_filter1d(
                nearness, CONTACT.body_smoothing * source.fps, axis=1, mode="nearest"
            )
            for pair, share in zip(rigid, nearness / (nearness.max(0) + 1e-30), strict=True):
                pair.touch = pair.touch * share**2
        heights = theirs.place(hand)[:, 2] + theirs.hands[hand].lowest
        least = source.deepest(heights) - source.size * source.floor - CONTACT.slack
        wanted = np.clip(heights - source.floor, 0.0, CONTACT.touch[1]) + CONTACT.slack
        pairs += [*found, _Pair(side, "floor", least, source.on_floor(hand), wanted)]
    return pairs


def _matching_shifts(ours: PosedVolumes, source: SourceContacts, pairs: list[_Pair]) -> np.ndarray:
    """(F, 2, 3) that take touching hands to where the performer's are on each part, if they are far off."""
    theirs, count = source.posed, len(source.floor)
    sums, weights = np.zeros((count, 2, 3)), np.zeros((count, 2, 1))
    for pair in (pair for pair in pairs if pair.part != "floor" and pair.touch.any()):
        hand = _WRISTS[pair.side]
        own, twin = (posed.hands[hand].radius.mean() for posed in (ours, theirs))
        offset = theirs.centre_from(hand, pair.part)
        if pair.part in ours.hands:
            shift = offset * own / twin - ours.centre_from(hand, pair.part)
        else:
            (centre, half), (their_centre, their_half) = (
                p.volumes.rigid[pair.part].box for p in (ours, theirs)
            )
            local = centre + (offset - their_centre) * (half + own / 2) / (their_half + twin / 2)
            shift = np.einsum("fab,fb->fa", ours.axes(pair.part), local - ours.centre_from(hand, pair.part))
        distance = np.maximum(np.linalg.norm(shift, axis=-1), 1e-9)
        shift *= (pair.touch * np.maximum(1 - CONTACT.same_place * own / distance, 0))[:, None]
        for side, share in ((0, 0.5), (1, -0.5)) if pair.part in ours.hands else ((pair.side, 1.0),):
            sums[:, side] += share * shift
            weights[:, side, 0] += pair.touch
    return sums / np.maximum(weights, 1.0) + _planted_shifts(ours, source, pairs)


def _planted_shifts(ours: PosedVolumes, source: SourceContacts, pairs: list[_Pair]) -> np.ndarray:
    """(F, 2, 3) that keep a hand on the floor as still as the performer's."""
    shifts, touch = np.zeros((len(source.floor), 2, 3)), np.zeros((len(source.floor), 2))
    for pair in (pair for pair in pairs if pair.part == "floor"):
        touch[:, pair.side] = pair.touch
    if len(touch) > 1 and touch.any():
        own, twin = (
            np.diff(np.stack([posed.place(hand) for hand in _WRISTS], 1)[..., :2], axis=0)
            for posed in (ours, source.posed)
        )
        speeds = np.linalg.norm(twin, axis=-1) * source.fps / source.unit
        still = np.minimum(touch[1:], touch[:-1]) ** 2 * np.exp(-((speeds / CONTACT.brushing_speed) ** 2))
        shifts[..., :2] = least_shift(
            (source.size * twin - own) * np.minimum(3 * still, 1)[..., None], still, source.fps
        )
    return shifts


def _corrections(
    ours: PosedVolumes, arms: list[_Arm], pairs: list[_Pair], moved: np.ndarray, source: SourceContacts
) -> np.ndarray:
    """What the arms' shifts (F, 2, 3) lack on the `moved` frames to keep the pairs' limits."""
    start = np.stack([arm.shift for arm in arms], 1)
    limits = []
    for pair in pairs:
        hand = _WRISTS[pair.side]
        if pair.part == "floor":
            gaps = ours.place(hand)[:, 2] + ours.hands[hand].lowest - source.size * source.floor
            normals = np.tile(_UP, (len(gaps), 1))
        else:
            within = np.where(pair.touch > 0.01, np.inf, CONTACT.lookout)
            gaps, normals = ours.gaps(hand, pair.part, np.where(moved, within, -np.inf), pair.way_out)
        if pair.most is None:  # a partial touch closes that share of the first gap
            excess = np.where(np.isfinite(gaps), gaps - pair.wanted, 0.0).clip(0)
            pair.most = np.where(pair.touch > 0.01, pair.wanted + (1 - pair.touch) * excess, np.inf)
            pair.most += (1 - pair.touch) * CONTACT.touch[1]
        rows = np.flatnonzero(moved & np.isfinite(gaps) & ((gaps < CONTACT.lookout) | (pair.touch > 0.01)))
        if len(rows):
            limits.append((pair, rows, gaps[rows], normals[rows], pair.most[rows]))

    change, active = np.zeros_like(start), np.flatnonzero(moved)
    for sweep in range(CONTACT.sweeps):
        # Staying out matters more than touching, so the last sweeps only push.
        for pulling in (True, False)[sweep >= CONTACT.sweeps // 2 :]:
            for pair, rows, gaps, normals, most in limits:
                both_hands = pair.part in ours.hands
                relative = change[rows, pair.side] - change[rows, 1] * both_hands
                now = gaps + (relative * normals).sum(-1)
                step = np.minimum(most - now, 0) if pulling else np.maximum(pair.least[rows] - now, 0)
                change[rows, pair.side] += step[:, None] * normals / (1 + both_hands)
                if both_hands:
                    change[rows, 1] -= step[:, None] * normals / 2
        for side, arm in enumerate(arms):
            reached = arm.clamped(start[active, side] + change[active, side], active)
            change[active, side] = reached - start[active, side]
    return change
