"""The worker that holds the source. It stays up from one take to the next."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...body.model import BodyModel
from ...errors import InputError
from ...formats.motion.body_file import load_body
from ..capture import Capture
from ..recording import Recorder
from ..settings import LIVE
from ..takes import LiveTake
from .messages import Mailboxes, Order, Report

_WAIT = 0.05  # seconds between looks at the orders
_PICTURE_SECONDS, _PICTURE_SIDE, _MOST_PICTURES = 0.1, 320, 8


@dataclass(frozen=True)
class Setup:
    names: tuple[str, ...]  # of the sources
    body_file: Path | None = None
    height: float | None = None
    send: str | None = None


def run_capture(folder: Path, setup: Setup) -> None:
    """Until it is told to stop, or the source ends. A take that is being recorded is then finished."""
    model = load_body(setup.body_file)
    with (
        closing(Mailboxes(folder)) as boxes,
        closing(Capture(setup.names, model, setup.height, setup.send)) as capture,
    ):
        takes, order, reported = _Takes(capture, model, setup), Order(), None
        recent, pictured = deque[tuple[float, float]](), -math.inf  # when each pose was done, and its delay
        try:
            while not capture.source.ended:
                if (order := boxes.orders.get() or order).stop:
                    break
                takes.follow(order)
                poses, now = capture.step(_WAIT), time.monotonic()
                if poses:
                    takes.note_first_pose()
                    boxes.poses.put(poses[-1].motion)
                if now - pictured > _PICTURE_SECONDS and (pictures := capture.source.pictures):
                    boxes.pictures.put(_thumbnails(pictures))
                    pictured = now
                recent.extend((now, now - pose.arrived) for pose in poses)
                while recent and recent[0][0] < now - 1:
                    recent.popleft()
                if (report := takes.report(order, [delay for _, delay in recent])) != reported:
                    boxes.reports.put(reported := report)
        finally:
            takes.follow(Order())
            boxes.reports.put(takes.report(order, []))


class _Takes:
    """Counts down to the take that is ordered, records it, and finishes it when it is no longer wanted."""

    def __init__(self, capture: Capture, model: BodyModel, setup: Setup) -> None:
        self._capture, self._model, self._setup = capture, model, setup
        self._wanted: Path | None = None
        self._take: LiveTake | None = None
        self._due, self._last = 0.0, ""

    def follow(self, order: Order) -> None:
        if order.take != self._wanted:
            self._wanted, self._due = order.take, time.monotonic() + order.countdown
            self._finish()
        if self._wanted and not self._take and time.monotonic() >= self._due:
            raw = self._capture.record(Recorder(self._wanted, self._model))
            streamed = any("://" in name for name in self._setup.names)
            self._take = LiveTake(self._wanted, tuple(raw), self._setup.height, streamed)
            self._take.write()

    def note_first_pose(self) -> None:
        """It tells where the take lies in its raw input, or that there is none, as with a whole VMC body."""
        if (take := self._take) and (first := self._capture.first):
            self._take = replace(take, raw=()) if first.kept is None else replace(take, lead=first.kept)
            if self._take != take:
                self._take.write()

    def report(self, order: Order, delays: Sequence[float]) -> Report:
        seconds, counting = time.monotonic() - self._due, self._wanted and not self._take
        return Report(
            order.number,
            self._capture.source.waiting_for,
            len(delays),
            min(delays, default=0.0) > LIVE.longest_step,
            max(math.ceil(-seconds), 1) if counting else 0,
            int(seconds) if self._take else None,
            self._last,
            tuple(self._capture.notes),
        )

    def _finish(self) -> None:
        take, self._take = self._take, None
        try:
            motion = self._capture.finish()
        except InputError as error:
            raise InputError(f"{error} Load Take finishes what was recorded.") from error
        if take and motion is not None:
            self._last = f"Recorded {take.name}: {len(motion)} frames at {motion.fps:g} fps."
        elif take:
            self._last = f"{take.name} has no pose, since {self._capture.source.name} gave none."
            if not any(path.exists() for path in take.raw):
                take.forget()


def _thumbnails(pictures: Sequence[np.ndarray]) -> list[np.ndarray]:
    steps = (math.ceil(max(picture.shape) / _PICTURE_SIDE) for picture in pictures[:_MOST_PICTURES])
    return [np.ascontiguousarray(each[::-step, ::step, ::-1]) for each, step in zip(pictures, steps)]
