"""What MP4 and QuickTime files state and OpenCV does not pass on: trims, and the rate of slow motion."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ... import limits

_LARGEST_HEADER = 1 << 28
_DAMAGED = (struct.error, ValueError, IndexError, ZeroDivisionError)  # the decoder judges such a file


def read_header(path: Path) -> bytes:
    """The file's `moov` and `meta` boxes. Empty for other containers."""
    header = b""
    with open(path, "rb") as file, suppress(*_DAMAGED):
        while (start := file.read(16))[4:8].strip().isalpha():
            size, kind = struct.unpack_from(">I4s", start)
            size = struct.unpack_from(">Q", start, 8)[0] if size == 1 else size
            if size < 8 or kind == b"moof":
                break
            file.seek(-len(start), 1)
            if kind in (b"moov", b"meta") and len(header) + size < _LARGEST_HEADER:
                header += file.read(size)
            else:
                file.seek(min(size, 1 << 48), 1)
    return header


def trimmed_times(header: bytes) -> np.ndarray | None:
    """The seconds of the frames that play, if the edit list hides some or reorders them; else None.

    Cutting without encoding again keeps the frames back to the last key frame, and hides them so.
    """
    with suppress(*_DAMAGED):
        movie = _box(header, b"moov")
        tracks = (body for kind, body in _boxes(movie) if kind == b"trak")
        track = next((each for each in tracks if _box(each, b"mdia", b"hdlr")[8:12] == b"vide"), b"")
        table, scale = _box(track, b"mdia", b"minf", b"stbl"), _time_scale(_box(track, b"mdia", b"mdhd"))
        durations = _per_frame(_box(table, b"stts"))
        stamps = np.cumsum(durations) - durations
        stamps = np.sort(stamps + (_per_frame(offsets) if (offsets := _box(table, b"ctts")) else 0))
        edits, movie_scale = _box(track, b"edts", b"elst"), _time_scale(_box(movie, b"mvhd"))
        shown, clock = [], 0
        for length, start, _ in struct.iter_unpack(">QqI" if edits[0] else ">IiI", edits[8:]):
            if start >= 0:  # otherwise it only delays the start
                length = round(length * scale / movie_scale) or stamps[-1] + 1
                first, stop = np.searchsorted(stamps, [start, start + length])
                shown.append(stamps[first:stop] - start + clock)
                clock += length
            if sum(map(len, shown)) > limits.MAX_FRAMES:
                return None
        times = np.concatenate(shown)
        if len(times) and (len(times) != len(stamps) or len(shown) > 1):
            return times / scale
    return None


def capture_rate(header: bytes) -> float | None:
    """Frames a second at which it was shot, as Android phones and Sony cameras tag it."""
    if sony := re.search(rb'captureFps="([0-9]{1,5}(?:\.[0-9]+)?)p"', header):
        return float(sony[1])
    movie = _box(header, b"moov")
    for meta in (_box(movie, b"meta"), _box(movie, b"udta", b"meta")):
        with suppress(*_DAMAGED):
            meta = meta if meta[4:8] == b"hdlr" else meta[4:]  # ISO's has a version, QuickTime's none
            keys = [key for _, key in _boxes(_box(meta, b"keys")[8:])]
            number = keys.index(b"com.android.capture.fps") + 1
            data = _box(meta, b"ilst", number.to_bytes(4, "big"), b"data")
            if data[3] in (23, 24):
                return struct.unpack(">f" if data[3] == 23 else ">d", data[8:])[0]
            return float(data[8:]) if data[3] == 1 else int.from_bytes(data[8:], "big")
    return None


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = 0
    while start + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, start)
        size, skipped = (int.from_bytes(data[start + 8 : start + 16], "big"), 16) if size == 1 else (size, 8)
        if size < skipped:
            return
        yield kind, data[start + skipped : start + size]
        start += size


def _box(data: bytes, *kinds: bytes) -> bytes:
    """The body of the first box at that path; empty if there is none."""
    for wanted in kinds:
        data = next((body for kind, body in _boxes(data) if kind == wanted), b"")
    return data


def _time_scale(box: bytes) -> int:
    return struct.unpack_from(">I", box, 20 if box[0] else 12)[0]


def _per_frame(box: bytes) -> np.ndarray:
    """From a table of runs."""
    counts, values = np.frombuffer(box[8:], ">i4").astype(np.int64).reshape(-1, 2).T
    if counts.sum() > limits.MAX_FRAMES:
        raise ValueError("too many frames")
    return np.repeat(values, counts)
