"""Finds each hand's 21 points in one view: with the network in footage, or among a keypoint file's.

The result is (F, H, 21, 4): pixels, depth in pixels (NaN if unknown) and confidence (0 if not read).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...geometry import quaternions
from ..association.settings import ASSOCIATION
from ..detection.people import Crop, inside
from ..detection.settings import DETECTION
from .arms import Arm, ArmsInView
from .network import HandNetwork, HandReading, square
from .settings import READING


@dataclass(eq=False)
class HandFollower:
    """Keeps a crop on one hand from picture to picture."""

    network: HandNetwork
    last: Crop | None = None  # of the last reading, from where the body's wrist was then
    failures: int = 0
    searched: int = -1  # the frame of the last try
    crowded: bool = False  # whether it was last read with its neighbours painted out

    def is_due(self, frame: int) -> bool:
        """The longer a hand cannot be read, the less is spent on looking for it."""
        return frame - self.searched > min(
            math.isqrt(self.failures // READING.patience), READING.most_skipped
        )

    def read(
        self, picture: np.ndarray, frame: int, arm: Arm, others: Sequence[HandReading]
    ) -> HandReading | None:
        """`others` are the hands read in this picture so far. The network is drawn to the clearer of two."""
        self.searched = frame
        window, wrist = _window(arm), arm.wrist
        near = [other for other in others if np.hypot(*(other.crop.centre - window.centre)) < window.radius]
        ways = (self.crowded, not self.crowded) if near else (False,)
        if near and self.failures >= READING.patience:  # a long search tries one way a frame
            ways = (self.failures // 2 % 2 == 1,)
        for painted in ways:
            shown = _painted_out(picture, wrist, near) if painted else picture
            for crop in self._crops(shown, wrist, window):
                reading = self._settled(shown, arm, crop)
                if reading and not _nearer_to_another(reading, wrist, near):
                    self.last = Crop(reading.crop.centre - wrist, reading.crop.up)
                    self.failures, self.crowded = 0, painted
                    return reading
        self.failures += 1
        return None

    def _crops(self, picture: np.ndarray, wrist: np.ndarray, window: Crop) -> Iterator[Crop]:
        """The last crop moved with the wrist; then the re-crop network's, or in turn the body's own guess."""
        if self.last is not None and self.failures < READING.patience:
            yield Crop(self.last.centre + wrist, self.last.up)
        if self.failures % 2 == 0:
            yield self.network.recrop(picture, window)
        else:
            yield Crop(window.centre, window.up * READING.guess_side / READING.search_side)

    def _settled(self, picture: np.ndarray, arm: Arm, crop: Crop) -> HandReading | None:
        """Reads again if the points ask for a clearly different crop."""
        if crop.radius < 1:
            return None
        reading = self.network.read(picture, crop)
        if (
            reading.presence > READING.retry_presence
            and crop.differs_from(reading.crop) > DETECTION.same_place
        ):
            reading = self.network.read(picture, reading.crop)
        own = (
            reading.presence > DETECTION.least_presence
            and inside(reading.points[:, :2], picture.shape[1::-1]).mean() >= READING.least_inside
            and abs(reading.rightness - arm.rightness) < READING.wrong_side
            and np.hypot(*(reading.points[0, :2] - arm.wrist)) < READING.wrist_gate * arm.length
            and READING.sizes[0] < reading.length / arm.length < READING.sizes[1]
        )
        return reading if own else None


def _window(arm: Arm) -> Crop:
    # The body's hand is rough, and may be seen end on.
    up = arm.knuckles - arm.wrist + 0.2 * (arm.wrist - arm.elbow)
    return square(arm.knuckles, up + 1e-6, READING.search_side * arm.length)


def mistaken_hands(readings: Mapping[int, HandReading], arms: Mapping[int, Arm]) -> set[int]:
    """Of two readings that show the same hand, the one that suits its arm less, by side and place."""

    def mismatch(hand: int) -> float:
        reading, arm = readings[hand], arms[hand]
        apart = np.hypot(*(reading.points[0, :2] - arm.wrist))
        return abs(reading.rightness - arm.rightness) + float(apart / arm.length)

    mistaken = set[int]()
    for pair in combinations(readings, 2):
        first, second = (readings[hand] for hand in pair)
        if mistaken.isdisjoint(pair) and _same(first.points, second.points, first.length):
            mistaken.add(max(pair, key=mismatch))
    return mistaken


def read_footage(
    picture_at: Callable[[int], np.ndarray | None], arms: ArmsInView, network: HandNetwork, wanted: np.ndarray
) -> np.ndarray:
    """Reads the hands that are `wanted` (F, H)."""
    result = np.zeros((*wanted.shape, 21, 4))
    skipped = np.zeros(wanted.shape, bool)
    followers = [HandFollower(network) for _ in range(wanted.shape[1])]
    for frame in np.flatnonzero(wanted.any(1)).tolist():
        # A steady hand is read in every second frame, and interpolated between.
        steady = [
            hand
            for hand in np.flatnonzero(wanted[frame]).tolist()
            if not skipped[frame - 1, hand] and _is_steady(result[:frame, hand], arms.lengths[frame, hand])
        ]
        skipped[frame, steady] = True
        readings = {
            hand: HandReading(result[frame - 1, hand, :, :3], 1.0, arms.rightness(hand)) for hand in steady
        }
        shown = {hand: arms.arm(frame, hand) for hand in np.flatnonzero(wanted[frame]).tolist()}
        due = [hand for hand in shown if hand not in steady and followers[hand].is_due(frame)]
        if due and (picture := picture_at(frame)) is not None:
            for hand in sorted(due, key=lambda hand: (followers[hand].crowded, followers[hand].failures)):
                if reading := followers[hand].read(picture, frame, shown[hand], list(readings.values())):
                    readings[hand] = reading
        for hand in mistaken_hands(readings, shown):
            del readings[hand]
            followers[hand].last = None
        for hand, reading in readings.items():
            if hand not in steady:
                result[frame, hand] = np.column_stack([reading.points, np.full(21, reading.presence)])
                if skipped[frame - 1, hand]:
                    result[frame - 1, hand] = (result[frame - 2, hand] + result[frame, hand]) / 2
    return result


def _is_steady(readings: np.ndarray, length: float) -> bool:
    """Whether the next frame would add little to the last of a hand's (F, 21, 4) `readings`.

    So it is if the last two are sure and alike but for a shift, or if the hand can hardly be read at all.
    """
    if len(readings) and 0 < readings[-1, 0, 3] < READING.poor_presence:
        return True
    if len(readings) < 2 or readings[-2:, 0, 3].min() < READING.steady_presence:
        return False
    change = readings[-1, :, :2] - readings[-2, :, :2]
    return bool(np.linalg.norm(change - change.mean(0), axis=-1).max() < READING.steady_change * length)


def pick_from_file(hands: np.ndarray, arms: ArmsInView, wanted: np.ndarray) -> np.ndarray:
    """Gives each wrist the nearest of a file's `hands` (F, people, 2, 21, 3), and no hand to two wrists."""
    result = np.zeros((*wanted.shape, 21, 4))
    result[..., 2] = np.nan
    for frame in np.flatnonzero(wanted.any(1)):
        found, own = hands[frame].reshape(-1, 21, 3), np.flatnonzero(wanted[frame])
        seen = found[..., 2] >= ASSOCIATION.least_confidence
        usable = np.flatnonzero((seen.sum(1) >= READING.least_inside * 21) & seen[:, 0])
        lengths = arms.lengths[frame, own, None]
        apart = np.linalg.norm(found[usable, 0, :2] - arms.wrists[frame, own, None], axis=-1) / lengths
        # Detectors swap whole arms, so a hand under the other side's name may be this one, at a price.
        costs = apart + READING.wrist_gate / 2 * (own[:, None] % 2 != usable % 2)
        taken: list[np.ndarray] = []
        pairs = zip(*linear_sum_assignment(np.minimum(costs, READING.wrist_gate)), strict=True)
        for row, column in sorted(pairs, key=lambda pair: costs[pair]):
            points = found[usable[column]] * seen[usable[column], :, None]
            if costs[row, column] < READING.wrist_gate and not any(
                _same(points, t, lengths[row, 0]) for t in taken
            ):
                result[frame, own[row]][:, [0, 1, 3]] = points
                taken.append(points)
    return result


def _same(first: np.ndarray, second: np.ndarray, length: float) -> bool:
    return bool(np.linalg.norm((first - second)[:, :2], axis=-1).mean() < READING.same_hand * length)


def _painted_out(picture: np.ndarray, wrist: np.ndarray, others: Sequence[HandReading]) -> np.ndarray:
    """Black beyond halfway to each other wrist. Painting only the other hand leaves a shape read as one."""
    import cv2

    picture, far = picture.copy(), sum(picture.shape[:2])
    for other in others:
        away = quaternions.normalize(other.points[0, :2] - wrist)
        axes = far * np.array([away, [-away[1], away[0]]])
        edge = (wrist + other.points[0, :2]) / 2
        corners = edge + np.array([[0, -1], [0, 1], [1, 1], [1, -1]]) @ axes
        cv2.fillConvexPoly(picture, np.rint(corners).astype(np.int32), (0, 0, 0))
    return picture


def _nearer_to_another(reading: HandReading, wrist: np.ndarray, others: Sequence[HandReading]) -> bool:
    own = np.hypot(*(reading.points[0, :2] - wrist))
    return any(np.hypot(*(reading.points[0] - other.points[0])[:2]) < own for other in others)
