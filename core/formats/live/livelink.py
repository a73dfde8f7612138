"""The datagram of Epic's Live Link Face app: a timecode, and the values of a row of its CSV file."""

from __future__ import annotations

import struct
from dataclasses import dataclass

import numpy as np

from ...body.face_units import UNITS
from ..face.livelink import LIVE_LINK_NAMES, WEIGHTS

_VERSION = 6


@dataclass(frozen=True, eq=False)
class FaceDatagram:
    subject: str
    time: float  # the timecode, in seconds
    weights: np.ndarray | None  # (52,); None while the app sees no face


def parse_livelink(datagram: bytes) -> FaceDatagram:
    if datagram[:1] != bytes([_VERSION]):
        raise ValueError("it is not Live Link Face's, in ARKit mode")
    try:
        at, subject = 1, b""
        for _ in ("device", "subject"):
            (size,) = struct.unpack_from(">I", datagram, at)
            subject, at = datagram[at + 4 : at + 4 + size], at + 4 + size
        frame, subframe, frames, seconds = struct.unpack_from(">ifii", datagram, at)
    except struct.error as error:
        raise ValueError("it is cut off") from error
    if min(frames, seconds) <= 0 or not 0 <= subframe <= 1:
        raise ValueError("it has no timecode")
    rest, weights = datagram[at + struct.calcsize(">ifii") :], None
    if rest not in (b"", b"\0"):
        if rest[0] != len(LIVE_LINK_NAMES) or len(rest) != 1 + 4 * len(LIVE_LINK_NAMES):
            raise ValueError("it is cut off")
        weights = np.array(struct.unpack_from(f">{len(UNITS)}f", rest, 1))
        if not np.all((weights >= WEIGHTS[0]) & (weights <= WEIGHTS[1])):
            raise ValueError("its weights are out of range")
    return FaceDatagram(
        subject.decode("utf-8", errors="replace"), (frame + subframe) * seconds / frames, weights
    )
