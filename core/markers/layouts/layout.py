"""Marker layouts: where each named marker sits on the mean built-in body. They are JSON files."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...assets import FOLDER
from ...body.landmarks import Landmarks
from ...body.skeleton import SMPL_NAMES
from ...errors import InputError
from ...formats.io.files import list_folder, reading
from ...formats.io.output import write_text
from ...formats.io.text import fold, read_json

FORMAT_VERSION = 1
GLOSSARY = "Anatomical"  # not a marker set: the bony landmarks, under the names that labs give them
JOINTS = "Joint centres"  # nor are the points that pose estimators triangulate
SPARSE = "One a joint"  # for points without names, at or beside the joints
USUAL_SPREAD = 0.025
_BONES = {fold(name): index for index, name in enumerate(SMPL_NAMES)}
_FARTHEST = 2.0  # metres from its joint


@dataclass(frozen=True, eq=False)
class Layout:
    name: str
    landmarks: Landmarks
    spread: np.ndarray  # (P,) metres: how far from its place a marker is usually put, along the skin
    aliases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # other vendors' names

    def __len__(self) -> int:
        return len(self.landmarks)

    @property
    def names(self) -> tuple[str, ...]:
        return self.landmarks.names

    def select(self, names: Sequence[str]) -> Layout:
        return self.at_rows([self.names.index(name) for name in names])

    def at_rows(self, rows: list[int] | np.ndarray) -> Layout:
        return replace(self, landmarks=self.landmarks.at_rows(rows), spread=self.spread[rows])


@cache
def built_in_layouts() -> dict[str, Layout]:
    layouts = [read_layout(path) for path in list_folder(FOLDER / "layouts")]
    return {layout.name: layout for layout in layouts}


def marker_sets() -> dict[str, Layout]:
    """The built-in layouts that a performer can wear."""
    return {name: layout for name, layout in built_in_layouts().items() if name not in (GLOSSARY, JOINTS)}


def find_layout(name_or_path: str | Path) -> Layout | None:
    """A built-in layout by its name, in any spelling, or a layout file. None for anything else."""
    for name, layout in built_in_layouts().items():
        if fold(name) == fold(name_or_path):
            return layout
    return read_layout(Path(name_or_path)) if Path(name_or_path).suffix.lower() == ".json" else None


def read_layout(path: Path) -> Layout:
    return parse_layout(read_json(path), path)


def parse_layout(content: Any, path: Path) -> Layout:
    with reading(path, "a marker layout"):
        if float(content["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{path.name} was written by a newer Kinesolve. Update to read it.")
        markers = content["markers"]
        limits.check_markers(path, len(markers))
        if not markers:
            raise ValueError("it has no markers")
        for name, marker in markers.items():
            if fold(marker["bone"]) not in _BONES:
                raise ValueError(f"{name} is on {marker['bone']!r}, which is not a bone of the body")
        rows = list(markers.values())
        bones = np.array([_BONES[fold(row["bone"])] for row in rows])
        offsets = np.array([row["offset"] for row in rows], dtype=float).reshape(len(rows), 3)
        spread = np.array([float(row.get("spread", USUAL_SPREAD)) for row in rows])
        if not ((np.abs(offsets) < _FARTHEST).all() and ((spread >= 1e-4) & (spread < _FARTHEST)).all()):
            raise ValueError("its offsets and spreads must be in metres")
        aliases = {name: tuple(map(str, row.get("aliases", ()))) for name, row in markers.items()}
        return Layout(
            str(content.get("name", path.stem)), Landmarks(tuple(markers), bones, offsets), spread, aliases
        )


def layout_text(layout: Layout) -> str:
    """JSON with one marker a line, to be edited by hand."""
    lines = []
    for row, name in enumerate(layout.names):
        marker = {
            "bone": SMPL_NAMES[layout.landmarks.bones[row]],
            "offset": (layout.landmarks.offsets[row].round(4) + 0.0).tolist(),
            "spread": round(float(layout.spread[row]), 4),
        }
        if layout.aliases.get(name):
            marker["aliases"] = layout.aliases[name]
        lines.append(f"    {json.dumps(name)}: {json.dumps(marker)}")
    heading = f'  "format_version": {FORMAT_VERSION},\n  "name": {json.dumps(layout.name)},\n'
    return "{\n" + heading + '  "markers": {\n' + ",\n".join(lines) + "\n  }\n}\n"


def write_layout(path: Path, layout: Layout) -> None:
    write_text(path, layout_text(layout))
