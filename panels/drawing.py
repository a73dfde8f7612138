"""Shapes for the overlays: triangles, as not every graphics backend draws wide points or lines."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


def draw_shapes(shapes: "np.ndarray", colour: Sequence[float]) -> None:
    """(N, vertices, 2) triangles in the region's pixels. Shapes that hold a NaN are left out."""
    import gpu
    import numpy as np
    from gpu_extras.batch import batch_for_shader

    vertices = shapes[np.isfinite(shapes).all((1, 2))].reshape(-1, 2).astype(np.float32)
    if len(vertices):
        shader = gpu.shader.from_builtin("UNIFORM_COLOR")
        shader.uniform_float("color", colour)
        gpu.state.blend_set("ALPHA")
        batch_for_shader(shader, "TRIS", {"pos": vertices}).draw(shader)
        gpu.state.blend_set("NONE")


def lines(starts: "np.ndarray", ends: "np.ndarray", width: float) -> "np.ndarray":
    import numpy as np

    along = ends - starts
    side = (
        width / 2 * along[:, ::-1] * (1, -1) / np.maximum(np.linalg.norm(along, axis=-1, keepdims=True), 1e-6)
    )
    return np.stack(
        [starts - side, starts + side, ends + side, ends + side, ends - side, starts - side], axis=1
    )


def diamonds(centres: "np.ndarray", radius: float) -> "np.ndarray":
    import numpy as np

    return centres[:, None] + radius * np.array([[0, 1], [1, 0], [0, -1], [0, -1], [-1, 0], [0, 1]])
