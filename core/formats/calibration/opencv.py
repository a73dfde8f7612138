"""OpenCV's FileStorage in YAML, XML or JSON: one lens, a stereo pair, or EasyMocap's pair of files.

The files are parsed here, since OpenCV's own parser can crash on a damaged one.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from ...geometry.cameras import Camera
from ..io.files import list_folder
from ..io.text import fold, folded, read_json, read_text, read_xml
from .camera import UnplacedCamera, make_camera

_PAIRS = (("intri", "extri"), ("intrinsics", "extrinsics"))
_MATRIX = ("cameramatrix", "k", "m", "mtx", "intrinsicmatrix", "intrinsics", "intrinsic")
_DISTORTION = ("distortioncoefficients", "distcoeffs", "distcoeff", "distortion", "dist", "d")
_ROTATION, _TRANSLATION = ("rot", "r", "rotation", "rvec"), ("t", "translation", "tvec")
_WIDTH, _HEIGHT = ("imagewidth", "width", "w"), ("imageheight", "height", "h")
Entries = dict[str, list[str]]  # by folded key: the words of a scalar, a list or a matrix's data


def read(path: Path) -> list[Camera]:
    entries: Entries = {}
    for file in _with_partner(path):
        entries = _read_entries(file) | entries
    if "names" in entries:
        return [_named_camera(name, entries) for name in entries["names"]]
    if _entry(entries, _MATRIX, "2"):
        # A stereo calibration's R and T place the second camera. R1 and R2 only rectify.
        pose = {f"{key}2": entries.get(key, []) for key in "rt"}
        return [_camera("cam1", entries, "1", posed=False), _camera("cam2", entries | pose, "2", posed=True)]
    return [_camera(path.stem, entries, "", posed=True)] if _entry(entries, _MATRIX, "") else []


def _with_partner(path: Path) -> list[Path]:
    pair = next((pair for pair in _PAIRS if path.stem.lower() in pair), None)
    if pair is None:
        return [path]
    beside = {file.name.lower(): file for file in list_folder(path.parent)}
    return [beside[name] for stem in pair if (name := stem + path.suffix.lower()) in beside]


def _entry(entries: Entries, keys: tuple[str, ...], ending: str) -> list[str] | None:
    return next((entries[key + ending] for key in keys if entries.get(key + ending)), None)


def _named_camera(name: str, entries: Entries) -> Camera:
    camera = _camera(name, entries, fold(name), posed=True)
    placed = _entry(entries, _ROTATION + _TRANSLATION, fold(name))
    return camera if placed else UnplacedCamera(**vars(camera))


def _camera(name: str, entries: Entries, ending: str, posed: bool) -> Camera:
    width, height = (_entry(entries, keys, ending) or _entry(entries, keys, "") for keys in (_WIDTH, _HEIGHT))
    size = width + height if width and height and "-1" not in width else _entry(entries, ("imagesize",), "")
    model = "".join(_entry(entries, ("fisheyemodel", "fisheye", "distortionmodel"), "") or []).lower()
    return make_camera(
        name,
        size,
        _entry(entries, _MATRIX, ending),
        _entry(entries, _DISTORTION, ending),
        *(_entry(entries, keys, ending) if posed else None for keys in (_ROTATION, _TRANSLATION)),
        fisheye=model in ("1", "true", "equidistant", "fisheye"),
    )


def _read_entries(path: Path) -> Entries:
    if path.suffix.lower() == ".json":
        return {key: _json_words(value) for key, value in folded(read_json(path)).items()}
    if path.suffix.lower() == ".xml":
        texts = {node.tag: node.findtext("data") or " ".join(node.itertext()) for node in read_xml(path)}
    else:
        parts = re.split(
            r"^(\w[\w .-]*):", re.sub(r"(?m)(^|[ \t])#.*", "", read_text(path)), flags=re.MULTILINE
        )
        texts = {key: re.split(r"(?i)\bdata:", text)[-1] for key, text in zip(parts[1::2], parts[2::2])}
    words = {key: re.findall(r"""["']([^"']*)["']|([^\s,\[\]{}]+)""", text) for key, text in texts.items()}
    return folded(
        {key: [a or b for a, b in found if b not in ("-", "---", "...")] for key, found in words.items()}
    )


def _json_words(value: Any) -> list[str]:
    value = value.get("data", []) if isinstance(value, dict) else value
    return [str(item) for item in (value if isinstance(value, list) else [value])]
