"""The `kinesolve` command.

A command is any module of this package with `add_arguments(parser)` and `run(arguments, progress)`.
Its docstring is its help. What `run` returns, if anything, is printed line by line.
"""

from __future__ import annotations

import argparse
import importlib
import io
import logging
import os
import pkgutil
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from ..errors import InputError
from ..log import LOG
from ..native import explained_imports
from ..progress import Progress
from ..threads import keep_blas_to_one_thread
from .terminal import LogLines, ProgressBar, printable

REFUSED, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    keep_blas_to_one_thread()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    words = list(sys.argv[1:] if argv is None else argv)
    found = commands(words[0]) if words else {}
    if not found:
        parser = build_parser()
        parser.parse_args(words or ["--help"])
        parser.error("the command comes first")
    command = found[words[0]]
    parser = argparse.ArgumentParser(f"kinesolve {words[0]}", description=command.__doc__, allow_abbrev=False)
    _add_arguments(command, parser)
    arguments = parser.parse_intermixed_args(words[1:])
    with _logging(arguments.verbose):
        return _run(command, arguments)


def commands(only: str | None = None) -> dict[str, ModuleType]:
    """By name. With `only`, no other command's module is loaded."""
    names = {
        info.name.replace("_", "-"): info.name for info in pkgutil.iter_modules([str(Path(__file__).parent)])
    }
    modules = {
        name: importlib.import_module(f".{module}", __package__)
        for name, module in names.items()
        if only in (None, name) and not module.startswith("_")
    }
    return {
        name: module
        for name, module in modules.items()
        if hasattr(module, "add_arguments") and hasattr(module, "run")
    }


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "kinesolve", description="Motion capture from footage, markers or trackers."
    )
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in commands().items():
        _add_arguments(module, subparsers.add_parser(name, help=(module.__doc__ or "").partition("\n")[0]))
    return parser


def _add_arguments(command: ModuleType, parser: argparse.ArgumentParser) -> None:
    command.add_arguments(parser)
    parser.add_argument("--verbose", action="store_true", help="log each stage, and how each fit ended")


@contextmanager
def _logging(verbose: bool) -> Iterator[None]:
    handler, level = LogLines(sys.stderr), LOG.level
    if verbose:
        LOG.addHandler(handler)
        LOG.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


def _run(command: ModuleType, arguments: argparse.Namespace) -> int:
    try:
        with _interruptible(), explained_imports(), ProgressBar(sys.stderr) as bar:
            lines = list(command.run(arguments, Progress(bar)) or ())
    except InputError as error:
        return _fail(str(error), REFUSED)
    except MemoryError:
        return _fail("There is not enough memory. Close other programs, or split the take.", REFUSED)
    except OSError as error:
        return _fail(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}.", REFUSED)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    try:
        for line in lines:
            print(printable(line), flush=True)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


@contextmanager
def _interruptible() -> Iterator[None]:
    """Makes a polite kill unwind like Ctrl+C, so that no draft of an output is left behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _fail(message: str, status: int) -> int:
    print(f"kinesolve: {printable(message)}", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
