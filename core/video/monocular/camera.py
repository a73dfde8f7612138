"""The one camera as the solve estimates it: a lens and a pose, with a pan and a path on top."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera

TILT, HEIGHT, ZOOM, UNKNOWNS = slice(0, 2), 2, 3, 4


@dataclass(frozen=True, eq=False)
class EstimatedCamera:
    base: Camera  # before the pan and the path; it has a frame axis only if the animator keyed it
    pan: np.ndarray | None = None  # (F, 3) rotation vectors: each frame's axes from the base's
    path: np.ndarray | None = None  # (F, 3) from the base's position, in the world

    def __getitem__(self, frames: slice | np.ndarray) -> EstimatedCamera:
        pan, path = (None if values is None else values[frames] for values in (self.pan, self.path))
        return EstimatedCamera(self.base.at(frames), pan, path)

    @cached_property
    def camera(self) -> Camera:
        if self.pan is None:
            return self.base
        rotation = quaternions.to_matrix(quaternions.from_rotvec(self.pan)) @ self.base.rotation
        position = self.base.position + (0.0 if self.path is None else self.path)
        return replace(self.base, rotation=rotation, translation=-(rotation @ position[..., None])[..., 0])

    def moved(self, new_from_old: Similarity) -> EstimatedCamera:
        path = None if self.path is None else self.path @ new_from_old.rotation.T
        return EstimatedCamera(self.base.moved(new_from_old), self.pan, path)

    def stepped(self, *steps: np.ndarray) -> EstimatedCamera:
        """Tilted about the origin, raised and zoomed. The same picture then means a smaller pan."""
        camera = self
        for step in steps:
            rotation = quaternions.to_matrix(quaternions.from_rotvec(np.append(step[TILT], 0.0)))
            moved = camera.moved(Similarity(rotation, np.array([0.0, 0.0, step[HEIGHT]])))
            zoom = float(np.exp(step[ZOOM]))
            pan = None if moved.pan is None else moved.pan / (zoom, zoom, 1.0)
            camera = EstimatedCamera(moved.base.zoomed(zoom), pan, moved.path)
        return camera


def carried(roots: np.ndarray, old: Camera, new: Camera) -> tuple[np.ndarray, np.ndarray]:
    """Rotations (F, 3, 3) and new `roots` (F, 3), with which a body looks to `new` as it did to `old`."""
    before = old.to_camera(roots[:, None])[:, 0]
    after = before * (1.0, 1.0, new.focal_length / old.focal_length)
    to_world = np.swapaxes(new.rotation, -1, -2)
    rotations = to_world @ quaternions.to_matrix(quaternions.between(before, after)) @ old.rotation
    return rotations, new.position + (to_world @ after[..., None])[..., 0]
