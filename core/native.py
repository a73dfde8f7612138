"""What the compiled libraries need from the system, and the cure when it is missing."""

from __future__ import annotations

import ctypes
import os
import platform
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from .errors import InputError

Version = tuple[int, ...]

# LiteRT and onnxruntime are built with 14.44. Their mutexes crash on a runtime from before 14.40.
_VISUAL_CPP = (14, 40)
_INSTALL_VISUAL_CPP = (
    "Install the latest Microsoft Visual C++ Redistributable for x64, from "
    "https://aka.ms/vs/17/release/vc_redist.x64.exe, and try again."
)
_LIBRARIES = {"av": "PyAV", "cv2": "OpenCV", "ai_edge_litert": "LiteRT", "onnxruntime": "onnxruntime"}
# The oldest macOS that each binary declares.
_MACOS = {"av": (14, 0), "cv2": (13, 0), "ai_edge_litert": (15, 2), "onnxruntime": (14, 0)}
_VERSION_INFO = struct.pack("<II", 0xFEEF04BD, 0x10000)  # how a DLL's VS_FIXEDFILEINFO starts


@cache
def require_visual_cpp() -> None:
    """Call before importing LiteRT or onnxruntime, which may crash on an old runtime without a word."""
    if sys.platform != "win32":
        return
    system = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "msvcp140.dll")
    beside = Path(sys.executable).with_name("msvcp140.dll")
    if dll_version(beside) < _VISUAL_CPP <= dll_version(system) and _loaded("msvcp140.dll") is None:
        _load(str(system))  # Windows would take the older one beside the program
    path = _loaded("msvcp140.dll") or _load("msvcp140.dll")
    if problem := visual_cpp_problem(path, system):
        raise InputError(problem)


def visual_cpp_problem(loaded: Path | None, system: Path) -> str | None:
    """`loaded` is the runtime that this process has, and `system` Windows' own."""
    if loaded is None:
        return f"The Visual C++ runtime is not installed. {_INSTALL_VISUAL_CPP}"
    version = dll_version(loaded)
    if not version or version >= _VISUAL_CPP:
        return None
    problem = f"The Visual C++ runtime is {_dotted(version)}, and {_dotted(_VISUAL_CPP)} or later is needed."
    if dll_version(system) < _VISUAL_CPP:
        return f"{problem} {_INSTALL_VISUAL_CPP}"
    return f"{problem} This program loaded its own, {loaded}. Use a newer Blender or Python."


def dll_version(path: Path) -> Version:
    """Major and minor; empty if the file states none."""
    try:
        data = path.read_bytes()
        minor, major = struct.unpack_from("<HH", data, data.rindex(_VERSION_INFO) + len(_VERSION_INFO))
    except (OSError, ValueError, struct.error):
        return ()
    return major, minor


@contextmanager
def explained_imports() -> Iterator[None]:
    """Turns a library that the system cannot load into an InputError with the cure."""
    try:
        yield
    except ImportError as error:
        places = {*Path(error.path or "").parts, (error.name or "").partition(".")[0]}
        module = next((name for name in _LIBRARIES if name in places), None)
        if module is None or (cure := _cure(module, isinstance(error, ModuleNotFoundError))) is None:
            raise
        raise InputError(f"{_LIBRARIES[module]} cannot be loaded. {cure}") from error


def _cure(module: str, absent: bool) -> str | None:
    system = platform.system()
    if absent:
        return "It is not installed. Install Kinesolve again; in Blender, from the zip for your system."
    if system == "Windows" and module != "cv2":
        return _INSTALL_VISUAL_CPP
    if system == "Windows" and not all(map(_load, ("mfplat.dll", "mf.dll", "mfreadwrite.dll"))):
        return (
            "This Windows lacks Media Foundation, as the N editions do. Add the Media Feature Pack under "
            "Optional features in Windows' Settings, and restart."
        )
    if system == "Darwin":
        version = tuple(int(part) for part in f"{platform.mac_ver()[0]}.0".split(".")[:2] if part)
        if version < _MACOS[module]:
            return f"It needs macOS {_dotted(_MACOS[module])} or later. Update macOS."
    return None


def _load(name: str) -> Path | None:
    """Where Windows finds that DLL, if it can load it."""
    windows: Any = ctypes
    try:
        windows.WinDLL(name)
    except OSError:
        return None
    return _loaded(name)


def _loaded(name: str) -> Path | None:
    windows: Any = ctypes
    kernel, path = windows.WinDLL("kernel32"), ctypes.create_unicode_buffer(32768)
    kernel.GetModuleHandleW.restype = ctypes.c_void_p
    handle = kernel.GetModuleHandleW(name)
    found = handle and kernel.GetModuleFileNameW(ctypes.c_void_p(handle), path, len(path))
    return Path(path.value) if found else None


def _dotted(version: Version) -> str:
    return ".".join(map(str, version))
