"""The expressions of a VRM avatar. They name morph targets by number, and glTF importers drop them."""

from __future__ import annotations

import json
import struct
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..io.files import read_bytes, reading


class Bind(NamedTuple):
    mesh: str
    target: int  # counted from 0, without the basis
    weight: float


def read_expressions(path: Path) -> dict[str, list[Bind]]:
    """Of VRM 0 or 1, by names such as `aa` or `blink_l`. Custom ones often have ARKit's names."""
    data = read_bytes(path)
    with reading(path, "a VRM file"):
        magic, _, _, length, _ = struct.unpack_from("<4sIII4s", data)
        if magic != b"glTF":
            raise ValueError("it is not binary glTF")
        file, found = json.loads(data[20 : 20 + length]), {}
        extensions = file.get("extensions", {})

        def bind(mesh: int, target: int, weight: float) -> Bind:
            return Bind(str(file["meshes"][mesh].get("name", "")), int(target), float(weight))

        for group in extensions.get("VRM", {}).get("blendShapeMaster", {}).get("blendShapeGroups", ()):
            name = group["name"] if group.get("presetName", "unknown") == "unknown" else group["presetName"]
            found[str(name)] = [
                bind(each["mesh"], each["index"], each.get("weight", 100) / 100)
                for each in group.get("binds", ())
            ]
        for kind in ("preset", "custom"):
            for name, own in extensions.get("VRMC_vrm", {}).get("expressions", {}).get(kind, {}).items():
                found[name] = [
                    bind(file["nodes"][each["node"]]["mesh"], each["index"], each.get("weight", 1))
                    for each in own.get("morphTargetBinds", ())
                ]
    if not any(found.values()):
        raise InputError(f"{path.name} has no expression with a shape key. Choose the avatar's .vrm file.")
    return {name: binds for name, binds in found.items() if binds}
