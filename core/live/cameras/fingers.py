"""One hand's wrist and fingers, from readings as they come."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...body.hand import HAND_POSES, MEAN_ANGLES, SIDES, Hand
from ...body.motion import Motion
from ...body.skeleton import Skeleton
from ...geometry.cameras import Camera
from ...hands.chain import WRIST, HandChain
from ...hands.settings import HANDS
from ...video.hands.arms import hand_in_world
from ...video.hands.fit import Forearm, HandInViews, fit_reading, hand_landmarks
from ...video.hands.network import HandReading
from ...video.hands.settings import HAND_FIT
from ..settings import LIVE
from .easing import Eased
from .sightings import Sighting


class Fingers:
    """A hand that is lost relaxes, and its wrist returns to the body's."""

    def __init__(self, skeleton: Skeleton, side: str) -> None:
        self._number, self._chain = SIDES.index(side), HandChain(Hand(skeleton, side))
        self._landmarks, self._last = hand_landmarks(self._chain), MEAN_ANGLES
        self._angles = Eased(HANDS.bridge_seconds, HANDS.ease_seconds, LIVE.joint_lag)
        self._tried, self._votes = -np.inf, 0.0

    def step(
        self, pose: Motion, time: float, fresh: Sequence[Sighting], cameras: Sequence[Camera], hurried: bool
    ) -> Motion:
        """On a `pose` with fingers. When `hurried`, the newest reading is only fitted if that is overdue."""
        arm = Forearm.of(pose, self._chain.hand)
        sighting = next((each for each in reversed(fresh) if self._number in each.hands), None)
        if sighting is not None and (not hurried or time - self._tried >= LIVE.longest_wait):
            self._votes *= np.exp((self._tried - time) / HAND_FIT.flip_seconds)
            self._tried = time
            self._fit(pose, time, arm, sighting.hands[self._number], cameras[sighting.camera])
        angles = self._angles.at(time, np.vstack([arm.angles(arm.wrist), HAND_POSES["relaxed"]]))
        return replace(pose, rotations=arm.posed(pose.rotations, angles[:1], angles[1:]))

    def _fit(self, pose: Motion, time: float, arm: Forearm, reading: HandReading, camera: Camera) -> None:
        # The hand's size in the picture gives its distance better than the arm does.
        distance = np.array([camera.focal_length * self._chain.hand.length / reading.length])
        points, direction = hand_in_world(
            camera, reading.points[None, :, :2], reading.points[None, :, 2], distance
        )
        seen = HandInViews(
            np.zeros(1, int),
            points[None],
            direction[None],
            np.full((1, 1, len(reading.points)), reading.presence),
            np.ones(1, bool),
            np.full((1, 1), reading.length),
        )
        start = self._chain.posed(
            arm.in_world(pose, slice(None)), arm.wrist, np.zeros((1, 3)), pose.fps, self._last
        )
        fitted, explained = fit_reading(self._chain, self._landmarks, start, seen, LIVE.detail_iterations)
        # A fit that falls short may only need more iterations, so the next one carries on from it.
        (self._last,) = self._chain.angles(fitted)
        # A reading that fits is luck, unless most of those just before it did too.
        is_believed, self._votes = (
            explained and self._votes > 1 / np.e,
            self._votes + (1 if explained else -1),
        )
        if is_believed:
            self._angles.aim(time, np.vstack([arm.limited_angles(fitted.rotations[:, WRIST]), self._last]))
