"""Steers the live workers, and knows what they last said. It reads no scene and changes none."""

import ipaddress
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy

from ..core.errors import InputError
from ..core.formats.io.output import writing
from ..core.live.remote.messages import Mailboxes, Order, Report
from .jobs import Job

if TYPE_CHECKING:
    from ..core.live.remote.capturing import Setup

_WAIT = 0.01  # seconds between looks at a worker
_LETTING_GO, _SAVING = 1.0, 60.0  # seconds that a worker gets to close its source, and to finish a take


class Session:
    """From Start to Stop. A `take` is recorded from the first moment, or after its `countdown`."""

    def __init__(self, setup: "Setup", take: Path | None = None, countdown: float = 0.0) -> None:
        from ..core.live.remote.capturing import run_capture

        _check_online_access([*(name for name in setup.names if "://" in name), *filter(None, [setup.send])])
        self.order = Order()
        self.last_take: Path | None = None  # that was ordered
        self.report: Report | None = None  # None until the source is open
        self._posing: Job | None = None
        with ExitStack() as opened:
            with writing(Path(tempfile.gettempdir())):
                self._folder = Path(tempfile.mkdtemp(prefix="kinesolve-"))
                opened.callback(shutil.rmtree, self._folder, ignore_errors=True)
                self.boxes = opened.enter_context(closing(Mailboxes.create(self._folder)))
            self.record(take, countdown)
            self._capture = opened.enter_context(
                closing(Job("Live capture", run_capture, self._folder, setup))
            )
            self._capture.start()
            self._opened = opened.pop_all()

    @property
    def settled(self) -> bool:
        """Whether the worker has carried out the last order."""
        return self.report is not None and self.report.order == self.order.number

    @property
    def is_recording(self) -> bool:
        """Also during the countdown, and until the take is saved."""
        return bool(self.order.take or (self.last_take and not self.settled))

    def pose_with(self, function: Callable[..., None], *arguments: Any) -> None:
        """Starts the second worker, which puts the poses on a character."""
        self._posing = self._opened.enter_context(closing(Job("Posing", function, self._folder, *arguments)))
        self._posing.start()

    def record(self, take: Path | None, countdown: float = 0.0) -> None:
        """None ends the take."""
        self._tell(take=take, countdown=countdown)
        self.last_take = take or self.last_take

    def stop(self) -> None:
        if not self.order.stop:
            self._deadline = time.monotonic() + (_SAVING if self.is_recording else _LETTING_GO)
            self._tell(take=None, stop=True)

    def poll(self) -> bool:
        """Updates `report`, and tells whether the capture has ended. Raises InputError if a worker failed."""
        ended = self._capture.poll()
        self.report = self.boxes.reports.get() or self.report
        if ended:
            self._capture.result()
        elif self._posing and self._posing.poll():
            self._posing.result()
        return ended

    def wait(self, done: Callable[[], bool]) -> None:
        """Until that is so, or the capture has ended."""
        while not self.poll() and not done():
            time.sleep(_WAIT)

    def finish(self) -> None:
        """Stops, and waits for a while. A take that cannot be saved in that time stays on disk in parts."""
        self.stop()
        self.wait(lambda: time.monotonic() > self._deadline)

    def close(self) -> None:
        """Frees the camera and the ports, whatever state the workers are in."""
        with self._opened, suppress(InputError):
            self._posing = None  # its failure must not cut the saving short
            self.finish()

    def _tell(self, **changes: Any) -> None:
        self.order = replace(self.order, number=self.order.number + 1, **changes)
        self.boxes.orders.put(self.order)


def _check_online_access(addresses: list[str]) -> None:
    from ..core.live.streams.udp import Address

    for address in map(Address.parse, addresses):
        if ipaddress.ip_address(address.host).is_global and not bpy.app.online_access:
            raise InputError(
                f"{address.host} is on the internet, and Blender is offline. Give an address in your own "
                "network, or turn on Allow Online Access under System in the Preferences."
            )
