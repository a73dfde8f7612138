"""The TOML of Pose2Sim, Anipose, FreeMoCap and Caliscope: one table a camera."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ..io.output import write_text
from ..io.text import folded, read_toml
from .camera import make_camera

FORMAT_VERSION = 1


def read(path: Path) -> list[Camera]:
    document = read_toml(path)
    sections = folded(document)
    if folded(sections.get("metadata", {})).get("kinesolveformatversion", 0) > FORMAT_VERSION:
        raise InputError(f"{path.name} was written by a newer Kinesolve. Update to read it.")
    tables = sections["cameras"] if isinstance(sections.get("cameras"), dict) else document
    cameras = []
    for key, table in tables.items():
        table = folded(table) if isinstance(table, dict) else {}
        if table.keys() & {"matrix", "distortions", "rotation"} and table.get("ignore") is not True:
            cameras.append(_camera(key, {k: value for k, value in table.items() if value != "null"}))
    return cameras


def _camera(key: str, table: dict[str, Any]) -> Camera:
    return make_camera(
        table.get("name") or (f"cam_{key}" if key.isdigit() else key),
        *(table.get(name) for name in ("size", "matrix", "distortions", "rotation", "translation")),
        fisheye=str(table.get("fisheye")).lower() in ("true", "1"),
    )


def write_calibration(path: Path, cameras: Sequence[Camera]) -> None:
    """In metres, and in the layout that Pose2Sim and Anipose read."""
    lines = []
    for index, camera in enumerate(cameras):
        if camera.rotation.ndim > 2 or camera.translation.ndim > 1 or camera.matrix.ndim > 2:
            raise InputError(f"{camera.name} is animated, which TOML cannot hold. Export still cameras.")
        table = {
            "name": camera.name,
            "size": camera.size,
            "matrix": camera.matrix,
            "distortions": camera.distortion,
            "rotation": quaternions.to_rotvec(quaternions.from_matrix(camera.rotation)),
            "translation": camera.translation,
            "fisheye": camera.fisheye,
        }
        lines += [f"[cam_{index + 1:0{len(str(len(cameras)))}}]"]  # padded, as Anipose sorts the tables
        lines += [f"{key} = {_literal(value)}" for key, value in table.items()] + [""]
    write_text(
        Path(path), "\n".join([*lines, "[metadata]", f"kinesolve_format_version = {FORMAT_VERSION}\n"])
    )


def _literal(value: Any) -> str:
    """JSON's literals are TOML's too, apart from one control character."""
    plain = value if isinstance(value, str) else np.asarray(value).tolist()
    return json.dumps(plain, ensure_ascii=False).replace("\x7f", "\\u007f")
