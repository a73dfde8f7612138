"""Cameras as a live source: their threads, their clock and their kept footage."""

from __future__ import annotations

import queue
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...body.model import BodyModel
from ...formats.calibration import write_calibration
from ...formats.io.output import check_writable
from ...video.types import View
from ..settings import LIVE
from ..source import LivePose
from .details import DetailReader, Shares
from .feeds import Feed
from .film import Film
from .sightings import Sighting
from .tracker import Tracker
from .watcher import Watcher


class Cameras:
    """It takes over the `feeds`, and closes them. Several need calibrated `views`.

    They start at the first read. Without `face` the face network does not run.
    """

    def __init__(
        self,
        feeds: Sequence[Feed],
        views: Sequence[View],
        model: BodyModel,
        height: float | None,
        face: bool = True,
    ) -> None:
        self.name, self._views = ", ".join(feed.name for feed in feeds), views
        self._tracker = Tracker(views, model, height, min(max(feed.fps for feed in feeds), LIVE.highest_rate))
        self._found, self._shares = queue.Queue[Sighting | Exception | None](), Shares(len(feeds))
        self._watchers = [
            Watcher(feed, camera, self._found, DetailReader(self._shares, face))
            for camera, feed in enumerate(feeds)
        ]
        self._playing, self._sighted = len(feeds), -np.inf
        self._start: float | None = None
        self._films, self._gone = list[Film](), list[str]()
        self._take: list[float] = []  # the times of its first and last pose
        for watcher in self._watchers:
            watcher.wait_until_ready()

    @property
    def notes(self) -> list[str]:
        gone = [
            f"{name} gave no pictures for a while, and the other cameras carried on." for name in self._gone
        ]
        return [*self._tracker.notes, *gone]

    @property
    def ended(self) -> bool:
        return not self._playing and not self._tracker.is_behind(ended=True)

    @property
    def waiting_for(self) -> str:
        if silent := self._silent():
            return " and ".join(silent)
        if self._sighted < time.monotonic() - LIVE.lost_seconds:
            return "the performer"
        return "" if self._tracker.is_tracking else "the floor to be found"

    @property
    def pictures(self) -> list[np.ndarray]:
        return [watcher.latest.pixels for watcher in self._watchers if watcher.latest]

    def read(self, seconds: float) -> list[LivePose]:
        if self._start is None:
            self._start = time.monotonic()
            for watcher in self._watchers:
                watcher.play(self._start)
        self._collect(0.0 if self._tracker.is_behind(not self._playing) else seconds)
        pictures = [watcher.latest.pixels if watcher.latest else watcher.blank for watcher in self._watchers]
        poses = self._tracker.step(pictures, ended=not self._playing)
        self._shares.unused = self._tracker.left_out
        if poses and len(silent := self._silent()) < len(self._watchers):
            self._gone += [name for name in silent if name not in self._gone]
        return self._filmed(poses) if self._films else [replace(pose, kept=pose.time) for pose in poses]

    def keep(self, take: Path | None) -> list[Path]:
        """Each camera's footage, after any calibration. Videos that have not started yet need no copy."""
        self._films, self._take = [], []
        with ExitStack() as stack:
            for watcher in self._watchers:
                stack.callback(watcher.film, None)
        if take is None:
            return []
        feeds = [watcher.feed for watcher in self._watchers]
        paths = files = [feed.file for feed in feeds if feed.file]
        cameras = [view.camera for view in self._views]
        if is_filmed := self._start is not None or len(files) < len(feeds):
            paths = [take.with_name(f"{take.stem}_cam{number + 1:02}.mkv") for number in range(len(feeds))]
            for path in paths:
                check_writable(path, *files)
            take.parent.mkdir(parents=True, exist_ok=True)
            # Cameras that are named after their footage pair with it, whatever else is in the folder.
            cameras = [replace(camera, name=path.stem) for camera, path in zip(cameras, paths, strict=True)]
        calibrations = [] if self._views[0].guessed_pose else [take.with_name(f"{take.stem}_cameras.toml")]
        for path in calibrations:
            write_calibration(path, cameras)
        if is_filmed:
            self._films = [Film(path, feed.size, feed.fps) for path, feed in zip(paths, feeds, strict=True)]
            for watcher, film in zip(self._watchers, self._films, strict=True):
                watcher.film(film)
        return [*calibrations, *paths]

    def close(self) -> None:
        with ExitStack() as stack:
            for watcher in self._watchers:
                stack.callback(watcher.close)

    def _silent(self) -> list[str]:
        """The cameras that give no pictures at present."""
        since, start = time.monotonic() - LIVE.lost_seconds, np.inf if self._start is None else self._start
        return [
            each.feed.name
            for each in self._watchers
            if (each.latest.arrived if each.latest else start) < since
        ]

    def _collect(self, seconds: float) -> None:
        with suppress(queue.Empty):
            while self._playing:
                found, seconds = self._found.get(timeout=seconds), 0.0
                if isinstance(found, Exception):
                    raise found
                if found is None:
                    self._playing -= 1
                else:
                    self._tracker.add(found)
                    self._sighted = found.arrived

    def _filmed(self, poses: list[LivePose]) -> list[LivePose]:
        """A take starts with a pose whose picture is kept, so any from before that are dropped."""
        if not self._take:
            delays = zip(self._films, self._tracker.delays, strict=True)
            starts = [film.first + delay for film, delay in delays if film.first is not None]
            poses = [pose for pose in poses if pose.time >= max(starts, default=np.inf) - 1e-6]
        if poses:
            self._take = [(self._take or [poses[0].time])[0], poses[-1].time]
            for film, delay in zip(self._films, self._tracker.delays, strict=True):
                film.posed(self._take[0] - delay, self._take[1] - delay)
        return [replace(pose, kept=pose.time - self._take[0]) for pose in poses]
