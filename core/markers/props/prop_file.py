"""A prop as JSON: its markers' places, by which it is found again in other takes."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...formats.io.files import reading
from ...formats.io.output import write_text
from ...formats.io.text import read_json
from ..fit.settings import FIT
from .groups import distances
from .rigid_body import RigidBody

FORMAT_VERSION = 1
MOST_MARKERS = 100
_SIZES = (0.005, 10.0)  # metres: outside these the file is in another unit


def read_prop(path: Path) -> RigidBody:
    return parse_prop(read_json(path), path)


def parse_prop(content: Any, path: Path) -> RigidBody:
    with reading(path, "a prop"):
        if float(content["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{path.name} was written by a newer Kinesolve. Update to read it.")
        if "points" not in content:
            raise ValueError('it has no "points"')
        markers = content["points"]
        if not FIT.fewest_markers <= len(markers) <= MOST_MARKERS:
            raise ValueError(f"a prop needs from {FIT.fewest_markers} to {MOST_MARKERS} markers")
        points = np.array(list(markers.values()), dtype=float).reshape(len(markers), 3)
        if not (np.abs(points).max() < _SIZES[1] and distances(points).max() > _SIZES[0]):
            raise ValueError("its points must be in metres, and apart")
        return RigidBody(str(content.get("name") or "").strip() or path.stem, tuple(markers), points)


def prop_text(body: RigidBody) -> str:
    """With one marker a line, to be edited by hand."""
    rows = zip(body.markers, (body.points.round(6) + 0.0).tolist(), strict=True)
    lines = ",\n".join(f"    {json.dumps(name)}: {json.dumps(point)}" for name, point in rows)
    heading = f'  "format_version": {FORMAT_VERSION},\n  "name": {json.dumps(body.name)},\n'
    return "{\n" + heading + '  "points": {\n' + lines + "\n  }\n}\n"


def write_prop(path: Path, body: RigidBody) -> None:
    write_text(path, prop_text(body))
