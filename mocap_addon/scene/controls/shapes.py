"""The controls' wire shapes, one unit large. Y runs along the bone that a shape is drawn at."""

import bpy
import numpy as np
from bpy.types import Object

_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_RING = np.column_stack([np.cos(_ANGLES), 0 * _ANGLES, np.sin(_ANGLES)])
_SQUARE = np.array([[-1.0, 0, -1], [1, 0, -1], [1, 0, 1], [-1, 0, 1]])
# Each is a list of closed loops.
_LOOPS = {
    "Ring": [_RING],
    "Halo": [0.8 * _RING + (0, 1.1, 0)],
    "Hips": [_SQUARE * (1.25, 0, 0.9)],
    "Ball": [0.3 * np.roll(_RING, axis, axis=1) for axis in range(3)],
    "Box": [
        *(_SQUARE * 0.55 + (0, y, 0) for y in (-0.2, 1.4)),
        *(_SQUARE[:, [1, 0, 2]] * (0, 0.8, 0.55) + (x, 0.6, 0) for x in (-0.55, 0.55)),
    ],
}


def shape(name: str) -> Object:
    """Shared by all armatures, and in no scene."""
    title = f"WGT-Kinesolve {name}"
    if (obj := bpy.data.objects.get((title, None))) and obj.type == "MESH":
        return obj
    vertices: list[list[float]] = []
    edges: list[tuple[int, int]] = []
    for loop in _LOOPS[name]:
        edges += [(len(vertices) + at, len(vertices) + (at + 1) % len(loop)) for at in range(len(loop))]
        vertices += loop.tolist()
    mesh = bpy.data.meshes.new(title)
    mesh.from_pydata(vertices, edges, [])
    return bpy.data.objects.new(title, mesh)
