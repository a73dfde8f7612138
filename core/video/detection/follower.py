"""Follows the people in one camera's footage, each inside a crop that moves with them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..footage import Reader
from .people import SURE, Crop, Landmarker, Person
from .record import Record
from .sampling import Sampling
from .search import Search

# Seconds.
_SCAN_WHEN_SHORT, _SCAN_WHEN_COMPLETE = 0.5, 2.0
_BYSTANDER_INTERVAL = 0.5
_FORGET_AFTER = 0.3
_RETRY_AFTER = 1.0
# Radii.
_RECROP = 0.2
_SAME_PLACE = 0.35

_FEWEST_POINTS = 5
_SMALLEST_RADIUS = 12.0  # pixels
_MOST_BYSTANDERS = 4
_MOST_FAILURES = 4  # of new crops in one picture


@dataclass(eq=False)
class Track:
    person: Person
    time: float
    velocity: np.ndarray = field(default_factory=lambda: np.zeros(2))  # of the crop, pixels a second
    speed: float = 0.0  # of the limbs, radii a second
    bystander: bool = False  # looked at only now and then

    def crop_at(self, time: float) -> Crop:
        return Crop(self.person.crop.centre + self.velocity * min(time - self.time, 0.1), self.person.crop.up)

    def update(self, person: Person, time: float) -> None:
        elapsed = time - self.time
        self.velocity = (self.velocity + (person.crop.centre - self.person.crop.centre) / elapsed) / 2
        # The third fastest point: a hand or a foot has more than that, a misplaced point is alone.
        moved = np.sort(person.distances(self.person.points))[-3:]
        self.speed = float(moved[0] / elapsed) if len(moved) else 0.0
        self.person, self.time = person, time


@dataclass(eq=False)
class Follower:
    reader: Reader
    times: np.ndarray  # (F,) on the shot's timeline
    record: Record
    landmarker: Landmarker
    search: Search
    sampling: Sampling
    performers: int
    tracks: list[Track] = field(default_factory=list)
    frame: int = -1  # the last one examined
    _scanned: float = -np.inf
    _failures: list[tuple[float, Crop]] = field(default_factory=list)

    def advance(self, frames: range) -> None:
        """Examines those of `frames` that the motion calls for and an earlier solve has not."""
        for frame in frames:
            if self.record.covered[frame]:
                if frame in self.record.people:
                    self.frame = frame
                    self._follow()
            elif self.sampling.wants(frame, self.frame, self._speed()):
                self.frame = frame
                self.record.people[frame] = []
                self._follow()
                self._find_others()
        self.record.covered[frames.start : frames.stop] = True

    def people(self) -> list[Person]:
        """Everybody known at the last examined frame."""
        known = self.record.people.get(self.frame, [])
        return known + [
            track.person for track in self.tracks if track.bystander and track.person not in known
        ]

    def try_crops(self, crops: list[Crop]) -> None:
        """Starts to follow whoever is new in these crops of the last examined frame."""
        time, failures = self.times[self.frame], 0
        self._failures = [(when, crop) for when, crop in self._failures if time - when < _RETRY_AFTER]
        for crop in crops:
            if failures == _MOST_FAILURES or len(self.tracks) >= self.performers + _MOST_BYSTANDERS:
                break
            if any(crop.differs_from(failed) < _SAME_PLACE for _, failed in self._failures):
                continue
            if any(crop.differs_from(person.crop) < _SAME_PLACE for person in self.people()):
                continue
            person = self._estimate(crop, attempts=3)
            if person is None or any(person.is_same(other) for other in self.people()):
                self._failures.append((time, crop))
                failures += 1
            else:
                self.tracks.append(Track(person, time))
                self.record.people[self.frame].append(person)

    def _speed(self) -> float:
        return max((track.speed for track in self.tracks if not track.bystander), default=0.0)

    def _follow(self) -> None:
        time, found = self.times[self.frame], self.record.people[self.frame]
        for track in list(self.tracks):
            if track.bystander and time - track.time < _BYSTANDER_INTERVAL:
                continue
            person = self._estimate(track.crop_at(time), attempts=2)
            if person is not None and not any(person.is_same(other) for other in found):
                track.update(person, time)
                found.append(person)
            elif person is not None or time - track.time > _FORGET_AFTER:
                self.tracks.remove(track)

    def _find_others(self) -> None:
        time, picture = self.times[self.frame], self.reader.read(self.frame)
        if picture is None:
            return
        present = [track for track in self.tracks if track.time == time and not track.bystander]
        if present:
            self.search.learn_up(max((track.person.crop for track in present), key=lambda crop: crop.radius))
        short = len(present) < self.performers
        if time - self._scanned >= (_SCAN_WHEN_SHORT if short else _SCAN_WHEN_COMPLETE):
            self._scanned = time
            self.try_crops(self.search.scan(picture, everywhere=False))
            if len(self.people()) < self.performers:
                self.try_crops(self.search.scan(picture, everywhere=True))
        elif short:
            self.try_crops(self.search.glance(picture))

    def _estimate(self, crop: Crop, attempts: int) -> Person | None:
        """Looks again while the person turns out to sit badly in the crop."""
        picture, person = self.reader.read(self.frame), None
        for _ in range(attempts):
            if picture is None or not _SMALLEST_RADIUS < crop.radius < 4 * max(picture.shape):
                return None
            person = self.landmarker(picture, crop)
            if person is None or np.count_nonzero(person.confidence > SURE) < _FEWEST_POINTS:
                return None
            if person.crop.differs_from(crop) < _RECROP:
                break
            crop = person.crop
        return person
