"""Opening a stranger's file: whatever is wrong with it comes out as InputError."""

from __future__ import annotations

import csv
import os
import re
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ... import limits
from ...errors import InputError

_SUFFIX, _NUMBERED = re.compile(r"(_[23]d)?\.[a-z]\w*$"), re.compile(r"(?s).*(?<![0-9])([0-9]+)")
_MALFORMED = (
    ValueError, LookupError, TypeError, AttributeError, ArithmeticError, EOFError, RuntimeError,
    SyntaxError, SystemError, csv.Error, struct.error, zipfile.BadZipFile, zlib.error,
)  # fmt: skip


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Wraps a parser, which may then trust the file's structure. `kind` is as in "a take file"."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check the file.") from error
    except MemoryError:
        raise InputError(f"There is not enough memory to read {path.name}. Split it up.") from None
    except _MALFORMED as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(
            f"{path.name} cannot be read as {kind}: {reason[:200]}. Export it again, or choose another file."
        ) from error


def check_file(path: Path, limit: int = limits.MAX_FILE_BYTES) -> None:
    """Refuses what is missing, empty, too large, or no plain file: a pipe or a device may never end."""
    with reading(path, "a file"):
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a file'}. Choose a file.")
    if status.st_size == 0:
        raise InputError(f"{path.name} is empty. Export it again.")
    limits.check_file_size(path, status.st_size, limit)


def read_bytes(path: Path, limit: int = limits.MAX_FILE_BYTES) -> bytes:
    check_file(path, limit)
    with reading(path, "a file"):
        return path.read_bytes()


def natural_key(name: str | Path) -> list[int | str]:
    """Sorts cam2 before cam10, whatever the letter case."""
    parts = re.split(r"([0-9]{1,18})", str(name).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def numbered(name: str) -> tuple[str, int | None]:
    """A file's name without its last number, and that number. What its suffix holds does not count."""
    if not (match := _NUMBERED.match(_SUFFIX.sub("", name := name.lower()))):
        return name, None
    return f"{name[: match.start(1)]}/{name[match.end(1) :]}", int(match[1])


def names_in(folder: Path) -> list[str]:
    """Its entries in any order, without the hidden ones that systems leave behind."""
    with reading(folder, "a folder"):
        return [name for name in os.listdir(folder) if not name.startswith((".", "__MACOSX"))]


def list_folder(folder: Path) -> list[Path]:
    """Its entries in natural order. For a folder with a file a frame, `names_in` is far quicker."""
    return [folder / name for name in sorted(names_in(folder), key=natural_key)]
