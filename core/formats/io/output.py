"""Files that appear whole or not at all, and names from files that stay text."""

from __future__ import annotations

import errno
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...errors import InputError


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yields a path to write to, with the same suffix. It replaces `path` if the block succeeds."""
    with writing(path):
        target, draft = _start_draft(path)
        try:
            yield draft
            with open(draft, "rb+") as file:
                os.fsync(file.fileno())  # some file systems report a full disk only now
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with whole_file(path) as draft:
        draft.write_bytes(data)


def write_numbered(path: Path, contents: Iterable[bytes]) -> list[Path]:
    """take.npz, take_2.npz and so on. None appears until all are written."""
    paths = []
    with ExitStack() as drafts:
        for number, content in enumerate(contents, start=1):
            paths.append(path.with_stem(f"{path.stem}_{number}") if number > 1 else path)
            drafts.enter_context(whole_file(paths[-1])).write_bytes(content)
    return paths


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", errors="replace"))


def check_writable(path: Path, *inputs: Path) -> None:
    """Call before long work, so that a bad output path does not cost its result."""
    with writing(path):
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path.name} is also an input, and would be lost. Choose another output.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        _start_draft(path if path.parent.exists() else folder / path.name)[1].unlink()


def _start_draft(path: Path) -> tuple[Path, Path]:
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is a folder or a device. Give the name of a file to write.")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part{path.suffix}")
    draft.touch(exist_ok=False)
    return target, draft


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns what the system refuses into a message with the cure."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise InputError(f"The disk is full, so {path} was not written. Free some space.") from error
        reason = error.strerror or error
        raise InputError(f"{path} cannot be written: {reason}. Choose another place.") from error


def spreadsheet_text(cell: str) -> str:
    """A name for a CSV cell, which a spreadsheet will not run as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
