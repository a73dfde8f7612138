"""Memory that two of our processes share, and that holds only the newest message."""

from __future__ import annotations

import mmap
import pickle
import struct
import zlib
from pathlib import Path
from typing import Generic, TypeVar

Message = TypeVar("Message")
_HEADER = struct.Struct("<QII")  # the message's number, its length and its checksum


class Mailbox(Generic[Message]):
    """One process puts, and any number get. Neither side waits, and a slow reader skips messages.

    Messages are pickled, so the file must be in a folder that only this user can write to.
    """

    def __init__(self, path: Path) -> None:
        with open(path, "r+b") as file:
            self._memory = mmap.mmap(file.fileno(), 0)
        self._number = 0

    @staticmethod
    def create(path: Path, size: int) -> None:
        """The bytes are written now, since a full disk would later end whoever touches them."""
        path.write_bytes(bytes(size))

    def put(self, message: Message) -> None:
        content, self._number = pickle.dumps(message, pickle.HIGHEST_PROTOCOL), self._number + 1
        self._memory[_HEADER.size : _HEADER.size + len(content)] = content
        self._memory[: _HEADER.size] = _HEADER.pack(self._number, len(content), zlib.crc32(content))

    def get(self) -> Message | None:
        """None unless there is a new one. One that is being written counts when it is whole."""
        number, length, checksum = _HEADER.unpack(self._memory[: _HEADER.size])
        if number == self._number:
            return None
        if (
            zlib.crc32(content := self._memory[_HEADER.size : _HEADER.size + length]) != checksum
            or not length
        ):
            return None
        self._number = number
        message: Message = pickle.loads(content)
        return message

    def close(self) -> None:
        self._memory.close()
