"""Motive's markers and rigid bodies as a live source: an opening, and then a step for each frame."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from ...body.model import BodyModel
from ...body.motion import DOUBT, Motion
from ...body.props import Prop
from ...errors import InputError
from ...formats.markers.space import choose_space
from ...markers.labelling.tracks.settings import CLOUDS
from ...markers.settings import MARKERS as ON_A_BODY
from ...markers.subject.settings import SUBJECT
from ...observations.marker_take import FileSpace, MarkerTake
from ...observations.settings import SAMPLES
from ..raw import MARKERS, Arrays, RawFile
from ..settings import LIVE
from ..source import LivePose
from ..streams.motive import MarkerFrame, Motive
from ..streams.pace import Pace
from .opening import Opening, solve_opening
from .performer import Performer
from .settings import LIVE_MARKERS

MEASURING = "the body to be measured"
_LONGEST_WAIT = 10.0  # seconds of frames that wait for the first opening


class Markers:
    """It takes over the connection to `motive`. Without a performer, props go with an absent `body`.

    Openings are solved on a thread, so that the raw markers and the props go on meanwhile.
    """

    ended = False

    def __init__(self, motive: Motive, body: Motion, model: BodyModel) -> None:
        self.name, self._motive, self._body, self._model = motive.name, motive, body, model
        self.performer: Performer | None = None
        self._waiting, self._unexplained = deque[MarkerFrame](), deque[MarkerFrame]()
        self._solver, self._pace = ThreadPoolExecutor(1), Pace()
        self._opening: Future[tuple[str, Opening]] | None = None
        self._raw: RawFile | None = None
        self._guessed_up, self._failure, self._pause, self._opened = "Y", "", 0.0, -np.inf
        self._has_props, self._measured_again = False, False
        self._posed, self._doubted, self._present = 0, 0, False

    @property
    def notes(self) -> list[str]:
        notes = [*(self.performer.opening.notes if self.performer else filter(None, [self._failure]))]
        if self._has_props and not self.performer:
            notes.append("No performer was found, so only the rigid bodies are recorded, as props.")
        if (self._has_props or self.performer) and not self._motive.up:
            notes.append(f"{self.name} did not say which axis is up. Assumed that it is {self._guessed_up}.")
        if self._measured_again:
            notes.append(
                "The performer or their markers changed, and the body was measured again. "
                "A take has only its last body, so solve the markers of one that spans the change."
            )
        if self._doubted:
            notes.append(
                f"{self._doubted} of {self._posed} poses are doubtful: a limb had no marker, or the body "
                "missed its markers. Solve the markers for the finished take."
            )
        return [*notes, *self._motive.notes]

    @property
    def waiting_for(self) -> str:
        if self._opening and not self._present and not self._pause:
            return MEASURING
        shown = self._present or (self._has_props and not self.performer and not self._is_held)
        return self._motive.waiting_for or ("" if shown else "the performer")

    @property
    def pictures(self) -> list[np.ndarray]:
        return []

    def read(self, seconds: float) -> list[LivePose]:
        frames = self._motive.frames(0.0 if self._waiting and not self._is_held else seconds)
        if self._raw:
            self._raw.add(frames, time.monotonic())
        for frame in map(_without_props, frames):
            self._waiting.append(frame)
            self._gather(frame)
        self._open()
        poses, rate = [], self._motive.clock.rate
        for frame, due in self._pace.through(self._waiting, _LONGEST_WAIT if self._is_held else 0.0):
            if (motion := self._step(frame, due)) is not None:
                poses.append(LivePose(frame.time, frame.arrived, replace(motion, fps=rate)))
        return self._raw.placed(poses) if self._raw else poses

    def keep(self, take: Path | None) -> list[Path]:
        raw, self._raw = self._raw, None
        if raw:
            raw.close()
        self._raw = RawFile(take, MARKERS, self._packed) if take else None
        return [self._raw.path] if self._raw else []

    def close(self) -> None:
        with self._solver, closing(self._motive):
            self.keep(None)

    @property
    def _axes(self) -> np.ndarray:
        return FileSpace("m", self._motive.up or self._guessed_up).world_from_file

    @property
    def _is_held(self) -> bool:
        """Frames wait for the first opening, so that the take begins with it. They wait for no later one."""
        return not self.performer and not self._pause and bool(self._opening or self._unexplained)

    def _gather(self, frame: MarkerFrame) -> None:
        """Keeps the last second, for as long as it shows enough points that no performer accounts for."""
        recent = self._unexplained
        if recent and frame.time - recent[-1].time > LIVE.lost_seconds:
            recent.clear()
        if len(frame.points) < CLOUDS.fewest_markers or (self.performer and self.performer.explains):
            recent.clear()
            return
        recent.append(frame)
        while len(recent) > 1 and frame.time - recent[1].time >= LIVE.opening_seconds:
            recent.popleft()

    def _open(self) -> None:
        recent, silent = self._unexplained, bool(self._motive.waiting_for)
        if self._opening and self._opening.done():
            solved, self._opening, self._opened = self._opening, None, time.monotonic()
            self._pause = min(self._pause + LIVE.opening_seconds, LIVE_MARKERS.longest_pause)
            recent.clear()
            try:
                self._adopt(*solved.result())
            except InputError as error:
                self._failure = str(error)
        elif self._opening or not recent or time.monotonic() - self._opened < self._pause:
            return
        # A stream that stops within its first second is all opening.
        elif silent or recent[-1].time - recent[0].time >= LIVE.opening_seconds:
            near = self.performer.pose.root[0] if self.performer else np.zeros(3)
            self._opening = self._solver.submit(self._solved, [*recent], self._motive.clock.rate, near)

    def _solved(self, frames: Sequence[MarkerFrame], rate: float, near: np.ndarray) -> tuple[str, Opening]:
        stride = max(int(rate / (2 * SAMPLES.rate)), 1)
        names, positions = _columns(frames[::stride])
        up = self._motive.up or choose_space(positions, "m", "Y", "m", None, names)[0].up
        positions = positions @ FileSpace("m", up).world_from_file.T
        take = MarkerTake(names, positions, rate / stride, source=self.name)
        return up, solve_opening(take, self._model, near)

    def _adopt(self, up: str, opening: Opening) -> None:
        """Unless the performer who is being followed wears about as many markers."""
        performer = self.performer
        if performer and performer.labeller.found:
            known = (
                performer.opening.count
                if performer.explains
                else np.sum(performer.labeller.found.matches >= 0)
            )
            if opening.count < known + SUBJECT.fewest_placed:
                return
        self._measured_again, self._guessed_up, self._pause = self.performer is not None, up, 0.0
        self.performer = Performer(opening, self._motive.clock.rate)

    def _step(self, frame: MarkerFrame, due: bool) -> Motion | None:
        pose, axes = None, self._axes
        if self.performer:
            cloud = self.performer.link(frame.time, frame.points @ axes.T, frame.names)
            if not due:
                return None
            with self._pace.stepping():
                pose = self.performer.step(cloud)
        self._present, self._has_props = pose is not None, self._has_props or bool(frame.props)
        if pose is not None:
            self._posed, self._doubted = self._posed + 1, self._doubted + int(pose.channels[DOUBT][0] >= 1)
        elif frame.props:
            pose = replace(self.performer.pose if self.performer else self._body, present=np.zeros(1, bool))
        else:
            return None
        return replace(pose, props={name: _in_axes(prop, axes) for name, prop in frame.props.items()})

    def _packed(self, frames: Sequence[MarkerFrame]) -> Arrays:
        names, positions = _columns(frames)
        return {
            "times": np.array([frame.time for frame in frames]),
            "names": np.array(names, dtype=str),
            "positions": positions.astype(np.float32),
            "fps": self._motive.clock.rate,
            "axes": self._axes,
        }


def _columns(frames: Sequence[MarkerFrame]) -> tuple[tuple[str, ...], np.ndarray]:
    """The names (M,) and the positions (F, M, 3) of a take."""
    names = tuple(dict.fromkeys(name for frame in frames for name in frame.names))
    columns, positions = (
        dict(zip(names, range(len(names)), strict=True)),
        np.full((len(frames), len(names), 3), np.nan),
    )
    for row, frame in zip(positions, frames, strict=True):
        row[[columns[name] for name in frame.names]] = frame.points
    return names, positions


def _without_props(frame: MarkerFrame) -> MarkerFrame:
    """The frame without the markers that are named after a rigid body, or lie where one has its own."""
    if not frame.props:
        return frame
    places = np.concatenate([prop.to_world(prop.points)[0] for prop in frame.props.values()])
    near = (cdist(frame.points, places) < ON_A_BODY.jitter).any(1)
    kept = [
        row
        for row, name in enumerate(frame.names)
        if not near[row] and name.partition(":")[0] not in frame.props
    ]
    return replace(frame, names=tuple(frame.names[row] for row in kept), points=frame.points[kept])


def _in_axes(prop: Prop, axes: np.ndarray) -> Prop:
    """Its own axes turn with the world's, so that what is upright in Motive is upright here."""
    return Prop(
        np.hstack([prop.places @ axes.T, prop.quats[:, :1], prop.quats[:, 1:] @ axes.T]), prop.points @ axes.T
    )
