"""Writes a take as C3D: Intel floats, in the take's own unit and axes."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...observations.marker_take import FILLED, MarkerTake
from ..io.output import whole_file
from .c3d_parameters import BLOCK, FLOAT, INTEGER, INTEL, TEXT

_POINT, _ANALOG, _TRIAL, _SUBJECTS, _FORCE_PLATFORM = 1, 2, 3, 4, 5
_GROUPS = ("POINT", "ANALOG", "TRIAL", "SUBJECTS", "FORCE_PLATFORM")  # in that order
_LARGEST_WORD, _LARGEST_BYTE = 0xFFFF, 0xFF
_LONGEST_LABEL = 120  # 255 of them must fit the 15 bits of a record's length
_SCALE = -0.1


def write_c3d(path: Path, take: MarkerTake) -> None:
    write_c3d_pieces(path, take, len(take), [take])


def write_c3d_pieces(path: Path, take: MarkerTake, frames: int, pieces: Iterable[MarkerTake]) -> None:
    """For a take too long to hold: the `pieces` have so many `frames` in all, and `take` describes them."""
    count = len(take.names)
    # C3D has no clock, so the number carries the time, unless the two agree to within a frame.
    first = take.first_frame + round(take.clock_lead * take.fps) * (abs(take.clock_lead) * take.fps > 1.5)
    first = first if 1 <= first < 2**31 - frames else 1
    blocks = -(-len(_parameters(take, frames, first, 0)) // BLOCK)
    if blocks > _LARGEST_BYTE:
        raise InputError(f"{path.name} cannot hold {count} names. Delete some tracks, or write a TRC file.")
    short = first if first <= _LARGEST_WORD - frames else 1  # the TRIAL group has room for more
    last = min(short + frames - 1, _LARGEST_WORD)
    header = struct.pack("<2B5Hf2Hf", 2, 0x50, count, 0, short, last, 0, _SCALE, blocks + 2, 0, take.fps)
    section = bytearray(_parameters(take, frames, first, blocks + 2))
    section[2] = blocks
    with whole_file(path) as draft, open(draft, "wb") as file:
        file.writelines(part + bytes(-len(part) % BLOCK) for part in (header, bytes(section)))
        file.writelines(map(_samples, pieces))
        file.write(bytes(-file.tell() % BLOCK))


def _samples(take: MarkerTake) -> bytes:
    """The fourth number is the residual: negative in a gap, and zero for a point that was computed."""
    values = np.empty((*take.positions.shape[:2], 4), "<f4")
    values[..., :3] = np.nan_to_num(take.positions @ np.linalg.inv(take.space.world_from_file).T)
    values[..., 3] = np.where(take.seen, (take.flags & FILLED) == 0, -1)
    return values.tobytes()


def _parameters(take: MarkerTake, frames: int, first: int, data_block: int) -> bytes:
    count = len(take.names)
    prefixes = [f"{name}:" for name in take.subjects if name][:_LARGEST_BYTE]
    records = [_record(-group, name, b"") for group, name in enumerate(_GROUPS, 1)]
    records += [
        _words(_POINT, "USED", count),
        _words(_POINT, "FRAMES", min(frames, _LARGEST_WORD)),
        _words(_POINT, "DATA_START", data_block),
        _float(_POINT, "SCALE", _SCALE),
        _float(_POINT, "RATE", take.fps),
        _float(_POINT, "LONG_FRAMES", frames),
        _text(_POINT, "UNITS", take.space.unit),
        _text(_POINT, "X_SCREEN", "+Y" if "X" in take.space.up else "+X"),
        _text(_POINT, "Y_SCREEN", take.space.up.rjust(2, "+")),
        _words(_ANALOG, "USED", 0),
        _float(_ANALOG, "RATE", 0.0),
        _words(_FORCE_PLATFORM, "USED", 0),  # the standard requires it, and some readers stop without it
        _words(_TRIAL, "ACTUAL_START_FIELD", *divmod(first, _LARGEST_WORD + 1)[::-1]),
        _words(_TRIAL, "ACTUAL_END_FIELD", *divmod(first + frames - 1, _LARGEST_WORD + 1)[::-1]),
        _words(_SUBJECTS, "USED", len(prefixes)),
        _words(_SUBJECTS, "USES_PREFIXES", bool(prefixes)),
        _texts(_SUBJECTS, "NAMES", [prefix[:-1] for prefix in prefixes]),
        _texts(_SUBJECTS, "LABEL_PREFIXES", prefixes),
    ]
    for part, start in enumerate(range(0, count, _LARGEST_BYTE), 1):
        names, number = take.names[start : start + _LARGEST_BYTE], part if part > 1 else ""
        records += [
            _texts(_POINT, f"LABELS{number}", names),
            _texts(_POINT, f"DESCRIPTIONS{number}", [""] * len(names)),
        ]
    return bytes([1, 0x50, 0, INTEL]) + b"".join(records) + bytes(4)


def _record(group: int, name: str, value: bytes) -> bytes:
    """Its link skips the value and an empty description."""
    return (
        struct.pack("<2b", len(name), group)
        + name.encode()
        + struct.pack("<H", len(value) + 3)
        + value
        + b"\0"
    )


def _words(group: int, name: str, *values: int) -> bytes:
    shape = [1, len(values)] if len(values) > 1 else [0]
    return _record(group, name, bytes([INTEGER, *shape]) + struct.pack(f"<{len(values)}H", *values))


def _float(group: int, name: str, value: float) -> bytes:
    return _record(group, name, struct.pack("<2Bf", FLOAT, 0, value))


def _text(group: int, name: str, text: str) -> bytes:
    return _record(group, name, struct.pack("<b2B", TEXT, 1, len(text)) + text.encode())


def _texts(group: int, name: str, texts: Sequence[str]) -> bytes:
    cut = [text.encode(errors="replace")[:_LONGEST_LABEL].decode(errors="ignore").encode() for text in texts]
    width = max([1, *map(len, cut)])
    shape = struct.pack("<b3B", TEXT, 2, width, len(cut))
    return _record(group, name, shape + b"".join(text.ljust(width) for text in cut))
