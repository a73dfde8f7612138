"""Pickles, joblib dumps and torch files, read as plain data. Nothing in them is ever run."""

from __future__ import annotations

import io
import zlib
from pathlib import Path
from typing import Any

from ... import limits
from ...errors import InputError
from .archives import open_zip, read_member
from .files import read_bytes, reading
from .pickles.machine import unpickle

_COMPRESSED = (b"\x1f\x8b", b"\x78")  # gzip and zlib, as joblib writes them
_OLD_TORCH_MAGIC = 0x1950A86A20F9469CFC6C


def read_pickle(path: Path) -> Any:
    """Dictionaries, lists, tuples, strings, numbers and arrays; see `pickles.stand_ins`."""
    data = read_bytes(path)
    if data.startswith(b"PK"):
        return _read_torch_zip(path)
    with reading(path, "a pickle"):
        value = unpickle(io.BytesIO(_inflate(data, path) if data.startswith(_COMPRESSED) else data), path)
    if isinstance(value, int) and value == _OLD_TORCH_MAGIC:
        raise InputError(f"{path.name} is in torch's old format. Save it again with torch 1.6 or newer.")
    return value


def _read_torch_zip(path: Path) -> Any:
    with open_zip(path, "a torch file") as archive:
        index = next((name for name in archive.namelist() if name.endswith("data.pkl")), "data.pkl")
        folder = index.removesuffix(".pkl")
        stream = io.BytesIO(read_member(archive, index))
        return unpickle(stream, path, lambda key: read_member(archive, "/".join([folder, key])))


def _inflate(data: bytes, path: Path) -> bytes:
    unpacked = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(data, limits.MAX_UNPACKED_BYTES + 1)
    limits.check_unpacked(path, len(unpacked))
    return unpacked
