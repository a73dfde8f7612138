"""Follows the performer in one feed, on threads of its own."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np

from ...video.detection.blazepose import BlazePose, Finder
from ...video.detection.people import Crop, Person
from ...video.detection.search import Search
from ...video.detection.settings import DETECTION
from ...video.detection.weights import LIGHT_LANDMARKS
from ..settings import LIVE
from .details import DetailReader
from .feeds import Feed, Picture
from .film import Film
from .sightings import Sighting


class Watcher:
    """One thread takes every picture, and the other examines only the newest, so that no delay builds up.

    It puts each Sighting into `found`, and any error that ends a thread. Its last entry is None.
    """

    def __init__(
        self, feed: Feed, camera: int, found: queue.Queue[Sighting | Exception | None], details: DetailReader
    ) -> None:
        self.feed, self._camera, self._found, self._details = feed, camera, found, details
        self.blank = np.zeros((*feed.size[::-1], 3), np.uint8)
        self.latest: Picture | None = None
        self._network, self._search = BlazePose(weights=LIGHT_LANDMARKS), Search(Finder(), feed.size)
        self._stop, self._changed, self._playing = threading.Event(), threading.Condition(), True
        self._ready, self._threads = threading.Event(), list[threading.Thread]()
        self._film: Film | None = None
        self._filming = threading.Lock()
        self._run(self._examine)

    def wait_until_ready(self) -> None:
        """The networks take a moment to load, in which a video's first pictures would be missed."""
        self._ready.wait()

    def play(self, start: float) -> None:
        self._run(lambda: self._take(start))

    def film(self, film: Film | None) -> None:
        """Gives the pictures from now on to that `film`, and closes the one before."""
        with self._filming:
            old, self._film = self._film, film
            if old is not None:
                old.close()

    def close(self) -> None:
        self._stop.set()
        self._end()
        for thread in self._threads:
            thread.join()
        self.feed.close()
        self.film(None)

    def _run(self, work: Callable[[], None]) -> None:
        def reporting() -> None:
            try:
                work()
            except Exception as error:
                self._found.put(error)
            finally:
                self._ready.set()
                self._end()

        self._threads.append(threading.Thread(target=reporting, daemon=True))
        self._threads[-1].start()

    def _end(self) -> None:
        with self._changed:
            self._playing = False
            self._changed.notify()

    def _take(self, start: float) -> None:
        with closing(self.feed.pictures(start, self._stop)) as pictures:
            for picture in pictures:
                with self._changed:
                    self.latest = picture
                    self._changed.notify()
                with self._filming:
                    if self._film is not None:
                        self._film.add(picture)

    def _examine(self) -> None:
        crop = Crop(np.zeros(2), np.ones(2))
        self._search.glance(self.blank)
        self._network(self.blank, crop)
        self._details.load(self.blank, crop)
        self._ready.set()
        picture, person, next_scan = None, None, 0.0
        while (picture := self._after(picture)) is not None:
            person = person and self._network(picture.pixels, person.crop)
            if person is None:
                thorough = time.monotonic() > next_scan
                next_scan = time.monotonic() + DETECTION.glance_seconds if thorough else next_scan
                person = self._find(picture.pixels, thorough)
            if person is not None:
                sighting = Sighting.of(picture, self._camera, person)
                self._found.put(
                    self._details.read(picture.pixels, sighting, partial(self._has_time, picture))
                )
        self._found.put(None)

    def _has_time(self, picture: Picture) -> bool:
        """Whether no newer picture waits for this thread, and the solve has taken the last sightings."""
        return not self._is_due(picture) and self._found.qsize() < self._details.shares.cameras

    def _after(self, old: Picture | None) -> Picture | None:
        with self._changed:
            self._changed.wait_for(lambda: self._is_due(old) or not self._playing)
            return None if self.latest is old else self.latest

    def _is_due(self, old: Picture | None) -> bool:
        """A camera that is faster than the highest rate would leave the solve no time."""
        return self.latest is not None and (
            old is None or self.latest.time - old.time > 0.7 / LIVE.highest_rate
        )

    def _find(self, pixels: np.ndarray, thorough: bool) -> Person | None:
        """The likeliest large person. The finder's crop is rough, so the network looks twice."""
        for crop in (self._search.glance(pixels) or (self._search.scan(pixels) if thorough else []))[:1]:
            person = self._network(pixels, crop)
            return person and self._network(pixels, person.crop)
        return None
