"""Decides who the performers are, and which detection in each picture is theirs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .points import MAIN_PARTS, part_of, twins
from .sightings import Sightings, median_of_seen, spread
from .timeline import Detections
from .tracking import Track, follow_people

# Wide enough to keep the detections of a camera that was nudged, so that it can be named.
_CLAIM_GATE = 1.2
_SAME_BUILD, _SIMILAR_BUILD = 0.035, 0.12  # mean log ratio of limb lengths
_BRIDGE_SECONDS = 1.0
_FASTEST = 12.0  # body spreads a second: about a sprint
_BONES = (("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"), ("shoulder", "hip"))


@dataclass(frozen=True, eq=False)
class Person:
    """Tracks that never overlap in time, joined."""

    frames: np.ndarray
    poses: np.ndarray  # (len(frames), K, 3)
    support: np.ndarray

    @property
    def prominence(self) -> float:
        """Large in many pictures for long, and moving: a bystander is rarely all of these."""
        still = median_of_seen(self.poses, axis=0)
        movement = np.nan_to_num(np.linalg.norm(self.poses - still, axis=-1)).mean() / max(
            spread(still), 1e-9
        )
        return float(self.support.sum() * (1 + min(10 * movement, 2.0)))

    def joined(self, other: Person) -> Person:
        order = np.argsort(np.append(self.frames, other.frames))
        pairs = (self.frames, other.frames), (self.poses, other.poses), (self.support, other.support)
        return Person(*(np.concatenate(pair)[order] for pair in pairs))

    def at(self, count: int, fps: float) -> np.ndarray:
        """(count, K, 3) on every frame, NaN while the person is away."""
        frames = np.arange(count)
        after = np.minimum(np.searchsorted(self.frames, frames), len(self.frames) - 1)
        before = np.where(self.frames[after] <= frames, after, np.maximum(after - 1, 0))
        span = self.frames[after] - self.frames[before]
        share = ((frames - self.frames[before]) / np.maximum(span, 1) * (span > 0))[:, None, None]
        poses = (1 - share) * self.poses[before] + share * self.poses[after]
        margin = 0.25 * fps
        poses[
            (span > _BRIDGE_SECONDS * fps)
            | (frames < self.frames[0] - margin)
            | (frames > self.frames[-1] + margin)
        ] = np.nan
        return poses


def find_performers(
    detections: Sequence[Detections], names: tuple[str, ...], fps: float, wanted: int
) -> list[Sightings]:
    """Up to `wanted` performers, the most prominent first. Empty if no two cameras agree on anybody."""
    main = [name for name in names if part_of(name) in (*MAIN_PARTS, "nose", "ear")]
    columns, other_side = np.array([names.index(name) for name in main]), twins(main)
    tracks = follow_people(detections, columns, other_side, fps)
    people = [
        _person(track)
        for track in tracks
        if np.count_nonzero(track.support) >= min(3, len(detections[0].lag) // fps + 1)
    ]
    people = _merged([], people, main, fps, _SAME_BUILD)
    performers = _merged(people[:wanted], people[wanted:], main, fps, _SIMILAR_BUILD)[:wanted]
    if not performers:
        return []
    poses = np.stack([person.at(len(detections[0].lag), fps) for person in performers], axis=1)
    slots = [_claim(found, poses, columns, other_side) for found in detections]
    return [
        gather(detections, [slot[:, who] for slot in slots], names, fps) for who in range(len(performers))
    ]


def gather(
    detections: Sequence[Detections], slots: Sequence[np.ndarray], names: tuple[str, ...], fps: float
) -> Sightings:
    """One performer, from their (F,) slot in each camera's detections; -1 where they are not seen."""
    frames = np.arange(len(slots[0]))
    pairs = list(zip(detections, slots, strict=True))
    confidence = np.stack([found.confidence[frames, slot] * (slot >= 0)[:, None] for found, slot in pairs])
    pixels = np.stack([found.pixels[frames, slot] for found, slot in pairs])
    guesses = detections[0].points_3d
    return Sightings(
        names,
        tuple(found.camera for found in detections),
        np.where(confidence[..., None] > 0, pixels, np.nan),
        confidence,
        np.nan_to_num(np.stack([found.lag for found in detections])),
        fps,
        None if guesses is None else guesses[frames, slots[0]],
    )


def _person(track: Track) -> Person:
    return Person(np.array(track.frames), np.stack(track.poses), np.array(track.support))


def _merged(
    known: list[Person], others: list[Person], names: list[str], fps: float, tolerance: float
) -> list[Person]:
    """Joins each of `others` to the person whom it can be a return of, or adds it. New people come last."""
    people = list(known)
    for other in sorted(others, key=lambda person: -person.prominence):
        costs = [_return_cost(person, other, names, fps, tolerance) for person in people]
        if costs and np.isfinite(min(costs)):
            people[int(np.argmin(costs))] = people[int(np.argmin(costs))].joined(other)
        else:
            people.append(other)
    return people[: len(known)] + sorted(people[len(known) :], key=lambda person: -person.prominence)


def _return_cost(person: Person, other: Person, names: list[str], fps: float, tolerance: float) -> float:
    """How unlike `person` the track `other` is; infinite if they are seen at once or too far apart."""
    first, last = np.searchsorted(person.frames, [other.frames[0], other.frames[-1] + 1])
    if last - first > 2:
        return np.inf
    build = np.abs(np.log(_limb_lengths(person, names) / _limb_lengths(other, names)))
    unlike = build[np.isfinite(build)].mean() if np.isfinite(build).any() else tolerance
    size, haste = np.median(spread(person.poses)), 0.0
    for ours, theirs in ((first - 1, 0), (last, -1)):
        if 0 <= ours < len(person.frames):
            distance = (
                median_of_seen(np.linalg.norm(person.poses[ours] - other.poses[theirs], axis=-1)) / size
            )
            seconds = abs(person.frames[ours] - other.frames[theirs]) / fps
            haste = max(haste, distance / (1.0 + _FASTEST * seconds))
    return unlike / tolerance + haste if unlike <= tolerance and haste <= 1 else np.inf


def _limb_lengths(person: Person, names: list[str]) -> np.ndarray:
    bones = [[f"{side}_{end}" for end in ends] for ends in _BONES for side in ("left", "right")]
    starts, ends = (
        np.array([[names.index(end) for end in bone] for bone in bones if set(bone) <= set(names)], int)
        .reshape(-1, 2)
        .T
    )
    poses = person.poses[person.support > 0]
    return np.maximum(
        median_of_seen(np.linalg.norm(poses[:, starts] - poses[:, ends], axis=-1), axis=0), 1e-9
    )


def _claim(found: Detections, poses: np.ndarray, columns: np.ndarray, other_side: np.ndarray) -> np.ndarray:
    """(F, performers) slots in one camera, or -1: the closest pairs first."""
    frames, performers = poses.shape[:2]
    expected = found.camera.project(poses.reshape(frames, -1, 3)).reshape(frames, performers, -1, 2)
    distances = np.empty((frames, found.pixels.shape[1], performers))
    for slot in range(found.pixels.shape[1]):
        seen = found.pixels[:, slot, None][:, :, columns]
        errors = np.fmin(
            *(np.linalg.norm(seen - side, axis=-1) for side in (expected, expected[:, :, other_side]))
        )
        distances[:, slot] = median_of_seen(errors) / np.maximum(spread(expected), 1e-9)
    distances = np.nan_to_num(distances, nan=_CLAIM_GATE)
    slots = np.full((frames, performers), -1)
    for _ in range(performers):
        slot, who = np.divmod(distances.reshape(frames, -1).argmin(1), performers)
        rows = np.flatnonzero(distances[np.arange(frames), slot, who] < _CLAIM_GATE)
        slots[rows, who[rows]] = slot[rows]
        distances[rows, slot[rows]] = distances[rows, :, who[rows]] = np.inf
    return slots
