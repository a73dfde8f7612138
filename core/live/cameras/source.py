"""Cameras as a live source: an opening, and then a step for each sighting."""

from __future__ import annotations

import queue
import time
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...body.model import BodyModel
from ...errors import InputError
from ...fitting.pose import body_joints
from ...video.temporal.features import RATE
from ...video.types import View
from ..feet import Feet
from ..settings import LIVE
from ..source import LivePose
from ..steadying import Steadier
from .bundle import SlidingBundle
from .feeds import Feed
from .opening import Opening, solve_opening
from .sightings import Sighting
from .watcher import Watcher


class Tracker:
    """The live path from an opening on: the sliding bundle, QuaMo, and planted feet."""

    def __init__(self, opening: Opening, fps: float) -> None:
        self.time, self._fps = float(opening.times[-1]), fps
        self._bundle, self._feet = SlidingBundle(opening), Feet(opening.motion.skeleton)
        self._steadier = Steadier(body_joints(opening.motion))

    def step(self, sightings: Sequence[Sighting]) -> LivePose:
        """The pose at the last of the `sightings`."""
        latest = sightings[-1]
        pose, planted = self._bundle.step(sightings, self._feet.anchors)
        pose = self._feet.step(
            self._steadier.step(replace(pose, fps=self._fps)), planted, latest.time - self.time
        )
        self.time = latest.time
        return LivePose(latest.time, latest.arrived, pose)


class Cameras:
    """It takes over the `feeds`, and closes them. Several need calibrated `views`."""

    def __init__(
        self, feeds: Sequence[Feed], views: Sequence[View], model: BodyModel, height: float | None
    ) -> None:
        self.name, self.notes = ", ".join(feed.name for feed in feeds), list[str]()
        self.opening: Opening | None = None  # the first, whose world and body hold from then on
        self._views, self._model, self._height = views, model, height
        self._fps = min(max(feed.fps for feed in feeds), LIVE.highest_rate)
        self._found = queue.Queue[Sighting | Exception | None]()
        self._past, self._coming = deque[Sighting](), list[Sighting]()
        self._tracker: Tracker | None = None
        self._watchers = [Watcher(feed, camera, self._found) for camera, feed in enumerate(feeds)]
        self._playing = len(feeds)
        for watcher in self._watchers:
            watcher.wait_until_ready()
        self._start = time.monotonic()
        for watcher in self._watchers:
            watcher.play(self._start)

    @property
    def ended(self) -> bool:
        return not self._playing and not self._coming

    @property
    def waiting_for(self) -> str:
        since = time.monotonic() - LIVE.lost_seconds
        for watcher in self._watchers:
            if (watcher.latest.arrived if watcher.latest else self._start) < since:
                return watcher.feed.name
        if not self._past or self._past[-1].arrived < since:
            return "the performer"
        return "" if self._tracker else "the floor to be found"

    @property
    def pictures(self) -> list[np.ndarray]:
        return [watcher.latest.pixels for watcher in self._watchers if watcher.latest]

    def read(self, seconds: float) -> list[LivePose]:
        self._collect(0.0 if self._coming else seconds)
        if not self._coming:
            return self._open() if self.ended and self._past and not self._tracker else []
        first, now = self._coming[0].time, self._past[-1].time if self._past else self._coming[0].time
        if first - now > LIVE.lost_seconds:
            self._past.clear()
            self._tracker = None
        # Sightings that have queued up all count, but share one step.
        count = sum(each.time <= max(first, now + LIVE.longest_step) for each in self._coming)
        self._past.extend(self._coming[:count])
        del self._coming[:count]
        if self._tracker is None:
            needed = LIVE.opening_seconds if self.opening is None else LIVE.lost_seconds
            return self._open() if self.ended or self._past[-1].time - self._past[0].time >= needed else []
        while self._past[0].time < self._past[-1].time - LIVE.context_frames / RATE:
            self._past.popleft()
        return [self._tracker.step([*self._past])] if self._past[-1].time > self._tracker.time else []

    def keep(self, take: Path | None) -> list[Path]:
        """A video is on disk already, so only webcams are filmed."""
        paths, now = list[Path](), time.monotonic() - self._start
        for number, watcher in enumerate(self._watchers, start=1):
            path = watcher.feed.file or (take and take.with_name(f"{take.stem}_cam{number:02}.mkv"))
            if watcher.feed.file is None:
                watcher.film(path, now)
            paths += [path] if take and path else []
        return paths

    def close(self) -> None:
        with ExitStack() as stack:
            for watcher in self._watchers:
                stack.callback(watcher.close)

    def _collect(self, seconds: float) -> None:
        with suppress(queue.Empty):
            while self._playing:
                found, seconds = self._found.get(timeout=seconds), 0.0
                if isinstance(found, Exception):
                    raise found
                if found is None:
                    self._playing -= 1
                elif not self._past or found.time >= self._past[-1].time:
                    self._coming.append(found)
                elif self._past[0].time < found.time:  # a slower camera's, which the next steps still use
                    self._past.insert(sum(each.time <= found.time for each in self._past), found)
        self._coming.sort(key=lambda each: each.time)

    def _open(self) -> list[LivePose]:
        """A failure is noted, and the next seconds get their turn."""
        if len(pictures := self.pictures) < len(self._watchers):
            self._past.clear()
            return []
        try:
            opening = solve_opening(
                [*self._past], self._views, pictures, self._model, self._height, self.opening
            )
        except InputError as error:
            self.notes += [] if str(error) in self.notes else [str(error)]
            self._past.clear()
            return []
        if self.opening is None:
            self.opening, self.notes = opening, list(opening.notes)
        self._tracker = Tracker(opening, self._fps)
        motion = replace(opening.motion, fps=self._fps, root=opening.motion.root - (0.0, 0.0, opening.floor))
        return [
            LivePose(float(when), self._start + float(when), motion[row : row + 1])
            for row, when in enumerate(opening.times)
        ]
