"""From sightings to poses. It knows no clock but theirs, so it also runs on recorded ones."""

from __future__ import annotations

from bisect import insort
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...body.contacts import SOLES
from ...body.model import BodyModel
from ...body.motion import Motion
from ...errors import InputError
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...video.faces.close_up import standing_at_rest
from ...video.faces.settings import FACE_READING
from ...video.temporal.features import RATE
from ...video.types import View
from ..settings import LIVE
from ..source import LivePose
from .bundle import SlidingBundle
from .close_up import CloseUp, level_camera
from .framing import keeps_distance, legs_share
from .opening import Opening, solve_opening, solve_return
from .puppet import Puppet
from .sightings import Sighting


class Tracker:
    """Each step poses the body: by the sliding bundle while the legs are in view, and else as a close-up.

    The first seconds give the skeleton, and the first in which the whole body is seen give the world.
    """

    def __init__(self, views: Sequence[View], model: BodyModel, height: float | None, fps: float) -> None:
        self.notes = list[str]()
        self.delays = np.array(
            [view.offset for view in views]
        )  # seconds that are added to each camera's clock
        self.left_out = np.zeros(len(views), bool)
        self.cameras: tuple[Camera, ...] = ()  # in the world of the poses, but for the floor's height
        self._views = [replace(view, offset=0.0) for view in views]
        self._model, self._height, self._fps = model, height, fps
        self._seen = list[Sighting]()  # in order of time
        self._time = self._opened = -np.inf  # up to which they are posed; when an opening was last tried
        self._opening: Opening | None = None
        self._solver: SlidingBundle | CloseUp | None = None
        self._puppet: Puppet | None = None
        # QuaMo takes a moment to load, which would add to the delay of the first poses.
        idle = self._new_puppet(None)
        for time in (0.0, 1 / fps):
            idle.steadied(idle.standing, time)

    @property
    def is_tracking(self) -> bool:
        return self._solver is not None

    def add(self, sighting: Sighting) -> None:
        if not self.left_out[sighting.camera]:
            late = replace(sighting, time=sighting.time + self.delays[sighting.camera])
            insort(self._seen, late, key=lambda each: each.time)

    def is_behind(self, ended: bool) -> bool:
        """Whether a step is due. When the cameras have `ended`, an opening makes do with what there is."""
        return self._is_due(ended) or (ended and self._solver is None and bool(self._seen))

    def step(self, pictures: Sequence[np.ndarray], ended: bool) -> list[LivePose]:
        """Mostly one pose, but an opening gives all of its own. `pictures` has one of each camera."""
        if not self.is_behind(ended):
            return []
        before = self._time
        self._advance(self._ready(ended))
        hurried = self._is_due(ended)
        try:
            if self._solver is None:
                return self._open(pictures, last_chance=ended and not hurried)
            self._reframe(pictures)
        except InputError as error:  # the next seconds get their turn
            self.notes += [] if str(error) in self.notes else [str(error)]
            if self._solver is None:
                self._seen = [each for each in self._seen if each.time > self._time]
                return []
        assert self._puppet is not None
        pose, planted = self._solver.step(self._seen, self._time, self._puppet.feet.anchors)
        return [self._posed(self._puppet.steadied(pose, self._time), planted, before, self._time, hurried)]

    def _advance(self, ready: float) -> None:
        """Sightings that have queued up all count, but share a step. A long queue is skipped."""
        coming = [each.time for each in self._seen if self._time < each.time <= ready] or [self._time]
        returned = coming[0] - self._time > LIVE.lost_seconds
        oldest = coming[0] if returned else self._time - LIVE.context_frames / RATE
        self._seen = [each for each in self._seen if each.time >= oldest]
        self._solver = None if returned else self._solver
        skipped = ready - LIVE.lost_seconds if self.is_tracking else -np.inf
        self._time = max(
            time for time in coming if time <= max(coming[0], self._time + LIVE.longest_step, skipped)
        )

    def _is_due(self, ended: bool) -> bool:
        return self._ready(ended) > self._time + 0.5 / self._fps

    def _ready(self, ended: bool) -> float:
        """The time up to which each camera that sees the performer has reported."""
        latest = [*{each.camera: each.time for each in self._seen}.values()] or [-np.inf]
        return (
            max(latest) if ended else min(time for time in latest if time >= max(latest) - LIVE.longest_step)
        )

    def _recent(self, seconds: float = np.inf) -> list[Sighting]:
        return [each for each in self._seen if self._time - seconds <= each.time <= self._time]

    @property
    def _needed(self) -> float:
        """Seconds of sightings that the solve of the whole body starts from."""
        return LIVE.opening_seconds if self._opening is None else LIVE.lost_seconds

    def _open(self, pictures: Sequence[np.ndarray], last_chance: bool) -> list[LivePose]:
        past = self._recent()
        is_whole, first = legs_share(past) > 0.5, past[0].time
        # Several cameras always need an opening, which levels their world and checks them.
        is_solved = is_whole or (len(self._views) > 1 and self._opening is None)
        if self._time - first < (self._needed if is_solved else LIVE.lost_seconds) and not last_chance:
            return []
        opening = self._solved(past, pictures) if is_solved else None
        puppet = self._puppet = self._puppet or self._new_puppet(opening)
        puppet.restart()
        if opening is None or not is_whole:
            # The next steps catch up from the first sighting.
            self._solver = self._close_up(puppet.standing, pictures, first)
            self._time = first - LIVE.longest_step
            return []
        self._solver, self._time = SlidingBundle(opening), float(opening.times[-1])
        motion = replace(opening.motion, root=opening.motion.root - (0.0, 0.0, opening.floor))
        assert motion.contacts is not None
        planted, times = motion.contacts.on_floor[:, SOLES], [-np.inf, *opening.times.tolist()]
        return [
            self._posed(motion[row : row + 1], planted[row], times[row], times[row + 1], hurried=True)
            for row in range(len(motion))
        ]

    def _reframe(self, pictures: Sequence[np.ndarray]) -> None:
        """Changes the solver when the legs have left the picture, or have come into it."""
        assert self._puppet is not None
        if isinstance(self._solver, SlidingBundle):
            if legs_share(self._recent(LIVE.lost_seconds)) >= FACE_READING.body_share:
                return
            self._solver = self._close_up(self._puppet.standing, pictures, self._time)
        else:
            past = self._recent(self._needed)
            if self._time - self._opened < self._needed or legs_share(past) < 1 - FACE_READING.body_share:
                return
            # The world is found only once, so it waits until as much of the body is in view as will be.
            if self._opening is None and not keeps_distance(past, self.cameras[0]):
                return
            self._solver = SlidingBundle(self._solved(past, pictures))
        self._puppet.hand_over(self._time)

    def _solved(self, past: Sequence[Sighting], pictures: Sequence[np.ndarray]) -> Opening:
        self._opened = self._time
        if self._opening is not None:
            return solve_return(past, self._views, pictures, self._model, self._opening)
        body = self._puppet.standing.betas if self._puppet else None
        opening = solve_opening(past, self._views, pictures, self._model, self._height, body)
        if (
            self._puppet and self._puppet.last is not None
        ):  # a close-up has put the performer somewhere already
            opening = opening.shifted((self._puppet.last.root[0] - opening.motion.root[-1]) * (1, 1, 0))
        self._opening, self.cameras, self.notes = opening, opening.cameras, list(opening.notes)
        seen, self._seen, self.left_out = self._seen, [], opening.left_out
        for each in seen:
            self.add(replace(each, time=each.time - self.delays[each.camera] + opening.delays[each.camera]))
        self.delays = self.delays + opening.delays
        return opening

    def _new_puppet(self, opening: Opening | None) -> Puppet:
        height = self._height or self._model.height()
        betas = opening.motion.betas if opening else self._model.shape_for_height(height)
        return Puppet(replace(standing_at_rest(self._model, 1, self._fps, betas), contacts=None), self._model)

    def _close_up(self, standing: Motion, pictures: Sequence[np.ndarray], time: float) -> CloseUp:
        """A camera that has not seen the whole body yet is taken to be level, before the origin."""
        past = [each for each in self._seen if each.time <= time]
        self._opened = self._time
        if not self.cameras:
            lens = self._views[0].camera.resized((pictures[0].shape[1], pictures[0].shape[0]))
            camera = level_camera(replace(self._views[0], camera=lens), self._seen)
            place = CloseUp(standing, [camera], past).place
            self.cameras = (camera.moved(Similarity(np.eye(3), standing.root[0] * (0, 0, 1) - place)),)
        return CloseUp(standing, self.cameras, past)

    def _posed(
        self, pose: Motion, planted: np.ndarray, before: float, time: float, hurried: bool
    ) -> LivePose:
        assert self._puppet is not None
        fresh = [each for each in self._seen if before < each.time <= time]
        nearest = min(self._seen, key=lambda each: abs(each.time - time))
        motion = self._puppet.posed(pose, planted, time, fresh, self.cameras, hurried)
        return LivePose(time, nearest.arrived + time - nearest.time, motion)
