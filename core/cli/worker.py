"""The child process of a job: `python worker.py PACKAGE FOLDER PARENT_PID`.

It runs as a script because the package may be called `bl_ext.<repository>.kinesolve`, a name that
only Blender can import. FOLDER is private to the two processes. It holds the pickled call, the
progress lines, and at the end the pickled outcome.
"""

import errno
import importlib
import importlib.util
import inspect
import json
import os
import pickle
import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType

CALL, PROGRESS, OUTCOME, LOG = "call.pickle", "progress.jsonl", "outcome.pickle", "log.txt"
DISK_FULL = 28  # the exit status, since a full disk leaves no room for a message


def main(package: str, folder: Path, parent: int) -> int:
    threading.Thread(target=_end_with_parent, args=(parent, folder), daemon=True).start()
    _import_package_as(package)
    importlib.import_module(f"{package}.core.threads").keep_blas_to_one_thread()
    try:
        outcome = _run(package, folder)
        with open(folder / OUTCOME, "wb") as file:
            pickle.dump(outcome, file, pickle.HIGHEST_PROTOCOL)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return DISK_FULL
        raise
    return 0


def _run(package: str, folder: Path) -> tuple[object, str | None]:
    """The result, or the message that refuses the input."""
    input_error = importlib.import_module(f"{package}.core.errors").InputError
    progress = importlib.import_module(f"{package}.core.progress").Progress
    try:
        with importlib.import_module(f"{package}.core.native").explained_imports():
            function, arguments, keywords = pickle.loads((folder / CALL).read_bytes())
            if "progress" in inspect.signature(function).parameters:
                keywords["progress"] = progress(_progress_writer(folder / PROGRESS))
            return function(*arguments, **keywords), None
    except input_error as error:
        return None, str(error)
    except MemoryError:
        return None, "There is not enough memory. Close other programs, or work on a shorter range."


def _progress_writer(path: Path) -> Callable[[float, str], None]:
    lock, last = threading.Lock(), ""

    def write(fraction: float, label: str) -> None:
        nonlocal last
        line = json.dumps([round(float(fraction), 3), label]) + "\n"
        with lock, suppress(OSError):  # a lost progress line must not cost the result
            if line != last:
                last = line
                with open(path, "a", encoding="ascii") as file:
                    file.write(line)

    return write


def _import_package_as(name: str) -> None:
    root = Path(__file__).parents[2]
    parts = name.split(".")
    for depth in range(1, len(parts)):
        parent = ModuleType(".".join(parts[:depth]))
        parent.__path__ = []
        sys.modules[parent.__name__] = parent
    spec = importlib.util.spec_from_file_location(name, root / "__init__.py")
    assert spec is not None and spec.loader is not None
    sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


def _end_with_parent(parent: int, folder: Path) -> None:
    """Leaves no stray process when Blender crashes or is killed."""
    if sys.platform == "win32":
        import _winapi

        # Not a blocking read of stdin: on Windows that deadlocks the loading of SciPy's libraries.
        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3])))
