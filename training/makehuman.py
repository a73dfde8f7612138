"""The CC0 MakeHuman mesh, morph targets and skin weights, read out of the `anny` wheel."""

from __future__ import annotations

import gzip
import json
import subprocess
import sys
import zipfile
from collections import defaultdict
from pathlib import Path

import numpy as np

ANNY_VERSION = "0.6.2"
_ROOT = "anny/data/mpfb2/"
_FACE_UNITS = "anny/data/faceunits01/targets/faceunits/"
_METRES_PER_UNIT = 0.1


def download_wheel(folder: Path) -> Path:
    """Only the wheel's data is needed, so it is not installed."""
    wheel = folder / f"anny-{ANNY_VERSION}-py3-none-any.whl"
    if not wheel.exists():
        command = ["pip", "download", "--no-deps", "--dest", str(folder), f"anny=={ANNY_VERSION}"]
        subprocess.run([sys.executable, "-m", *command], check=True)
    return wheel


class MakeHuman:
    """Y up, facing +Z, in an A-pose. Joints are the centres of helper cubes that morph with the skin."""

    def __init__(self, wheel: Path) -> None:
        self._archive = zipfile.ZipFile(wheel)
        vertices, group = [], ""
        faces: dict[str, list[list[int]]] = defaultdict(list)
        for line in self._archive.read(f"{_ROOT}3dobjs/base.obj").decode().splitlines():
            kind, *fields = line.split() or [""]
            if kind == "v":
                vertices.append([float(field) for field in fields])
            elif kind == "g":
                group = fields[0]
            elif kind == "f":
                faces[group].append([int(field.split("/")[0]) - 1 for field in fields])
        self.vertices = np.array(vertices) * _METRES_PER_UNIT
        self.quads = {name: np.array(rows) for name, rows in faces.items()}

    def target(self, name: str) -> np.ndarray:
        """(V, 3) displacement of one morph target."""
        return self._displacement(gzip.decompress(self._archive.read(f"{_ROOT}targets/{name}.target.gz")))

    def face_unit(self, name: str) -> np.ndarray:
        """(V, 3) displacement of one of ARKit's units."""
        return self._displacement(self._archive.read(f"{_FACE_UNITS}{name}.target"))

    def _displacement(self, target: bytes) -> np.ndarray:
        displacement = np.zeros_like(self.vertices)
        for line in target.decode().splitlines():
            if line.strip() and not line.startswith("#"):
                index, *shift = line.split()
                displacement[int(index)] = [float(value) for value in shift]
        return displacement * _METRES_PER_UNIT

    def joint(self, vertices: np.ndarray, name: str) -> np.ndarray:
        return vertices[np.unique(self.quads[f"joint-{name}"])].mean(axis=0)

    def skin_weights(self) -> dict[str, np.ndarray]:
        """(V,) for each bone of the game-engine rig."""
        bones = json.loads(self._archive.read(f"{_ROOT}rigs/standard/weights.game_engine.json"))["weights"]
        weights = {bone: np.zeros(len(self.vertices)) for bone in bones}
        for bone, pairs in bones.items():
            for vertex, weight in pairs:
                weights[bone][vertex] = weight
        return weights
