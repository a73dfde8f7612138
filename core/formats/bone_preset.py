"""Bone map presets: JSON whose `bones` maps our joints to bone names, with the rig's `adjustments`.

Version 1 has neither fingers nor adjustments. Angles are degrees in the file.
"""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..body.hand import FINGER_NAMES
from ..body.skeleton import SMPL_NAMES
from ..errors import InputError
from .io.files import check_file
from .io.output import write_text
from .io.text import fold, folded, read_json

FORMAT, FORMAT_VERSION = "kinesolve-bone-map", 2
_MAX_BYTES = 2**20
_JOINTS = {fold(name): name for name in ("root", *SMPL_NAMES, *FINGER_NAMES) if not name.endswith("_hand")}
_POSTURES = ("AUTO", "REST", "SOURCE")


@dataclass(frozen=True)
class BonePreset:
    """Angles are radians."""

    bones: dict[str, str]
    arm_spacing: float = 0.0
    leg_spacing: float = 0.0
    posture: str = "AUTO"
    offsets: dict[str, tuple[float, ...]] = field(default_factory=dict)
    knows_fingers: bool = True  # if not, having none does not say that they are to be left out


def write_preset(path: Path, preset: BonePreset) -> None:
    def degrees(angle: float) -> float:
        return round(math.degrees(angle), 4)

    adjustments = {
        "arm_spacing": degrees(preset.arm_spacing),
        "leg_spacing": degrees(preset.leg_spacing),
        "posture": preset.posture.lower(),
        "offsets": {joint: list(map(degrees, angles)) for joint, angles in preset.offsets.items()},
    }
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, "bones": preset.bones}
    content |= {} if preset.knows_fingers else {"find_fingers": True}
    write_text(path, json.dumps(content | {"adjustments": adjustments}, indent=2, ensure_ascii=False) + "\n")


def read_preset(path: Path) -> BonePreset:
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
    bones = _by_joint(path, bones)
    for joint, bone in bones.items():
        if not (bone is None or (isinstance(bone, str) and _is_name(bone))):
            raise InputError(f"{path.name} has no proper bone name for {joint!a}. Correct or delete it.")
    adjustments = folded(_table(path, "adjustments", preset.get("adjustments")))
    if (posture := fold(adjustments.get("posture") or "auto").upper()) not in _POSTURES:
        raise InputError(f'{path.name} has an unknown posture. Write "auto", "rest" or "source".')
    offsets = _by_joint(path, _table(path, "offsets", adjustments.get("offsets")))
    for joint, angles in offsets.items():
        if not isinstance(angles, list) or len(angles) != 3:
            raise InputError(f"{path.name} needs three angles as the offset of {joint!a}. Correct it.")
    return BonePreset(
        {joint: bone for joint, bone in bones.items() if bone},
        _radians(path, "arm_spacing", adjustments.get("armspacing", 0)),
        _radians(path, "leg_spacing", adjustments.get("legspacing", 0)),
        posture,
        {joint: tuple(_radians(path, joint, angle) for angle in own) for joint, own in offsets.items()},
        preset["formatversion"] >= 2 and preset.get("findfingers") is not True,
    )


def _table(path: Path, name: str, value: Any) -> dict[str, Any]:
    if not (value is None or isinstance(value, dict)):
        raise InputError(f"{path.name} has unreadable {name}. Save the preset again.")
    return value or {}


def _by_joint(path: Path, table: dict[str, Any]) -> dict[str, Any]:
    for joint in table:
        if fold(joint) not in _JOINTS:
            raise InputError(f"{path.name} has the unknown body part {joint[:60]!a}. Correct or delete it.")
    return {_JOINTS[fold(joint)]: value for joint, value in table.items()}


def _radians(path: Path, name: str, degrees: Any) -> float:
    if type(degrees) not in (int, float) or not abs(degrees) <= 360:
        raise InputError(f"{path.name} has no proper angle for {name!a}. Give it in degrees, up to 360.")
    return math.radians(degrees)


def _is_name(text: str) -> bool:
    """Blender takes neither a zero byte nor half a surrogate pair."""
    return not any(letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in text)
