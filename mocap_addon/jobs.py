"""Runs a core function in a child process, because Blender does not support Python threads."""

import atexit
import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ..core.cli import worker
from ..core.errors import InputError
from .preferences import ADDON

running: "Job | None" = None  # the job that the interface is waiting for
notice = ""  # why the last such job gave no result
# Illegal instruction, abort and access violation, as POSIX and Windows report them; and a failed DLL.
_CRASHES = {-4, -6, -11, 0xC000001D, 0xC0000409, 0xC0000005, 0xC0000135, 0xC0000139, 0xC0000142}


class Job:
    """`function(*arguments, **keywords)`, with `progress=` added if the function takes it.

    The function must be importable without bpy, and its arguments and result picklable.
    """

    def __init__(self, title: str, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> None:
        self.title = title
        self.fraction, self.label = 0.0, title
        self.cleanup = ExitStack()  # runs on close()
        self._call = (function, arguments, keywords)
        self._progress_read = 0

    def start(self) -> None:
        try:
            self.folder = Path(tempfile.mkdtemp(prefix="kinesolve-"))
            self.cleanup.callback(shutil.rmtree, self.folder, ignore_errors=True)
            (self.folder / worker.CALL).write_bytes(pickle.dumps(self._call, pickle.HIGHEST_PROTOCOL))
            (self.folder / worker.PROGRESS).touch()
            self.process = _launch(self.folder)
        except OSError as error:
            self.close()
            raise InputError(
                f"{self.title} could not start: {error.strerror}. "
                "Check that the disk of the temporary folder has room."
            ) from error
        self.cleanup.callback(self.process.wait)
        self.cleanup.callback(self.process.kill)

    def poll(self) -> bool:
        """Updates `fraction` and `label`, and tells whether the process has ended."""
        with suppress(OSError, ValueError), open(self.folder / worker.PROGRESS, "rb") as file:
            file.seek(self._progress_read)
            lines = file.read().rpartition(b"\n")[0]
            if lines:
                self._progress_read += len(lines) + 1
                self.fraction, label = json.loads(lines.rpartition(b"\n")[2])
                self.label = label or self.title
        return self.process.poll() is not None

    def result(self) -> Any:
        """Waits for the process, and raises InputError if it gave no result."""
        status = self.process.wait()
        if status != 0 or not (self.folder / worker.OUTCOME).exists():
            raise InputError(f"{self.title} {self._failure(status)}")
        result, refusal = pickle.loads((self.folder / worker.OUTCOME).read_bytes())
        if refusal is not None:
            raise InputError(refusal)
        return result

    def close(self) -> None:
        """Ends the process if it still runs, and removes its files."""
        global running
        if running is self:
            running = None
        self.cleanup.close()

    def _failure(self, status: int) -> str:
        if status == worker.DISK_FULL:
            return f"stopped because a disk is full. Make room on that of {self.folder.parent} and try again."
        log = ""
        with suppress(OSError):
            log = (self.folder / worker.LOG).read_text("utf-8", errors="replace").strip()
        print(log, file=sys.stderr)
        if status == 1 and "Traceback" in log:
            return f"failed with {log.splitlines()[-1]}. The system console has the details for a bug report."
        if status in _CRASHES:
            return (
                f"crashed in a library (status {status if status < 0 else hex(status)}). Disable add-ons "
                "that bring their own OpenCV or onnxruntime, and check what the manual says the system needs."
            )
        return f"was ended from outside (status {status}), perhaps for lack of memory. Try again."


def interrupt(reason: str) -> None:
    """Stops the job that the interface is waiting for, if there is one."""
    global notice
    if running is not None:
        notice = f"{running.title} stopped because {reason}. Nothing was changed."
        print(f"Kinesolve: {notice}")
        running.close()


def _launch(folder: Path) -> subprocess.Popen[bytes]:
    # Blender puts the extensions' wheels on sys.path, which a child does not inherit.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    if sys.flags.ignore_environment:
        environment.pop("PYTHONHOME", None)
    script = [worker.__file__, ADDON, str(folder), str(os.getpid())]
    with open(folder / worker.LOG, "wb") as log:
        return subprocess.Popen(
            [sys.executable, "-P", "-s", "-X", "utf8", *script],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )


def _before_load(*_: object) -> None:
    global notice
    notice = ""
    interrupt("another file was opened")


HANDLERS = {"load_pre": _before_load}
atexit.register(interrupt, "Blender was closed")
