"""A body from one source, with the face of another."""

from __future__ import annotations

from collections import deque
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from .settings import LIVE
from .source import LivePose, Source

_KEPT_FACES = 600  # enough for the poses of a camera's opening, which come late


class WithFace:
    """The clock is the body's. Each pose gets the face that arrived nearest to its observation."""

    def __init__(self, body: Source, face: Source) -> None:
        self.name, self._body, self._face = f"{body.name}, {face.name}", body, face
        self._faces = deque[LivePose](maxlen=_KEPT_FACES)

    @property
    def notes(self) -> list[str]:
        return [*self._body.notes, *self._face.notes]

    @property
    def ended(self) -> bool:
        return self._body.ended

    @property
    def waiting_for(self) -> str:
        return " and ".join(filter(None, (self._body.waiting_for, self._face.waiting_for)))

    @property
    def pictures(self) -> list[np.ndarray]:
        return self._body.pictures

    def read(self, seconds: float) -> list[LivePose]:
        poses = self._body.read(seconds)
        self._faces += self._face.read(0.0)
        return [*map(self._with_face, poses)]

    def keep(self, take: Path | None) -> list[Path]:
        return self._body.keep(take)

    def close(self) -> None:
        with closing(self._face):
            self._body.close()

    def _with_face(self, pose: LivePose) -> LivePose:
        nearest = min(self._faces, key=lambda face: abs(face.arrived - pose.arrived), default=None)
        if nearest is None or abs(nearest.arrived - pose.arrived) > LIVE.lost_seconds:
            return pose
        return replace(pose, motion=pose.motion.with_face(nearest.motion.face))
