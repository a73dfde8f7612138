"""Decides who the performers are, and which detection in each picture is theirs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...calibration.keypoints.tracks_2d import track_people_2d
from ...calibration.settings import TRACKING_2D
from ...errors import InputError
from ...log import logged_stage
from ...observations.gaps import SPREAD, median_of_seen, resampled, spread, typical
from ...observations.keypoints import Keypoints
from ...observations.settings import CHOICE, MOVEMENT
from ..fit.keypoint_model import MAIN_PARTS, limb_ends, part_of, twins
from ..input.timeline import Timeline, nearest
from .observations import MultiViewObservations
from .settings import ASSOCIATION
from .tracking import follow_people


@dataclass(frozen=True, eq=False)
class PersonTrack3D:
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

    def joined(self, other: PersonTrack3D) -> PersonTrack3D:
        order = np.argsort(np.append(self.frames, other.frames))
        pairs = (self.frames, other.frames), (self.poses, other.poses), (self.support, other.support)
        return PersonTrack3D(*(np.concatenate(pair)[order] for pair in pairs))

    def tracked(self, count: int, fps: float) -> np.ndarray:
        """(count,) bool: on or between steps in a row. Elsewhere `at` only guesses."""
        frames = np.arange(count)
        after = np.minimum(np.searchsorted(self.frames, frames), len(self.frames) - 1)
        steps = np.diff(self.frames, prepend=-np.inf)[after]
        within = (steps <= max(1, round(fps / ASSOCIATION.tracking_rate))) & (frames < self.frames[-1])
        return within | (self.frames[after] == frames)

    def at(self, count: int, fps: float) -> np.ndarray:
        """(count, K, 3) on every frame, NaN while the person is away."""
        frames, held = np.arange(count), np.arange(count).clip(self.frames[0], self.frames[-1])
        wanted = np.where(np.abs(held - frames) <= ASSOCIATION.track_margin_seconds * fps, held, frames)
        return resampled(self.frames, self.poses, wanted, TRACKING_2D.memory * fps)


@logged_stage("Associating detections")
def associate(
    timeline: Timeline,
    keypoints: Sequence[Keypoints],
    wanted: int,
    person: int = 0,
    whereabouts: np.ndarray | None = None,
) -> tuple[list[MultiViewObservations], list[str]]:
    """Up to `wanted` performers, the most prominent first, and notes.

    A `person` from 1 up chooses the first of them, counted from the left of the first camera's picture.
    So do `whereabouts` (N, 4), which are rows of the timeline with that performer's place in the world.
    """
    alone = len(timeline.detections) == 1
    known = whereabouts is not None and len(whereabouts) > 0
    if not alone and (known or not person):
        return find_performers(timeline, wanted, whereabouts if known else None), []
    most = max(wanted, ASSOCIATION.most_people)
    people = (
        find_performers_in_one_view(timeline, 0, keypoints[0], most)
        if alone
        else find_performers(timeline, most)
    )
    if whereabouts is not None and known:
        return sorted(people, key=partial(_distance_from, whereabouts))[:wanted], []
    choices = sorted(
        (seen for seen in people if _is_a_person(seen, people[0])),
        key=lambda seen: np.nan_to_num(typical(seen.pixels[0, ..., 0]), nan=np.inf),
    )
    name = timeline.detections[0].camera.name
    if person > len(choices) > 0:
        shown = f"{len(choices)} people" if len(choices) > 1 else "one person"
        raise InputError(f"{name} shows only {shown}, so there is no person {person}. Choose a lower number.")
    if person and choices:
        return sorted(people, key=lambda seen: seen is not choices[person - 1])[:wanted], []
    if len(choices) <= wanted:
        return people[:wanted], []
    numbers = [str(place) for place, seen in enumerate(choices, start=1) if seen in people[:wanted]]
    who = (
        f"Numbers {' and '.join(numbers)} from the left were"
        if numbers[1:]
        else f"Number {numbers[0]} from the left was"
    )
    return people[:wanted], [
        f"{name} shows {len(choices)} people. {who} solved; set Person to choose another."
    ]


def _distance_from(whereabouts: np.ndarray, seen: MultiViewObservations) -> float:
    """In the first camera's picture."""
    rows = np.clip(whereabouts[:, 0].astype(int), 0, len(seen) - 1)
    return _usual_length(seen.pixels[0, rows] - seen.cameras[0].at(rows).project(whereabouts[:, None, 1:]))


def _usual_length(offsets: np.ndarray) -> float:
    """Of the (N, K, D) offsets' centres. Infinite if all are missing."""
    lengths = np.linalg.norm(median_of_seen(offsets, axis=1), axis=-1)
    return float(np.nan_to_num(median_of_seen(lengths), nan=np.inf))


def _is_a_person(seen: MultiViewObservations, lead: MultiViewObservations) -> bool:
    """And not a chair that the detector took for one, or a passer-by at the edge."""
    sure = [np.sum(each.confidence**2) / np.count_nonzero(each.confidence) for each in (seen, lead)]
    lasting = seen.presence().sum() >= min(TRACKING_2D.memory * seen.fps, lead.presence().sum() / 2)
    return bool(lasting and sure[0] > ASSOCIATION.person_confidence * sure[1])


def find_performers(
    timeline: Timeline, wanted: int, whereabouts: np.ndarray | None = None
) -> list[MultiViewObservations]:
    """Up to `wanted` performers, the most prominent first. Empty if no two cameras agree on anybody."""
    main, fps = _main_points(timeline), timeline.fps
    enough = min(3, len(timeline) // fps + 1)
    people = [
        PersonTrack3D(np.array(track.frames), np.stack(track.poses), np.array(track.support))
        for track in follow_people(timeline, main)
        if np.count_nonzero(track.support) >= enough
    ]
    people = _merged([], people, main, fps, ASSOCIATION.same_build)
    if whereabouts is not None:
        rows, places = np.clip(whereabouts[:, 0].astype(int), 0, len(timeline) - 1), whereabouts[:, None, 1:]
        people.sort(key=lambda person: _usual_length(person.at(len(timeline), fps)[rows] - places))
    performers = _merged(people[:wanted], people[wanted:], main, fps, ASSOCIATION.similar_build)[:wanted]
    if not performers:
        return []
    poses = np.concatenate([person.at(len(timeline), fps) for person in performers], axis=1)
    expected = [
        found.camera.project(poses).reshape(len(poses), len(performers), -1, 2)
        for found in timeline.detections
    ]
    tracked = np.stack([person.tracked(len(timeline), fps) for person in performers], axis=1)
    return _gather(timeline, dict(enumerate(expected)), tracked)


def find_performers_in_one_view(
    timeline: Timeline, camera: int, keypoints: Keypoints, most: int = 1
) -> list[MultiViewObservations]:
    """Everybody whom one camera follows for long, the most prominent first."""
    tracks = track_people_2d(timeline.detections[camera].camera, keypoints, _main_points(timeline), most)
    # A frame's sample may be half a frame away from it, and so just outside a track's times.
    times = timeline.footage_times[camera]
    spans = [np.clip(times, track.times[0], track.times[-1]) for track in tracks]
    expected = [
        f.at(np.where(abs(span - times) < 1 / timeline.fps, span, times))
        for f, span in zip(tracks, spans, strict=True)
    ]
    return _gather(timeline, {camera: np.stack(expected, axis=1)[..., :2]}) if tracks else []


def _main_points(timeline: Timeline) -> list[str]:
    return [name for name in timeline.names if part_of(name) in (*MAIN_PARTS, "nose", "ear")]


def _gather(
    timeline: Timeline, expected: dict[int, np.ndarray], tracked: np.ndarray | None = None
) -> list[MultiViewObservations]:
    """Each performer's detections in the cameras of `expected`: (F, performers, main points, 2) pixels.

    Where `tracked` (F, performers) is False, those are guesses.
    """
    main, frames = _main_points(timeline), np.arange(len(timeline))[:, None]
    columns = [timeline.names.index(name) for name in main]
    detections = [timeline.detections[camera] for camera in expected]
    slots = [
        _claim(found.pixels[:, :, columns], at, twins(main))
        for found, at in zip(detections, expected.values(), strict=True)
    ]
    if tracked is not None:
        slots = [
            _without_bystanders(slot, found.pixels[:, :, columns], at, tracked)
            for slot, found, at in zip(slots, detections, expected.values(), strict=True)
        ]
    claims = list(zip(detections, slots, strict=True))
    confidence = np.stack([found.confidence[frames, slot] * (slot >= 0)[..., None] for found, slot in claims])
    pixels = np.where(
        confidence[..., None] > 0, np.stack([found.pixels[frames, slot] for found, slot in claims]), np.nan
    )
    cameras, guesses = tuple(found.camera for found in detections), detections[0].points_3d
    lag = np.nan_to_num(np.stack([found.lag for found in detections]))
    return [
        MultiViewObservations(
            timeline.names,
            cameras,
            pixels[:, :, who],
            confidence[:, :, who],
            lag,
            timeline.fps,
            None if guesses is None else guesses[frames[:, 0], slots[0][:, who]],
        )
        for who in range(confidence.shape[2])
        if confidence[:, :, who].any()
    ]


def _merged(
    known: list[PersonTrack3D], others: list[PersonTrack3D], names: list[str], fps: float, tolerance: float
) -> list[PersonTrack3D]:
    """Joins each of `others` to the person whom it can be a return of, or adds it. New people come last."""
    people = list(known)
    for other in sorted(others, key=lambda person: -person.prominence):
        costs = [_return_cost(person, other, names, fps, tolerance) for person in people]
        if costs and np.isfinite(min(costs)):
            people[int(np.argmin(costs))] = people[int(np.argmin(costs))].joined(other)
        else:
            people.append(other)
    return people[: len(known)] + sorted(people[len(known) :], key=lambda person: -person.prominence)


def _return_cost(
    person: PersonTrack3D, other: PersonTrack3D, names: list[str], fps: float, tolerance: float
) -> float:
    """How unlike `person` the track `other` is; infinite if they are seen at once or too far apart."""
    first, last = np.searchsorted(person.frames, [other.frames[0], other.frames[-1] + 1])
    if last - first > 2:
        return np.inf
    build = np.abs(np.log(_limb_lengths(person, names) / _limb_lengths(other, names)))
    unlike = build[np.isfinite(build)].mean() if np.isfinite(build).any() else tolerance
    size, relative_speed = np.median(spread(person.poses)), 0.0
    for ours, theirs in ((first - 1, 0), (last, -1)):
        if 0 <= ours < len(person.frames):
            distance = (
                median_of_seen(np.linalg.norm(person.poses[ours] - other.poses[theirs], axis=-1)) / size
            )
            seconds = abs(person.frames[ours] - other.frames[theirs]) / fps
            relative_speed = max(relative_speed, distance / (1.0 + MOVEMENT.fastest / SPREAD * seconds))
    return unlike / tolerance + relative_speed if unlike <= tolerance and relative_speed <= 1 else np.inf


def _limb_lengths(person: PersonTrack3D, names: list[str]) -> np.ndarray:
    starts, ends = limb_ends(names).T
    poses = person.poses[person.support > 0]
    return np.maximum(
        median_of_seen(np.linalg.norm(poses[:, starts] - poses[:, ends], axis=-1), axis=0), 1e-9
    )


def _claim(pixels: np.ndarray, expected: np.ndarray, other_side: np.ndarray) -> np.ndarray:
    """(F, performers) slots in one camera's (F, people, K, 2) pixels, or -1: the closest pairs first."""
    frames, performers = expected.shape[:2]
    distances = np.empty((frames, pixels.shape[1], performers))
    for slot in range(pixels.shape[1]):
        seen = pixels[:, slot, None]
        errors = np.fmin(
            *(np.linalg.norm(seen - side, axis=-1) for side in (expected, expected[:, :, other_side]))
        )
        distances[:, slot] = median_of_seen(errors) / np.maximum(spread(expected), 1e-9)
    distances = np.nan_to_num(distances, nan=ASSOCIATION.claim_gate)
    slots = np.full((frames, performers), -1)
    for _ in range(performers):
        slot, who = np.divmod(distances.reshape(frames, -1).argmin(1), performers)
        rows = np.flatnonzero(distances[np.arange(frames), slot, who] < ASSOCIATION.claim_gate)
        slots[rows, who[rows]] = slot[rows]
        distances[rows, slot[rows]] = distances[rows, :, who[rows]] = np.inf
    return slots


def _without_bystanders(
    slots: np.ndarray, pixels: np.ndarray, expected: np.ndarray, tracked: np.ndarray
) -> np.ndarray:
    """`slots` without claims on someone who stood beside the performer just before or after.

    Before a performer enters and after they leave, whoever is nearest would be taken for them.
    """
    kept = slots.copy()
    for who, own in enumerate(slots.T):
        sure = np.flatnonzero(tracked[:, who] & (own >= 0))
        guessed = np.flatnonzero(~tracked[:, who] & (own >= 0))
        if not len(sure):
            continue
        # Outwards from the track, so that a bystander who walks is followed too.
        anchors = sure[nearest(sure, guessed)]
        others = {}
        for index in np.argsort(np.abs(guessed - anchors), kind="stable"):
            frame, anchor = guessed[index], anchors[index]
            side = anchor, frame > anchor
            if side not in others:
                others[side] = np.delete(pixels[anchor], own[anchor], axis=0)
            seen, guess = pixels[frame, own[frame]], expected[frame, who]
            distances = median_of_seen(np.linalg.norm(others[side] - seen, axis=-1))
            distance = median_of_seen(np.linalg.norm(guess - seen, axis=-1))
            nearer = distances < CHOICE.clear_ratio * distance
            if nearer.any() and distance > 2 * ASSOCIATION.agreement_gate * spread(guess):
                kept[frame, who], others[side][np.nanargmin(distances)] = -1, seen
    return kept
