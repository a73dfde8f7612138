"""What the commands show in a terminal."""

from __future__ import annotations

import logging
import re
import shutil
import threading
from typing import TextIO

_BAR_WIDTH = 24
_LOG_STEP = 10  # per cent between lines, where a line cannot be redrawn


def printable(text: str) -> str:
    """Without control characters, by which a name from a file could drive the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


class LogLines(logging.StreamHandler):
    """Writes the log over the progress bar's line, which is drawn again at its next change."""

    def format(self, record: logging.LogRecord) -> str:
        line = "  " * (record.levelno < logging.INFO) + printable(record.getMessage())
        return f"\r{line:<{shutil.get_terminal_size().columns - 1}}" if self.stream.isatty() else line


class ProgressBar:
    """A sink for Progress: one redrawn line in a terminal, a line now and then in a log."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._live = stream, stream.isatty()
        self._lock = threading.Lock()
        self._shown = ""
        self._logged = -_LOG_STEP

    def __call__(self, fraction: float, label: str) -> None:
        done, percent = int(fraction * _BAR_WIDTH), int(100 * fraction)
        line = f"[{'#' * done:-<{_BAR_WIDTH}}] {percent:3}% {printable(label)}"
        with self._lock:
            if self._live:
                self._draw(line[: shutil.get_terminal_size().columns - 1])
            elif percent >= self._logged + _LOG_STEP:
                self._logged = percent
                print(line, file=self._stream, flush=True)

    def __enter__(self) -> ProgressBar:
        return self

    def __exit__(self, *error: object) -> None:
        self._draw("")

    def _draw(self, line: str) -> None:
        if line != self._shown:
            print(f"\r{line:<{len(self._shown)}}", end="" if line else "\r", file=self._stream, flush=True)
            self._shown = line
