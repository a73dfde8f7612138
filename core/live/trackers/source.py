"""VMC as a live source: whole bodies pass through, and a headset with two controllers is solved."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from ...body.fingers import with_hand_pose
from ...body.model import BodyModel
from ...body.motion import DOUBT, Motion
from ...errors import InputError
from ..raw import TRACKERS, Arrays, RawFile
from ..settings import LIVE
from ..source import LivePose
from ..streams.decoders import Devices, VmcDecoder
from ..streams.pace import Pace
from ..streams.stream import Stream
from ..streams.udp import Address
from .wearer import TrackerFrame, Wearer


class Vmc(Stream[Motion | Devices]):
    def __init__(self, address: Address, decoder: VmcDecoder, model: BodyModel, height: float | None) -> None:
        super().__init__(address, decoder)
        self._decoder, self._model, self._height = decoder, model, height
        self._waiting, self._pace = deque[TrackerFrame](), Pace()
        self._wearer: Wearer | None = None
        self._raw: RawFile | None = None
        self._failure, self._headless, self._posed, self._doubted = "", False, 0, 0

    @property
    def notes(self) -> list[str]:
        notes = self._wearer.calibration.notes if self._wearer else [*filter(None, [self._failure])]
        if self._lacks_devices and not self._waiting and not notes:
            notes.append(f"{self.name} sends no bones, and not a headset together with two controllers.")
        if self._doubted:
            notes.append(
                f"{self._doubted} of {self._posed} poses are doubtful: a tracker was lost, or out of the "
                "body's reach. Check the height and the floor."
            )
        return [*notes, *super().notes]

    @property
    def waiting_for(self) -> str:
        silent = super().waiting_for
        if self._lacks_devices and (silent or self._waiting or self._failure):
            return f"a second of a headset and two controllers from {self.name}"
        return silent or ("the headset" if self._headless and not self._decoder.has_body else "")

    def read(self, seconds: float) -> list[LivePose]:
        frames = self._frames(0.0 if self._wearer and self._waiting else seconds)
        worn = [
            TrackerFrame(when, arrived, each.poses, each.face)
            for when, arrived, each in frames
            if isinstance(each, Devices)
        ]
        if self._raw:
            self._raw.add(worn, time.monotonic())
        if self._decoder.has_body:
            self._waiting.clear()
            return self._poses(frames)
        for frame in worn:
            self._gather(frame)
        poses = self._poses([*frames, *self._steps()])
        return self._raw.placed(poses) if self._raw and self._wearer else poses

    def keep(self, take: Path | None) -> list[Path]:
        """Whole bodies need no file. So one that is named before anything arrives may never be written."""
        raw, self._raw = self._raw, None
        if raw:
            raw.close()
        self._raw = RawFile(take, TRACKERS, _packed) if take and not self._decoder.has_body else None
        return [self._raw.path] if self._raw else []

    def close(self) -> None:
        with closing(self._listener):
            self.keep(None)

    @property
    def _lacks_devices(self) -> bool:
        return self._decoder.has_devices and not self._decoder.has_body and not self._wearer

    def _gather(self, frame: TrackerFrame) -> None:
        """The opening starts with all three devices, and none of them is away for long in it."""
        waiting = self._waiting
        waiting.append(frame)
        if self._wearer:
            return
        whole = [each for each in waiting if np.isfinite(each.poses).all()]
        times = [*(each.time for each in whole), frame.time]
        if not whole or np.diff(times).max() > LIVE.lost_seconds:
            waiting.clear()
        elif whole[-1].time - whole[0].time >= LIVE.opening_seconds:
            try:
                self._wearer = Wearer(whole, self._model, self._height, self.name)
            except InputError as error:
                self._failure = str(error)
                waiting.clear()

    def _steps(self) -> list[tuple[float, float, Motion]]:
        if not (wearer := self._wearer):
            return []
        poses = []
        for frame, due in self._pace.through(self._waiting):
            self._headless = not wearer.see(frame)
            if due and not self._headless:
                with self._pace.stepping():
                    pose = with_hand_pose(wearer.step(), self._model, "grip").with_face(frame.face)
                self._posed, self._doubted = (
                    self._posed + 1,
                    self._doubted + int(pose.channels[DOUBT][0] >= 1),
                )
                poses.append((frame.time, frame.arrived, pose))
        return poses


def _packed(frames: Sequence[TrackerFrame]) -> Arrays:
    return {
        "times": np.array([each.time for each in frames]),
        "poses": np.stack([each.poses for each in frames]),
    }
