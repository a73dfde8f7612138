"""The client's side of NatNet, by unicast alone: it asks Motive for frames, and names what they hold."""

from __future__ import annotations

import struct
import time
from collections import deque
from dataclasses import dataclass
from itertools import count

import numpy as np

from ...body.props import Prop
from ...errors import InputError
from ...formats.live import natnet
from ...formats.live.natnet import Assets, Frame, Server
from ...markers.fit.settings import FIT
from ...observations.marker_take import unique_names
from ..settings import LIVE
from .clock import Clock
from .udp import Address, Listener

_ASK_SECONDS = 0.25  # between requests, which also keep the stream alive
_HIGHEST_RATE, _RATE_SNAP = 2000.0, 0.01
_UP_AXES = {struct.pack("<i", 1): "Y", struct.pack("<i", 2): "Z"}
_HELLO, _ASK_FOR_UP = natnet.message(natnet.CONNECT, b"Ping\0"), natnet.message(natnet.REQUEST, b"UpAxis\0")
_EVERY_SET = "all"  # the marker set that repeats the others
_TURN_ON = "Turn on Labeled Markers and Unlabeled Markers in its Streaming settings."
_UNICAST = "set Transmission Type to Unicast in its Streaming settings"


@dataclass(frozen=True, eq=False)
class MarkerFrame:
    """In metres and in Motive's axes."""

    time: float  # on the source's clock
    arrived: float
    names: tuple[str, ...]  # as in a MarkerTake
    points: np.ndarray  # (P, 3)
    props: dict[str, Prop]  # of one frame each


class Motive:
    def __init__(self, address: Address) -> None:
        self.name, self.clock = str(address), Clock(_HIGHEST_RATE, _RATE_SNAP)
        self.up: str | None = None  # the axis, if Motive has said which
        self._listener = Listener(address)
        self._server: Server | None = None
        self._assets, self._stale = Assets(), True
        self._asked = self._heard = self._greeted = -np.inf
        self._waiting = deque[tuple[float, Frame]]()
        self._tracks = dict[tuple[int, int], int]()  # of the markers that have no name
        self._labelled = self._filled = self._marked = self._answered = False
        self._shapes = dict[int, np.ndarray]()  # of the rigid bodies whose markers have been seen

    @property
    def notes(self) -> list[str]:
        notes = self._listener.notes
        if self._multicasts:
            notes.append(f"Motive at {self.name} sends by multicast, which is not received: {_UNICAST}.")
        if self._heard > -np.inf and not self._marked:
            notes.append(f"Motive at {self.name} has sent no marker. {_TURN_ON}")
        if self._filled:
            notes.append(f"Motive sent only its assets' markers, which it fills in when hidden. {_TURN_ON}")
        return notes

    @property
    def waiting_for(self) -> str:
        if time.monotonic() - self._heard <= LIVE.lost_seconds:
            return ""
        return f"Motive at {self.name}: {_UNICAST}" if self._multicasts else self.name

    def frames(self, seconds: float) -> list[MarkerFrame]:
        """Those since the last call. It waits for a datagram for that long at the most."""
        self._ask()
        for arrived, datagram in self._listener.take(min(seconds, _ASK_SECONDS)):
            try:
                self._receive(arrived, datagram)
            except ValueError as error:
                self._listener.dropped[str(error)] += 1
        # Frames wait a moment for the answers that explain them. Not every server gives those.
        since = time.monotonic() - LIVE.lost_seconds
        frames = []
        while self._waiting and (self._greeted < since or (self._answered and not self._stale)):
            arrived, frame = self._waiting.popleft()
            if (when := self.clock.advance(frame.time, arrived)) is not None:
                frames.append(MarkerFrame(when, arrived, *self._markers(frame), self._props(frame)))
        return frames

    def close(self) -> None:
        if self._server:
            self._listener.send(natnet.message(natnet.DISCONNECT))
        self._listener.close()

    @property
    def _multicasts(self) -> bool:
        return bool(self._server and self._server.multicast and self._heard == -np.inf)

    def _ask(self) -> None:
        if (now := time.monotonic()) - self._asked < _ASK_SECONDS:
            return
        self._asked = now
        if not self._server or now - max(self._heard, self._greeted) > LIVE.lost_seconds:
            self._listener.send(_HELLO)
            return
        self._listener.send(natnet.message(natnet.KEEP_ALIVE))
        if self._stale:
            self._listener.send(natnet.message(natnet.ASK_FOR_ASSETS))
        self._listener.send(_ASK_FOR_UP)  # nothing announces a change of it

    def _receive(self, arrived: float, datagram: bytes) -> None:
        kind, payload = natnet.parse_message(datagram)
        if kind == natnet.SERVER:
            server = natnet.parse_server(payload)
            if server.version[0] not in (3, 4):
                raise InputError(
                    f"{self.name} speaks NatNet {server.version[0]}.{server.version[1]}, and only 3 and 4 "
                    "are read. Stream from Motive 2 or 3, or export the take there and import its markers."
                )
            self._server, self._stale, self._greeted, self._asked = server, True, arrived, -np.inf
            self._ask()
        elif self._server is None:
            raise ValueError("it came before the server had said its version")
        elif kind in (natnet.RESPONSE, natnet.UNKNOWN_REQUEST):
            self.up, self._answered = _UP_AXES.get(payload, self.up), True
        elif kind == natnet.ASSETS:
            self._assets, self._stale = natnet.parse_assets(payload, self._server.version), False
            self._shapes.clear()
        elif kind == natnet.FRAME:
            frame, self._heard = natnet.parse_frame(payload, self._server.version), arrived
            # The one frame that announces a change may be lost. Ids over 16 bits are a skeleton's bones.
            unknown = any(number < 2**16 and number not in self._assets.shapes for number in frame.bodies)
            self._stale |= frame.assets_changed or unknown
            self._waiting.append((arrived, frame))

    def _markers(self, frame: Frame) -> tuple[tuple[str, ...], np.ndarray]:
        named, nameless = dict[str, np.ndarray](), dict[tuple[int, int], np.ndarray]()
        for (asset, number), place in frame.markers.items():
            owner = self._assets.names.get(asset, "") if asset else ""
            names = self._assets.marker_sets.get(owner, ())
            if owner and 0 < number <= len(names) and (name := f"{owner}:{names[number - 1]}") not in named:
                named[name] = place
            else:
                nameless[asset, number] = place
        self._labelled |= any(asset for asset, _ in frame.markers)
        listed = {place.tobytes() for place in frame.markers.values()}
        for owner, places in () if self._labelled else frame.marker_sets.items():
            tracked = [np.isfinite(frame.bodies.get(n, 0.0)).all() for n in self._numbers_of(owner)]
            if owner != _EVERY_SET and all(tracked) and len(named) + len(places) <= natnet.MOST_MARKERS:
                for name, place in zip(self._assets.marker_sets.get(owner, ()), places, strict=False):
                    named[f"{owner}:{name}"], self._filled = place, True
                    listed.add(place.tobytes())
        nameless |= {(-1, n): place for n, place in enumerate(frame.others) if place.tobytes() not in listed}
        # A track stays free for a frame, so that two markers are not taken for one.
        used = set(self._tracks.values())
        free = (track for track in count() if track not in used)
        self._tracks = {key: self._tracks[key] if key in self._tracks else next(free) for key in nameless}
        names = [*named, *(f"*{track}" for track in self._tracks.values())]
        points = np.reshape([*named.values(), *nameless.values()], (-1, 3))
        seen = np.flatnonzero(np.isfinite(points[:, 0]))[: natnet.MOST_MARKERS]
        self._marked |= len(seen) > 0
        return tuple(names[row] for row in seen), points[seen]

    def _numbers_of(self, owner: str) -> list[int]:
        return [number for number in self._assets.shapes if self._assets.names[number] == owner]

    def _props(self, frame: Frame) -> dict[str, Prop]:
        numbers = [number for number in self._assets.shapes if number in frame.bodies]
        names = unique_names(self._assets.names[number] or f"Prop{number}" for number in numbers)
        return {
            name: Prop(frame.bodies[number][None], self._shape(number, frame))
            for name, number in zip(names, numbers, strict=True)
        }

    def _shape(self, number: int, frame: Frame) -> np.ndarray:
        """Motive 2.1 describes a rigid body's markers with X negated and Motive 3 does not, so they tell."""
        shape = self._shapes.get(number, self._assets.shapes[number])
        if number not in self._shapes:
            places = [frame.markers.get((number, row + 1), np.full(3, np.nan)) for row in range(len(shape))]
            seen = Prop(frame.bodies[number][None], shape).to_local(np.reshape(places, (-1, 3)))[0]
            if np.isfinite(seen[:, 0]).sum() >= FIT.fewest_markers:
                shape = min(shape, shape * (-1, 1, 1), key=lambda each: np.nansum(np.abs(each - seen)))
                self._shapes[number] = shape
        return shape
