"""A source that is open, with the take that is being recorded from it and the program that it is sent to."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from ..body.model import BodyModel
from ..body.motion import Motion
from ..errors import InputError
from ..formats.live.vmc import vmc_datagrams
from .recording import Recorder
from .source import LivePose
from .sources import open_source
from .streams.udp import Address, Sender


class Capture:
    """`names` and `height` are those of `open_source`. `send` is an address for VMC."""

    def __init__(
        self, names: Sequence[str], model: BodyModel, height: float | None = None, send: str | None = None
    ) -> None:
        target = Address.parse(send) if send else None
        listening = [Address.parse(name) for name in names if "://" in name]
        if target and (target.protocol != "vmc" or any(_hears(each, target) for each in listening)):
            raise InputError(f"Poses cannot be sent to {target}. Give another program's vmc://HOST:PORT.")
        self._recorder: Recorder | None = None
        with ExitStack() as opened:
            self._sender = opened.enter_context(closing(Sender(target))) if target else None
            self.source = opened.enter_context(closing(open_source(names, model, height)))
            self._opened = opened.pop_all()
        self.first: LivePose | None = None  # of the take

    @property
    def notes(self) -> list[str]:
        return [*self.source.notes, *filter(None, [self._sender.failure if self._sender else ""])]

    def step(self, seconds: float) -> list[LivePose]:
        """The poses since the last step, which it has sent and recorded. It waits as `Source.read` does."""
        poses = self.source.read(seconds)
        if self._sender and poses:
            self._sender.send(vmc_datagrams(poses[-1].motion, poses[-1].time))
        if self._recorder:
            self.first = self.first or next(iter(poses), None)
            self._recorder.add(poses, time.monotonic())
        return poses

    def record(self, recorder: Recorder) -> list[Path]:
        """Starts a take after the last step, and returns the files in which its raw input is kept."""
        self._recorder, self.first = recorder, None
        return self.source.keep(recorder.path)

    def finish(self) -> Motion | None:
        """Ends the take and writes it, unless it has no pose. The source goes on."""
        recorder, self._recorder = self._recorder, None
        if recorder is None:
            return None
        try:
            self.source.keep(None)
        finally:
            take = recorder.finish()
        return take

    def close(self) -> None:
        self._opened.close()


def _hears(listening: Address, target: Address) -> bool:
    """Whether what is sent to the target would come back as the source."""
    return listening.port == target.port and listening.host in (target.host, "0.0.0.0")
