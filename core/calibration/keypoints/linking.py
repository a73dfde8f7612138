"""Links one camera's detections into tracklets, and those into people.

A tracklet or a person is an (N, 2) array of frame and slot.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...observations.gaps import SPREAD, median_of_seen, spread, typical
from ...observations.settings import MOVEMENT
from ..settings import TRACKING_2D


@dataclass(eq=False)
class _Growing:
    samples: list[tuple[int, int]]
    colours: np.ndarray


@dataclass(frozen=True, eq=False)
class TrackLinker:
    times: np.ndarray  # (F,)
    pixels: np.ndarray  # (F, people, K, 2), NaN where unseen
    confidence: np.ndarray  # (F, people, K)
    clothes: np.ndarray | None  # as Keypoints.colours

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.maximum(spread(self.pixels), 1e-6)

    @cached_property
    def _colours(self) -> np.ndarray:
        shape = self.pixels.shape[:2]
        return np.full((*shape, 1), np.nan) if self.clothes is None else self.clothes.reshape(*shape, -1)

    def tracklets(self) -> list[np.ndarray]:
        """Runs of detections that surely belong together."""
        present = np.isfinite(self.pixels[..., 0]).any(-1)
        if self.clothes is None and present.sum(1).max(initial=0) <= 1:
            return [np.argwhere(present)]
        tracklets: list[_Growing] = []
        active: list[_Growing] = []
        for frame in np.flatnonzero(present.any(1)):
            slots = np.flatnonzero(present[frame])
            active = [
                t for t in active if self.times[frame] - self.times[t.samples[-1][0]] <= TRACKING_2D.memory
            ]
            pairs = self._matches(active, frame, slots) if active else {}
            for slot in slots:
                colours = self._colours[frame, slot]
                if slot in pairs:
                    old = pairs[slot].colours
                    mixed = old + TRACKING_2D.colour_memory * (colours - old)
                    pairs[slot].colours = np.where(np.isfinite(mixed), mixed, np.fmax(old, colours))
                    pairs[slot].samples.append((frame, slot))
                else:
                    tracklets.append(_Growing([(frame, slot)], colours))
                    active.append(tracklets[-1])
        return [np.array(tracklet.samples) for tracklet in tracklets]

    def joined(self, tracklets: Sequence[np.ndarray]) -> list[np.ndarray]:
        """People, from tracklets that come best first. Each joins the first person whom it can be."""
        people: list[np.ndarray] = []
        for tracklet in tracklets:
            for index, person in enumerate(people):
                if self._can_be(person, tracklet):
                    merged = np.concatenate([person, tracklet[~np.isin(tracklet[:, 0], person[:, 0])]])
                    people[index] = merged[np.argsort(merged[:, 0])]
                    break
            else:
                people.append(tracklet)
        return people

    def _matches(self, active: Sequence[_Growing], frame: int, slots: np.ndarray) -> dict[int, _Growing]:
        last = tuple(np.array([tracklet.samples[-1] for tracklet in active]).T)
        apart = median_of_seen(
            np.linalg.norm(self.pixels[last][:, None] - self.pixels[frame, slots], axis=-1)
        )
        away = (self.times[frame] - self.times[last[0]])[:, None]
        cost = np.fmin(
            apart / self._sizes[last][:, None] / (TRACKING_2D.gate + TRACKING_2D.gate_growth * away), 1.0
        )
        unlike = _unlike(
            np.array([tracklet.colours for tracklet in active])[:, None], self._colours[frame, slots]
        )
        # Colours flicker as a person turns, so they only count for much after a gap.
        allowed = (cost < 1) & (cost * unlike < 0.5) & ((unlike < 1) | (away < TRACKING_2D.longest_swap))
        # A tracklet that has just been seen wins a tie, so that a stray one cannot take its person over.
        cost += TRACKING_2D.stale_cost * ((away > away.min()) + np.minimum(unlike, 2))
        pairs = zip(*linear_sum_assignment(np.where(allowed, cost, 3)), strict=True)
        return {slots[column]: active[row] for row, column in pairs if allowed[row, column]}

    def _can_be(self, person: np.ndarray, tracklet: np.ndarray) -> bool:
        """Whether `tracklet` is a second detection of `person`, or their return."""
        ours, theirs = tuple(person.T), tuple(tracklet.T)
        shared, here, there = np.intersect1d(ours[0], theirs[0], return_indices=True)
        unlike = _unlike(*(median_of_seen(self._colours[samples], 0) for samples in (ours, theirs)))
        if len(shared):
            apart = typical(self._apart(person[here], tracklet[there]))
            brief = np.ptp(self.times[shared]) < TRACKING_2D.longest_double and unlike < 1
            return apart < (TRACKING_2D.gate if brief else TRACKING_2D.same_body)
        after = np.searchsorted(ours[0], theirs[0][[0, -1]])
        before, beside = np.clip(after - (1, 0), 0, len(person) - 1), tracklet[[0, -1]]
        seconds = np.abs(self.times[beside[:, 0]] - self.times[person[before, 0]])
        in_reach = not np.any(self._apart(person[before], beside) > 1 + MOVEMENT.fastest / SPREAD * seconds)
        sure = [self.confidence[samples][self.confidence[samples] > 0].mean() for samples in (ours, theirs)]
        return bool(in_reach and unlike < 1 and sure[1] > TRACKING_2D.ghost_confidence * sure[0])

    def _apart(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(N,) body spreads between pairs of detections."""
        ours, theirs = tuple(first.T), tuple(second.T)
        distances = median_of_seen(np.linalg.norm(self.pixels[ours] - self.pixels[theirs], axis=-1))
        return distances / np.maximum(self._sizes[ours], self._sizes[theirs])


def _unlike(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From 1 up, the colours are someone else's. 0 where they are not known."""
    differences = np.abs(first - second)
    known = np.maximum(np.isfinite(differences).sum(-1), 1)
    return np.nansum(differences, axis=-1) / known / TRACKING_2D.other_clothes
