"""Bone map presets: JSON with `format`, `format_version` and `bones`, which maps our joints to bone names."""

from __future__ import annotations

import json
from pathlib import Path

from ..body.skeleton import SMPL_NAMES
from ..errors import InputError
from .io.files import check_file
from .io.output import write_text
from .io.text import fold, folded, read_json

FORMAT, FORMAT_VERSION = "kinesolve-bone-map", 1
_MAX_BYTES = 2**20
_JOINTS = {fold(name): name for name in ("root", *SMPL_NAMES) if not name.endswith("_hand")}


def write_preset(path: Path, bones: dict[str, str]) -> None:
    preset = {"format": FORMAT, "format_version": FORMAT_VERSION, "bones": bones}
    write_text(path, json.dumps(preset, indent=2, ensure_ascii=False) + "\n")


def read_preset(path: Path) -> dict[str, str]:
    check_file(path, _MAX_BYTES)
    content = read_json(path)
    preset = folded(content) if isinstance(content, dict) else {}
    version, bones = preset.get("formatversion"), preset.get("bones")
    if fold(preset.get("format")) != fold(FORMAT) or type(version) not in (int, float):
        raise InputError(f"{path.name} is not a bone map preset. Choose a file made with Save Preset.")
    if preset["formatversion"] > FORMAT_VERSION:
        raise InputError(f"{path.name} was saved by a newer Kinesolve. Update the add-on.")
    if not isinstance(bones, dict) or not any(bones.values()):
        raise InputError(f"{path.name} maps no bones. Save the preset again.")
    for joint, bone in bones.items():
        if fold(joint) not in _JOINTS:
            raise InputError(f"{path.name} has the unknown body part {joint[:60]!a}. Correct or delete it.")
        if not (bone is None or (isinstance(bone, str) and _is_name(bone))):
            raise InputError(f"{path.name} has no proper bone name for {joint[:60]!a}. Correct or delete it.")
    return {_JOINTS[fold(joint)]: bone for joint, bone in bones.items() if bone}


def _is_name(text: str) -> bool:
    """Blender takes neither a zero byte nor half a surrogate pair."""
    return not any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in text)
