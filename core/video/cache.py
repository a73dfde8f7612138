"""Keeps what was read from footage between solves: people, the background, hands and faces."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.io.archives import read_npz, write_npz

# Raise this whenever a layout or the readings change: older files are then made anew.
FORMAT_VERSION = 4
NAME_LENGTH = 32  # hexadecimal digits
_MOST_CACHED_BYTES = 10**9


def cache_file(folder: Path | None, *key: object) -> Path | None:
    name = hashlib.sha256(repr((FORMAT_VERSION, key)).encode()).hexdigest()[:NAME_LENGTH]
    return folder / f"{name}.npz" if folder else None


def load_arrays(path: Path | None) -> dict[str, Any]:
    """Returns none if the file is missing, damaged or of another version."""
    with suppress(InputError, LookupError):
        if path and (saved := read_npz(path))["format_version"] == FORMAT_VERSION:
            with suppress(OSError):
                os.utime(path)  # what is in use is the last to be dropped
            return saved
    return {}


def save_arrays(path: Path | None, arrays: Mapping[str, Any]) -> None:
    """A cache that cannot be written costs time, and must not cost the solve."""
    if path:
        with suppress(InputError):
            write_npz(path, {"format_version": FORMAT_VERSION, **arrays})
            trim_cache(path.parent)


def trim_cache(folder: Path, most_bytes: int = _MOST_CACHED_BYTES) -> None:
    """Drops the files that were used longest ago. Another solve may be doing the same."""
    with suppress(OSError):
        files = [(file.stat(), file) for file in folder.glob("[0-9a-f]" * NAME_LENGTH + ".npz")]
        for status, file in sorted(files, key=lambda each: -each[0].st_mtime):
            most_bytes -= status.st_size
            if most_bytes < 0:
                file.unlink(missing_ok=True)
