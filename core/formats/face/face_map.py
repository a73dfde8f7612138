"""Face map presets: JSON whose `links` each tie one unit to a shape key or a bone of a character."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import category

from ...body.face_units import UNITS
from ...errors import InputError
from ..io.files import check_file
from ..io.output import write_text
from ..io.text import fold, folded, read_json

FORMAT, FORMAT_VERSION = "kinesolve-face-map", 1
SHAPE, TURN, SLIDE = KINDS = "SHAPE", "TURN", "SLIDE"
_MAX_BYTES, _MAX_GAIN = 2**20, 1000
_UNITS = {fold(unit): unit for unit in UNITS}


class FaceLink(NamedTuple):
    """What a unit does at a weight of 1. Links with the same target add up."""

    unit: str
    target: str  # a shape key's name on any of the meshes, or a bone's
    gain: float = 1.0  # a shape key's value, a turn's degrees or a slide's millimetres
    kind: str = SHAPE


def write_face_map(path: Path, links: Sequence[FaceLink]) -> None:
    rows = [link._asdict() | {"gain": round(link.gain, 4), "kind": link.kind.lower()} for link in links]
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, "links": rows}
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def read_face_map(path: Path) -> list[FaceLink]:
    check_file(path, _MAX_BYTES)
    content = read_json(path)
    preset = folded(content) if isinstance(content, dict) else {}
    if fold(preset.get("format")) != fold(FORMAT) or type(preset.get("formatversion")) not in (int, float):
        raise InputError(f"{path.name} is not a face map. Choose a file made with Save Face Map, or a .vrm.")
    if preset["formatversion"] > FORMAT_VERSION:
        raise InputError(f"{path.name} was saved by a newer Kinesolve. Update the add-on.")
    if not isinstance(rows := preset.get("links"), list) or not rows:
        raise InputError(f"{path.name} has no links. Save the face map again.")
    return [_link(f"{path.name}, link {number}", row) for number, row in enumerate(rows, start=1)]


def _link(place: str, row: Any) -> FaceLink:
    row = folded(row) if isinstance(row, dict) else {}
    if unknown := sorted(row.keys() - set(FaceLink._fields)):
        raise InputError(f"{place} has the unknown field {unknown[0][:40]!a}. Correct or delete it.")
    target, gain, kind = row.get("target"), row.get("gain", 1.0), fold(row.get("kind", SHAPE)).upper()
    if fold(row.get("unit")) not in _UNITS:
        raise InputError(f"{place} names none of ARKit's units. Write one such as jawOpen.")
    if not isinstance(target, str) or not target or {"Cc", "Cs"} & set(map(category, target)):
        raise InputError(f"{place} has no proper target. Name a shape key or a bone.")
    if type(gain) not in (int, float) or not abs(gain) <= _MAX_GAIN:
        raise InputError(f"{place} has no proper gain. Give a number, up to {_MAX_GAIN}.")
    if kind not in KINDS:
        raise InputError(f'{place} has an unknown kind. Write "shape", "turn" or "slide".')
    return FaceLink(_UNITS[fold(row["unit"])], target, float(gain), kind)
