"""The last stages of each pose: QuaMo, planted feet, fingers and the face, all on one skeleton."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...body.fingers import fingered_skeleton
from ...body.hand import SIDES
from ...body.model import BodyModel
from ...body.motion import Motion
from ...fitting.pose import body_joints
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...geometry.paths import smoothstep
from ..feet import Feet
from ..settings import LIVE
from ..steadying import Steadier
from .face import Face
from .fingers import Fingers
from .sightings import Sighting


class Puppet:
    """`standing` is the body at rest, which gives its shape and its rate to every pose."""

    def __init__(self, standing: Motion, model: BodyModel) -> None:
        self.standing, self._skeleton = standing, fingered_skeleton(standing.skeleton, model, standing.betas)
        self._face, self._hands = Face(), [Fingers(self._skeleton, side) for side in SIDES]
        self.restart()

    def restart(self) -> None:
        """For a performer who has been away, and may be anywhere."""
        self.feet, self._steadier = Feet(self.standing.skeleton), Steadier(body_joints(self.standing))
        self.last: Motion | None = None
        self._time = self._changed = -np.inf
        self._offsets: tuple[np.ndarray, np.ndarray] | None = None

    def hand_over(self, time: float) -> None:
        """The poses from that `time` on are another solver's, and are eased into."""
        self._changed, self._offsets = time, None

    def steadied(self, pose: Motion, time: float) -> Motion:
        left = 1 - smoothstep(np.array((time - self._changed) / LIVE.change_seconds))
        if left > 0 and self.last is not None:
            self._offsets = self._offsets or (
                quaternions.difference(pose.rotations, self.last.rotations),
                self.last.root - pose.root,
            )
            turns = quaternions.from_rotvec(left * self._offsets[0])
            pose = replace(
                pose,
                rotations=quaternions.multiply(pose.rotations, turns),
                root=pose.root + left * self._offsets[1],
            )
        return self._steadier.step(replace(pose, fps=self.standing.fps))

    def posed(
        self,
        pose: Motion,
        planted: np.ndarray,
        time: float,
        fresh: Sequence[Sighting],
        cameras: Sequence[Camera],
        hurried: bool,
    ) -> Motion:
        """Its soles are `planted` by those chances (4,). `fresh` are the sightings since the last pose."""
        self.last = replace(self.standing, rotations=pose.rotations, root=pose.root)
        planted = planted * (time - self._changed >= LIVE.change_seconds)  # the feet go to their new places
        pose, self._time = self.feet.step(self.last, planted, time - self._time), time
        pose = self._face.step(pose, time, fresh, cameras)
        fingers = quaternions.identity(1, len(self._skeleton) - len(pose.skeleton))
        pose = replace(pose, skeleton=self._skeleton, rotations=np.hstack([pose.rotations, fingers]))
        for hand in self._hands:
            pose = hand.step(pose, time, fresh, cameras, hurried)
        return pose
