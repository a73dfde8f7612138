"""OptiTrack's NatNet, versions 3 and 4: Motive's answers, and its frames.

Positions are in metres, in Motive's axes. Skeletons, force plates, devices and cameras are skipped.
The `natnet` package is not used, since it refuses any description that it does not know, and sets no limits.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass, field

import numpy as np

CONNECT, SERVER, REQUEST, RESPONSE, ASK_FOR_ASSETS, ASSETS, FRAME, TEXT, DISCONNECT, KEEP_ALIVE = (
    0, 1, 2, 3, 4, 5, 7, 8, 9, 10,
)  # fmt: skip
UNKNOWN_REQUEST = 100
MOST_MARKERS, MOST_BODIES = 500, 64  # in one frame
_MOST_NAMES, _LONGEST_NAME, _FARTHEST = 4000, 40, 1e4
_HEAD = struct.Struct("<HH")
_SIZED = (4, 1)  # the version from which each section states its size
_MARKER = np.dtype([
    ("number", "<u2"), ("asset", "<u2"), ("place", "<f4", 3), ("size", "<f4"),
    ("flags", "<u2"), ("error", "<f4"),
])  # fmt: skip
_BODY = np.dtype([("id", "<u4"), ("pose", "<f4", 7), ("error", "<f4"), ("flags", "<u2")])
_POINT = np.dtype(("<f4", 3))
_HIDDEN, _TRACKED, _ASSETS_CHANGED = 1, 1, 2  # flags of a marker, a rigid body and a frame
_PLATE_BYTES = 4 * (2 + 3 + 12 * 12 + 4 * 3 + 2)  # between a force plate's serial number and its channels

Version = tuple[int, int]


@dataclass(frozen=True)
class Server:
    version: Version  # of NatNet
    multicast: bool


@dataclass(frozen=True, eq=False)
class Assets:
    names: dict[int, str] = field(default_factory=dict)  # of rigid bodies and skeletons, by their ids
    marker_sets: dict[str, list[str]] = field(default_factory=dict)  # the markers' names, by their asset's
    shapes: dict[int, np.ndarray] = field(default_factory=dict)  # (K, 3) each rigid body's markers


@dataclass(frozen=True, eq=False)
class Frame:
    time: float  # seconds on Motive's clock
    markers: dict[tuple[int, int], np.ndarray]  # those that were seen, by their asset (or 0) and number
    others: np.ndarray  # (N, 3) the older list of markers without names, which may repeat those
    marker_sets: dict[str, np.ndarray]  # (K, 3) for each asset; Motive fills in those that are hidden
    bodies: dict[int, np.ndarray]  # each rigid body's place and w x y z; NaN while it is not tracked
    assets_changed: bool


def message(kind: int, payload: bytes = b"") -> bytes:
    return _HEAD.pack(kind, len(payload)) + payload


def parse_message(datagram: bytes) -> tuple[int, bytes]:
    """The kind and the payload. Some recorders count the header into the size, and so lose four bytes."""
    kind, size = _HEAD.unpack_from(datagram.ljust(_HEAD.size, b"\xff"))
    if kind not in (SERVER, RESPONSE, ASSETS, FRAME, TEXT, UNKNOWN_REQUEST):
        raise ValueError("it is not from a NatNet server")
    if len(datagram) not in (size, size + _HEAD.size):
        raise ValueError("it is cut off")
    return kind, datagram[_HEAD.size :].ljust(size, b"\0")


def parse_server(payload: bytes) -> Server:
    reader = _Reader(payload)
    major, minor = reader.take(256 + 8)[-4:-2]
    return Server((major, minor), reader.left > 10 and reader.take(11)[-1] != 0)


def parse_assets(payload: bytes, version: Version) -> Assets:
    reader, assets = _Reader(payload), Assets()
    for _ in range(reader.number()):
        kind = reader.number()
        part = _Reader(reader.take(reader.number())) if version >= _SIZED else reader
        if kind == 0:
            name = part.name()
            assets.marker_sets[name] = part.names(part.number())
        elif kind == 1:
            name, number, shape = _rigid_body(part, version)
            assets.names[number], assets.shapes[number] = name, shape
        elif kind == 2:
            name = part.name()
            assets.names.setdefault(part.number(), name)
            for _ in range(part.number()):
                _rigid_body(part, version)
        elif kind == 6:  # a trained marker set
            name, _ = part.name(), part.number()
            assets.names.setdefault(part.number(), name)
        elif part is reader:
            _skip_description(reader, kind)
    if len(assets.names) + sum(1 + len(each) for each in assets.marker_sets.values()) > _MOST_NAMES:
        raise ValueError("it has too many names")
    return assets


def parse_frame(payload: bytes, version: Version) -> Frame:
    reader, sized = _Reader(payload), version >= _SIZED
    reader.number()

    def section() -> tuple[int, _Reader]:
        return reader.number(), _Reader(reader.take(reader.number())) if sized else reader

    count, part = section()
    marker_sets = {part.name(): _places(part.array(_POINT, part.number())) for _ in range(count)}
    count, part = section()
    others = _places(part.array(_POINT, count))
    count, part = section()
    bodies = part.array(_BODY, count)
    count, part = section()
    for _ in range(0 if sized else count):  # skeletons
        part.number()
        part.array(_BODY, part.number())
    if sized:
        section()  # trained marker sets
    count, part = section()
    markers = part.array(_MARKER, count)
    # Versions differ in the sections that follow, but all end alike.
    tail = struct.Struct("<8xd24x8xH4x" if sized else "<8xd24xH4x")
    reader.take(max(reader.left - tail.size, 0))
    time, flags = tail.unpack(reader.take(tail.size))
    if not abs(time) < 1e12:
        raise ValueError("it has no time")
    if max(len(markers), len(others), *map(len, marker_sets.values())) > MOST_MARKERS:
        raise ValueError(f"it has over {MOST_MARKERS} markers")
    if len(bodies) > MOST_BODIES:
        raise ValueError(f"it has over {MOST_BODIES} rigid bodies")
    markers = markers[markers["flags"] & _HIDDEN == 0]
    keys = zip(markers["asset"].tolist(), markers["number"].tolist(), strict=True)
    return Frame(
        time,
        dict(zip(keys, _places(markers["place"]), strict=True)),
        others,
        marker_sets,
        dict(zip(bodies["id"].tolist(), _poses(bodies), strict=True)),
        bool(flags & _ASSETS_CHANGED),
    )


def _places(values: np.ndarray) -> np.ndarray:
    """(N, 3), with NaN for the zeros and the huge numbers that stand for no marker."""
    with np.errstate(invalid="ignore"):
        largest = np.abs(values).max(1, keepdims=True)
        return np.where((largest > 0) & (largest < _FARTHEST), values, np.nan).astype(float)


def _poses(bodies: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        poses = bodies["pose"].astype(float)[:, [0, 1, 2, 6, 3, 4, 5]]
        lengths = np.linalg.norm(poses[:, 3:], axis=1)
        sound = (np.abs(poses) < _FARTHEST).all(1) & (np.abs(lengths - 1) < 0.1)
    poses[~(sound & (bodies["flags"] & _TRACKED > 0))] = np.nan
    poses[:, 3:] /= np.linalg.norm(poses[:, 3:], axis=1, keepdims=True)
    return poses


def _rigid_body(reader: _Reader, version: Version) -> tuple[str, int, np.ndarray]:
    name, number = reader.name(), reader.number()
    reader.take(16 + 16 * (version >= (4, 2)))  # its parent, and its place and rotation there
    shape = reader.array(_POINT, reader.number())
    reader.take(4 * len(shape))
    reader.names(len(shape) * (version >= (4, 0)))
    with np.errstate(invalid="ignore"):
        if len(shape) > MOST_MARKERS or not (np.abs(shape) < _FARTHEST).all():
            raise ValueError("it has a rigid body of no possible shape")
    return name, number, shape.astype(float)


def _skip_description(reader: _Reader, kind: int) -> None:
    if kind == 5:  # a camera
        reader.name()
        reader.take(28)
    elif kind in (3, 4):  # a force plate, or another device
        reader.number()
        reader.names(1 if kind == 3 else 2)
        reader.take(_PLATE_BYTES if kind == 3 else 8)
        reader.names(reader.number())
    else:
        raise ValueError("it describes something unknown")


class _Reader:
    """Every read uses up bytes or fails, so no count in a datagram can make a loop long."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        if not 0 <= size <= self.left:
            raise ValueError("it is cut off")
        self._at += size
        return self._data[self._at - size : self._at]

    def number(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def array(self, dtype: np.dtype, count: int) -> np.ndarray:
        return np.frombuffer(self.take(count * dtype.itemsize), dtype)

    def name(self) -> str:
        end = self._data.find(b"\0", self._at)
        text = self.take(end + 1 - self._at if end >= 0 else -1)[:-1].decode("utf-8", errors="replace")
        return "".join(filter(str.isprintable, text[:_LONGEST_NAME])).strip()

    def names(self, count: int) -> list[str]:
        return [self.name() for _ in range(count)]
