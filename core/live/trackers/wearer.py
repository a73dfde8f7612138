"""The live path for three trackers: KineST on the last moments, a fit to the trackers, and planted feet."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.contacts import SOLES
from ...body.model import BodyModel
from ...body.motion import DOUBT, Motion
from ...geometry import quaternions
from ...observations.settings import MOVEMENT
from ...observations.trackers import TrackerTake
from ...trackers import network, pinning
from ...trackers.features import FPS, SAMPLE_FRAMES
from ...trackers.settings import LOSSES, SOLVE
from ..feet import Feet
from ..streams.settings import STREAMS
from .calibration import Calibration

_SAMPLES = (SAMPLE_FRAMES - SAMPLE_FRAMES[-1]) / FPS  # seconds from now, which the network is shown


@dataclass(frozen=True, eq=False)
class TrackerFrame:
    time: float
    arrived: float
    poses: np.ndarray  # (3, 7) of the head and the hands: a place, then w x y z; NaN while one is lost
    face: np.ndarray | None = None  # (1, 52)


class Wearer:
    """Every frame of the `opening` shows all three devices."""

    def __init__(
        self, opening: Sequence[TrackerFrame], model: BodyModel, height: float | None, name: str
    ) -> None:
        devices = _sampled(opening, np.arange(opening[0].time, opening[-1].time, 1 / FPS))
        self.calibration, self._model = Calibration(replace(devices, name=name), model, height), model
        self._past, self._seen = deque[TrackerFrame](), np.full(3, opening[0].time)
        self._last, self._weighed, self._stepped = opening[0].poses, opening[-1].time, -np.inf
        self._guess: tuple[network.Prediction, Motion] | None = None  # the last step's, before the fit
        self._wear()

    def see(self, frame: TrackerFrame) -> bool:
        """Call it for every frame. It says whether the head is there. A lost hand goes along with that."""
        seen, carried = np.isfinite(frame.poses).all(1), self._last.copy()
        carried[:, :3] += frame.poses[0, :3] - carried[0, :3] if seen[0] else 0.0
        frame = replace(frame, poses=np.where(seen[:, None], frame.poses, carried))
        self._last, self._seen[seen] = frame.poses, frame.time
        self._past.append(frame)
        while len(self._past) > 1 and self._past[1].time < frame.time + _SAMPLES[0]:
            self._past.popleft()
        return bool(frame.time - self._seen[0] <= MOVEMENT.flicker)

    def step(self) -> Motion:
        """The pose at the last frame that it saw."""
        now = self._past[-1].time
        seconds, self._stepped = min(now - self._stepped, 1.0), now
        devices = _sampled(self._past, now + _SAMPLES)
        if now - self._weighed >= 1 and (self._seen == now).all():
            betas, self._weighed = self.calibration.betas, now
            self.calibration.add(devices)
            if self.calibration.betas is not betas:
                self._wear()
        joints = self.calibration.on_joints(devices)
        latest = replace(
            joints, positions=joints.positions[-1:], rotations=joints.rotations[-1:], fps=1 / seconds
        )
        guess = network.predict_latest(joints, self.calibration.head_height, STREAMS.lead_seconds)
        if self._guess:
            share, before = 1 - np.exp(-seconds / STREAMS.steadying_seconds), self._guess[0]
            contacts = before.contacts + share * (guess.contacts - before.contacts)
            guess = network.Prediction(quaternions.slerp(before.world, guess.world, share), contacts)
        pose = replace(guess.motion(latest, self._skeleton), betas=self.calibration.betas)
        pinned = pinning.pinned_pose(
            pose, self._guess[1] if self._guess else pose, latest, guess.contacts, self._feet.anchors
        )
        self._guess = guess, pose
        assert pinned.contacts is not None
        pose = self._feet.step(pinned, pinned.contacts.on_floor[0, SOLES], seconds)
        missed = np.linalg.norm(TrackerTake.of_motion(pose).positions - latest.positions, axis=-1).max()
        doubt = max(missed / SOLVE.far_residual, (now - self._seen.min()) / LOSSES.long_loss)
        return replace(
            pose,
            root=pose.root + (0.0, 0.0, self.calibration.floor),
            channels={DOUBT: np.array([min(doubt, 2.0)])},
        )

    def _wear(self) -> None:
        self._skeleton = self._model.skeleton(self.calibration.betas)
        self._feet = Feet(self._skeleton)


def _sampled(frames: Sequence[TrackerFrame], times: np.ndarray) -> TrackerTake:
    """At those evenly spaced `times`, and held beyond the first and the last frame."""
    poses = np.stack([frame.poses for frame in frames])
    rows = np.interp(times, [frame.time for frame in frames], np.arange(len(frames)))
    before, after, share = (
        poses[np.floor(rows).astype(int)],
        poses[np.ceil(rows).astype(int)],
        rows[:, None] % 1,
    )
    places = before[..., :3] + share[..., None] * (after - before)[..., :3]
    return TrackerTake(
        places, quaternions.slerp(before[..., 3:], after[..., 3:], share), 1 / (times[1] - times[0])
    )
