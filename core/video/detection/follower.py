"""Follows the people in one camera's footage, each inside a crop that moves with them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..input.footage import Reader
from .cuts import SAMPLES, thumbnail
from .in_between import InBetween
from .people import SURE, Crop, Landmarker, Person, clothing_colours
from .record import Record
from .sampling import Sampling
from .search import Search
from .settings import DETECTION


@dataclass(eq=False)
class CropTrack:
    person: Person
    frame: int
    time: float
    velocity: np.ndarray = field(default_factory=lambda: np.zeros(2))  # of the crop, pixels a second
    speed: float = 0.0  # of the limbs, radii a second
    bystander: bool = False  # looked at only now and then
    lost: bool = False  # not found at the last look
    between: InBetween | None = None

    @property
    def is_unsure(self) -> bool:
        """As chairs and coats are, when the network takes them for people."""
        return self.person.sureness < DETECTION.sure_confidence

    def crop_at(self, time: float) -> Crop:
        return Crop(self.person.crop.centre + self.velocity * min(time - self.time, 0.1), self.person.crop.up)

    def update(self, person: Person, frame: int, time: float) -> None:
        elapsed = time - self.time
        self.velocity = (self.velocity + (person.crop.centre - self.person.crop.centre) / elapsed) / 2
        # The third fastest point: a hand or a foot has more than that, a misplaced point is alone.
        moved = np.sort(person.distances(self.person.points))[-3:]
        self.speed = float(moved[0] / elapsed) if len(moved) else 0.0
        self.person, self.frame, self.time = person, frame, time


@dataclass(eq=False)
class CropTracker:
    reader: Reader
    times: np.ndarray  # (F,) on the shot's timeline
    record: Record
    landmarker: Landmarker
    light: Landmarker | None  # stands in for it on some frames
    search: Search
    sampling: Sampling
    performers: int
    finds_cuts: bool = False
    tracks: list[CropTrack] = field(default_factory=list)
    frame: int = -1  # the last one examined
    _thumbnails: dict[int, np.ndarray] = field(default_factory=dict)  # holds the latest
    _scanned: float = -np.inf
    _glanced: float = -np.inf
    _failures: list[tuple[float, Crop]] = field(default_factory=list)

    def advance(self, frames: range) -> None:
        """Examines those of `frames` that the motion calls for and an earlier solve has not."""
        for frame in frames:
            if self.record.covered[frame]:
                if frame in self.record.people:
                    self.frame = frame
                    self._follow(
                        [track for track in self.tracks if not track.bystander or self._is_due(track, frame)]
                    )
                continue
            if self.finds_cuts:
                self._compare_pictures(frame)
            due = [track for track in self.tracks if self._is_due(track, frame)]
            if any(track.bystander for track in due):
                # In a frame without the performer, the solver could take the bystander for them.
                due = [track for track in self.tracks if track in due or not track.bystander]
            if due or (self._is_short() and self.sampling.wants(frame, self.frame, speed=0.0)):
                self.frame = frame
                self.record.people[frame] = []
                self._follow(due)
                self._find_others()
        self.record.covered[frames.start : frames.stop] = True

    def people(self) -> list[Person]:
        """Everybody known at the last examined frame, each as last seen."""
        known = self.record.people.get(self.frame, [])
        return known + [track.person for track in self.tracks if not track.lost and track.person not in known]

    def try_crops(self, crops: list[Crop], vouched: bool = True) -> None:
        """Starts to follow whoever is new in these crops of the last examined frame.

        Only where other cameras have `vouched` for someone may they overlap another person.
        """
        time = self.times[self.frame]
        self._failures = [
            (when, crop) for when, crop in self._failures if time - when < DETECTION.retry_seconds
        ]
        for crop in crops:
            if len(self.tracks) >= self.performers + DETECTION.most_strangers:
                break
            if any(crop.differs_from(failed) < DETECTION.same_place for _, failed in self._failures):
                continue
            if any(crop.differs_from(person.crop) < DETECTION.same_place for person in self.people()):
                continue
            # Another network chose this crop, and its faults spoil the points sooner than motion does.
            person = self._estimate(crop, attempts=3, recrop=DETECTION.recrop / 2)
            if (
                person is None
                or any(person.is_same(other) for other in self.people())
                or (not vouched and self._is_ghost(person))
            ):
                self._failures.append((time, crop))
            else:
                self._drop_ghosts_of(person)
                self.tracks.append(CropTrack(person, self.frame, time))
                self.record.people[self.frame].append(person)

    def _compare_pictures(self, frame: int) -> None:
        if (picture := self.reader.sparse(frame, SAMPLES)) is not None:
            before, self._thumbnails = self._thumbnails.get(frame - 1), {frame: thumbnail(picture)}
            if before is not None:
                self.record.changes[frame] = float(np.abs(self._thumbnails[frame] - before).mean())

    def _is_ghost(self, person: Person) -> bool:
        return any(
            person.lies_on(other, self.landmarker.names)
            and max(person.sureness, DETECTION.sure_confidence) < other.sureness + DETECTION.surer_by
            for other in self.people()
        )

    def _drop_ghosts_of(self, person: Person) -> None:
        """The ghost may have been found first."""
        found = self.record.people[self.frame]
        for track in list(self.tracks):
            weaker = track.person.sureness + DETECTION.surer_by <= person.sureness
            if weaker and track.is_unsure and track.person.lies_on(person, self.landmarker.names):
                self.tracks.remove(track)
                found[:] = [other for other in found if other is not track.person]

    def _is_due(self, track: CropTrack, frame: int) -> bool:
        if track.bystander:
            waited = self.times[frame] - track.time >= DETECTION.glance_seconds
            return waited and self.sampling.wants(frame, frame - 1, speed=0.0)
        return self.sampling.wants(frame, self.frame if track.lost else track.frame, track.speed)

    def _is_short(self) -> bool:
        return (
            sum(not (track.lost or track.bystander or track.is_unsure) for track in self.tracks)
            < self.performers
        )

    def _follow(self, tracks: list[CropTrack]) -> None:
        time, found = self.times[self.frame], self.record.people[self.frame]
        for track in tracks:
            person = self._look_again(track, time)
            track.lost = person is None
            if person is not None and not any(person.is_same(other) for other in found):
                track.update(person, self.frame, time)
                found.append(person)
            elif person is not None or time - track.time > DETECTION.forget_seconds:
                self.tracks.remove(track)

    def _look_again(self, track: CropTrack, time: float) -> Person | None:
        crop, before, track.between = track.crop_at(time), track.between, None
        slow = 0 < track.speed < DETECTION.light_speed and not (
            track.bystander or track.is_unsure or track.lost
        )
        light = (
            self._estimate(crop, 1, self.light)
            if self.light and (slow or (before and before.looks))
            else None
        )
        trusted = (
            before and before.drift < DETECTION.light_drift and len(before.looks) < DETECTION.light_looks
        )
        if light and slow and before and trusted:
            person = before.corrected(time, light, self.record.people[self.frame])
            if person.crop.differs_from(crop) < DETECTION.recrop:
                track.between = before
                return person
        heavy = self._estimate(crop, attempts=2)
        if heavy and light:
            track.between = InBetween.after(time, heavy, light, before)
        return heavy

    def _find_others(self) -> None:
        time, picture = self.times[self.frame], self.reader.read(self.frame)
        if picture is None:
            return
        if people := self.people():
            self.search.learn_up(max((person.crop for person in people), key=lambda crop: crop.radius))
        if time - self._scanned >= (DETECTION.glance_seconds if self._is_short() else DETECTION.scan_seconds):
            self._scanned = self._glanced = time
            self._try_found(self.search.scan(picture))
            if self._is_short() and not self.people():
                self._try_found(self.search.scan_turned(picture))
        elif self._is_short() or time - self._glanced >= DETECTION.glance_seconds:
            self._glanced = time
            self._try_found(self.search.glance(picture))

    def _try_found(self, crops: list[Crop]) -> None:
        """The finder reports one person at many sizes, so only its places count."""
        failures = len(self._failures)
        for crop in crops:
            places = [person.crop for person in self.people()]
            if not any(
                np.hypot(*(crop.centre - place.centre)) < DETECTION.same_place * place.radius
                for place in places
            ):
                self.try_crops([crop], vouched=False)
            if len(self._failures) >= failures + DETECTION.most_strangers:
                break

    def _estimate(
        self,
        crop: Crop,
        attempts: int,
        landmarker: Landmarker | None = None,
        recrop: float = DETECTION.recrop,
    ) -> Person | None:
        """Looks again while the person turns out to sit badly in the crop."""
        picture, person = self.reader.read(self.frame), None
        for _ in range(attempts):
            if picture is None or not DETECTION.smallest_radius < crop.radius < 4 * max(picture.shape):
                return None
            person = (landmarker or self.landmarker)(picture, crop)
            if person is None or np.count_nonzero(person.confidence > SURE) < DETECTION.fewest_points:
                return None
            if person.crop.differs_from(crop) < recrop:
                break
            crop = person.crop
        if person is None or picture is None:
            return None
        return replace(person, colours=clothing_colours(picture, person, self.landmarker.names))
