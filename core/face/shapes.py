"""The built-in body's face: a shape for each unit, and the parts that its skin lacks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..assets import load_arrays
from ..body.model import built_in_body

PARTS = ("iris", "pupil", "brow", "teeth", "tongue")


@dataclass(frozen=True, eq=False)
class FaceShapes:
    rows: np.ndarray  # (N,) the vertices of the skin that any unit moves
    skin_shifts: np.ndarray  # (52, N, 3)
    vertices: np.ndarray  # (P, 3) of the parts
    shifts: np.ndarray  # (52, P, 3)
    faces: np.ndarray  # (T, 3)
    parts: np.ndarray  # (T,) the index in PARTS of each triangle
    anchors: np.ndarray  # (P, 3) the vertices of the skin that carry each of the parts'
    shares: np.ndarray  # (P, 3) their weights

    def on(self, skin: np.ndarray) -> FaceShapes:
        """For the body's rest vertices (V, 3) in any shape, axes and unit."""
        template = built_in_body().template
        old, new = (each[self.rows] - each[self.rows].mean(0) for each in (template, skin))
        linear = np.linalg.lstsq(old, new, rcond=None)[0]
        before, after = ((each[self.anchors] * self.shares[..., None]).sum(1) for each in (template, skin))
        vertices = after + (self.vertices - before) @ linear
        return replace(
            self, skin_shifts=self.skin_shifts @ linear, vertices=vertices, shifts=self.shifts @ linear
        )


@cache
def built_in_face() -> FaceShapes:
    arrays = load_arrays("face").items()
    return FaceShapes(
        **{name: each.astype(float if each.dtype.kind == "f" else int) for name, each in arrays}
    )
