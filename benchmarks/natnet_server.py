"""A stand-in for Motive on 127.0.0.1, which plays a marker take over NatNet to whoever has connected.

    with Studio(take) as studio:
        studio.play()  # at the take's own speed, on a thread, once a client is there
        ... open_source([studio.address], model) ...

`send` gives one frame instead, and `in_step` lets a source read each, so that nothing depends on keeping up.
"""

from __future__ import annotations

import socket
import struct
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Self

import numpy as np
from kinesolve.core.body.props import Prop
from kinesolve.core.formats.live import natnet
from kinesolve.core.live.markers.source import MEASURING
from kinesolve.core.live.source import LivePose, Source
from kinesolve.core.observations.marker_take import FileSpace, MarkerTake

_HERE, _PATIENCE = "127.0.0.1", 120.0  # seconds


class Studio:
    """The take's labelled markers are sent as a skeleton's, and each of the `props` as a rigid body.

    The props' markers are added to the take's. Without `says_up` the server does not answer which axis is up.
    """

    def __init__(
        self,
        take: MarkerTake,
        props: Mapping[str, Prop] | None = None,
        *,
        version: tuple[int, int] = (4, 1),
        up: str = "Y",
        says_up: bool = True,
        multicast: bool = False,
        port: int = 0,
    ) -> None:
        self.take, self.props, self.version, self.up = take, dict(props or {}), version, up
        self.requests = dict[int, int]()  # how often each kind has come
        self.client: tuple[str, int] | None = None
        self.connected, self._stop = threading.Event(), threading.Event()
        self._says_up, self._multicast = says_up, multicast
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((_HERE, port))
        self._socket.settimeout(0.05)
        self.port = self._socket.getsockname()[1]
        self.address = f"natnet://{_HERE}:{self.port}"
        self._threads = [threading.Thread(target=self._answer, daemon=True)]
        self._threads[0].start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join()
        self._socket.close()

    def play(self, frames: Iterable[int] | None = None, speed: float = 1.0) -> threading.Thread:
        """Frame numbers beyond the take's end play it to and fro."""

        def run() -> None:
            while not (self.connected.wait(0.05) or self._stop.is_set()):
                pass
            start = time.monotonic()
            for count, frame in enumerate(range(len(self.take)) if frames is None else frames):
                if self._stop.wait(start + count / self.take.fps / speed - time.monotonic()):
                    break
                self.send(self.frame(frame))

        self._threads.append(threading.Thread(target=run, daemon=True))
        self._threads[-1].start()
        return self._threads[-1]

    def in_step(self, source: Source, frames: Iterable[int] | None = None) -> Iterator[LivePose]:
        """Sends each frame when the `source` has read the last one, and has measured the body if it does."""
        until = time.monotonic() + _PATIENCE
        while not self.connected.is_set() and time.monotonic() < until:
            yield from source.read(0.05)
        for frame in range(len(self.take)) if frames is None else frames:
            self.send(self.frame(frame))
            yield from _drained(source, 0.0)
        yield from _drained(source, 0.2)

    def send(self, datagram: bytes) -> None:
        if self.client and not self._multicast:
            self._socket.sendto(datagram, self.client)

    def row(self, frame: int) -> int:
        """The take's frame that a frame number shows."""
        last = max(len(self.take) - 1, 1)
        return abs((frame + last) % (2 * last) - last)

    def frame(self, number: int, assets_changed: bool = False) -> bytes:
        row, axes, take = self.row(number), FileSpace("m", self.up).world_from_file, self.take
        markers = {(0, 50_000 + int(c)): take.positions[row, c] for c in np.flatnonzero(~take.labelled)}
        for asset, columns in enumerate(take.subjects.values(), start=1):
            markers |= {(asset, n): place for n, place in enumerate(take.positions[row, columns], start=1)}
        bodies = []
        for asset, prop in enumerate(self.props.values(), start=100):
            own = prop[row : row + 1]
            markers |= {(asset, n): place for n, place in enumerate(own.to_world(own.points)[0], start=1)}
            place, quat = np.split(np.nan_to_num(own.poses[0]), [3])
            bodies.append(
                struct.pack("<I8fH", asset, *place @ axes, *quat[1:] @ axes, quat[0], 0, int(own.known[0]))
            )
        seen = [
            struct.pack("<2H4fHf", marker, asset, *place @ axes, 0.014, 0x0A if asset else 0x12, 0)
            for (asset, marker), place in markers.items()
            if np.isfinite(place[0])
        ]
        sized = self.version >= (4, 1)
        sections = [[], [], bodies, [], *[list[bytes]()] * sized, seen, [], []]
        payload = struct.pack("<I", number) + b"".join(
            struct.pack("<I", len(each)) + self._sized(b"".join(each)) for each in sections
        )
        clock = struct.pack("<8xd24x", 1000 + number / take.fps) + bytes(8 * sized)
        return natnet.message(natnet.FRAME, payload + clock + struct.pack("<H4x", 2 * assets_changed))

    def assets(self) -> bytes:
        take, axes, described = self.take, FileSpace("m", self.up).world_from_file, []
        for asset, (name, columns) in enumerate(take.subjects.items(), start=1):
            described.append((0, _marker_set(name or "Performer", [take.short_names[c] for c in columns])))
            described.append((2, _text(name or "Performer") + struct.pack("<2I", asset, 0)))
        for asset, (name, prop) in enumerate(self.props.items(), start=100):
            names = [f"Marker{n + 1}" for n in range(len(prop.points))]
            body = _text(name) + struct.pack("<Ii12x", asset, -1) + bytes(16 * (self.version >= (4, 2)))
            body += struct.pack("<I", len(names)) + (prop.points @ axes).astype("<f4").tobytes()
            body += bytes(4 * len(names)) + b"".join(map(_text, names)) * (self.version >= (4, 0))
            described += [(1, body), (0, _marker_set(name, names))]
        parts = (struct.pack("<I", kind) + self._sized(data) for kind, data in described)
        return natnet.message(natnet.ASSETS, struct.pack("<I", len(described)) + b"".join(parts))

    def greeting(self) -> bytes:
        details = struct.pack(
            "<256s8BQH?4x", b"Motive", 3, 0, 0, 0, *self.version, 0, 0, 10**7, 1511, self._multicast
        )
        return natnet.message(natnet.SERVER, details)

    def _sized(self, data: bytes) -> bytes:
        return struct.pack("<I", len(data)) * (self.version >= (4, 1)) + data

    def _answer(self) -> None:
        while not self._stop.is_set():
            with suppress(OSError):
                request, client = self._socket.recvfrom(1024)
                kind = int.from_bytes(request[:2], "little")
                self.requests[kind] = self.requests.get(kind, 0) + 1
                if kind == natnet.CONNECT:
                    self.client = client
                    self._socket.sendto(self.greeting(), client)
                elif kind == natnet.ASK_FOR_ASSETS:
                    self._socket.sendto(self.assets(), client)
                elif kind == natnet.REQUEST:
                    axis = natnet.message(natnet.RESPONSE, struct.pack("<i", "XYZ".index(self.up)))
                    known = self._says_up and request[4:] == b"UpAxis\0"
                    self._socket.sendto(axis if known else natnet.message(natnet.UNKNOWN_REQUEST), client)
                    if self.client:
                        self.connected.set()


def _drained(source: Source, quiet: float) -> Iterator[LivePose]:
    """Its poses, until it has had none for `quiet` seconds."""
    poses, until = source.read(0.25), time.monotonic() + _PATIENCE
    yield from poses
    while time.monotonic() < until:
        yield from (poses := source.read(0.05 if source.waiting_for == MEASURING else quiet))
        if not poses and source.waiting_for != MEASURING:
            break


def _text(text: str) -> bytes:
    return text.encode() + b"\0"


def _marker_set(name: str, markers: list[str]) -> bytes:
    return _text(name) + struct.pack("<I", len(markers)) + b"".join(map(_text, markers))
