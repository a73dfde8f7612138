"""Zip, .npz and .npy files, with every size checked before it is believed."""

from __future__ import annotations

import io
import math
import tokenize
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError
from .files import check_file, read_bytes, reading
from .output import write_bytes
from .pickles.machine import unpickle


@contextmanager
def open_zip(path: Path, kind: str = "a zip file") -> Iterator[zipfile.ZipFile]:
    """Use `read_member` on it, and never extract: the names inside may point anywhere."""
    check_file(path)
    with reading(path, kind), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        limits.check_unpacked(path, sum(member.file_size for member in members))
        # zipfile cannot bound what the other methods unpack to.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError(f"{path.name} uses an unusual compression. Pack it again as a plain zip.")
        yield archive


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """No more than the size that the directory states, even if the data unpack to more."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def read_npz(path: Path, *, objects: bool = False) -> dict[str, Any]:
    """Every array. Pickled ones are left out, or with `objects` read through the allow-list."""
    with open_zip(path, "an .npz file") as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name[:-4]: _parse_npy(read_member(archive, name), path, objects) for name in set(names)}
    return {name: array for name, array in arrays.items() if array is not None}


def read_npy(path: Path) -> np.ndarray:
    with reading(path, "an .npy file"):
        array = _parse_npy(read_bytes(path), path, objects=False)
    if array is None:
        raise InputError(f"{path.name} holds Python objects. Save it as a plain array of numbers.")
    return array


def write_npz(path: Path, arrays: Mapping[str, Any]) -> None:
    write_bytes(path, npz_bytes(arrays))


def npz_bytes(arrays: Mapping[str, Any]) -> bytes:
    """Made in memory, as NumPy leaves its zip open and prints a traceback when the disk is full."""
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def _parse_npy(data: bytes, path: Path, objects: bool) -> Any:
    stream, npy = io.BytesIO(data), np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shape, _, dtype = read_header(stream)
    except tokenize.TokenError:
        raise ValueError("an array's header is damaged") from None
    if dtype.hasobject:
        return unpickle(stream, path) if objects else None
    count = math.prod(shape)
    limits.check_unpacked(path, count * max(dtype.itemsize, 1))
    if count * dtype.itemsize > len(data) - stream.tell():
        raise ValueError("an array is cut short")
    return npy.read_array(io.BytesIO(data), allow_pickle=False)
