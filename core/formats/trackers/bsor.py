"""Beat Saber replays in BeatLeader's open format, version 1."""

from __future__ import annotations

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import InputError
from ...geometry import quaternions
from ...observations.trackers import TrackerTake
from ..io.files import read_bytes, reading
from .clock import on_even_clock

MAGIC = struct.pack("<I", 0x442D3D69)
_FRAME = np.dtype([("time", "<f4"), ("fps", "<i4"), ("poses", "<f4", (3, 7))])
_SETTINGS = struct.Struct("<f?4f")  # jump distance, left-handed, height, start, failure, practice speed
_SONG_SPEEDS = {b"SS": 0.85, b"FS": 1.2, b"SF": 1.5}
_LONGEST_TEXT = 4096


def read_bsor(path: Path) -> TrackerTake:
    """In real time and in Unity's axes. The notes, walls and scores after the frames are not read."""
    data = read_bytes(path)
    with reading(path, "a Beat Saber replay"):
        if not data.startswith(MAGIC):
            raise ValueError("it does not start as a .bsor does")
        if data[4:6] != b"\x01\x00":
            raise ValueError(f"it has version {data[4]}, and only version 1 is known")
        speed, start = _read_info(data)
        block, count = struct.unpack_from("<Bi", data, start)
        if block != 1:
            raise ValueError("its header is damaged")
        limits.check_frames(path, count)
        if (held := (len(data) - start - 5) // _FRAME.itemsize) < count:
            raise InputError(f"{path.name} is cut off after {held} of {count} frames. Copy or save it again.")
        frames = np.frombuffer(data, _FRAME, count, start + 5)
    with np.errstate(invalid="ignore"):  # damaged bytes can be signalling NaNs
        times, poses = frames["time"].astype(float), frames["poses"].astype(float)
    rows = _advancing(times)
    if len(rows) < 2:
        raise InputError(f"{path.name} has no movement in it. Choose a replay of a song that was played.")
    poses = poses[rows]
    lengths = np.linalg.norm(poses[..., 3:], axis=-1)
    poses[~(np.abs(lengths - 1) < 0.1) | ~(np.abs(poses[..., :3]) < 1e4).all(-1)] = np.nan
    rotations = quaternions.normalize(poses[..., [6, 3, 4, 5]])
    take = on_even_clock(path, times[rows] / speed, rows + 1, poses[..., :3], rotations, "frame")
    if len(rows) < count:
        take = take.noted(f"{count - len(rows)} frames in which the song did not advance were left out.")
    return replace(take, axes="unity")


def _read_info(data: bytes) -> tuple[float, int]:
    """The song's speed, by which its clock runs, and where the frames' block starts."""
    position = 6
    for _ in range(12):
        position = _next_text(data, position)
    position = _text(data, position)[1] + 4  # the difficulty, then the score
    for _ in range(3):
        modifiers, position = _text(data, position)
    practice_speed = _SETTINGS.unpack_from(data, position)[-1]
    speed = next((_SONG_SPEEDS[word] for word in modifiers.split(b",") if word in _SONG_SPEEDS), 1.0)
    return practice_speed if 0.1 <= practice_speed <= 10 else speed, position + _SETTINGS.size


def _text(data: bytes, position: int) -> tuple[bytes, int]:
    (length,) = struct.unpack_from("<I", data, position)
    if length > _LONGEST_TEXT:
        raise ValueError("its header is damaged")
    return data[position + 4 : position + 4 + length], position + 4 + length


def _next_text(data: bytes, position: int) -> int:
    """Old recorders state a name's length in characters, so one that is not ASCII runs on past it."""
    text, end = _text(data, position)
    for start in range(end, end + 2 * len(text) + 1):  # a character has at most three bytes
        # Four bytes on from a length is text, which has no zeros; from the byte before one, it is a zero.
        (length,) = struct.unpack_from("<I", data, start)
        if length == 0 or (length <= _LONGEST_TEXT and data[start + 4] != 0):
            return start
    raise ValueError("its header is damaged")


def _advancing(times: np.ndarray) -> np.ndarray:
    """The frames later than all before. The song's clock waits at first, and slips back at a pause."""
    times = np.where(np.isfinite(times), times, -np.inf)
    return np.flatnonzero(times > np.maximum.accumulate(np.append(-np.inf, times))[:-1])
