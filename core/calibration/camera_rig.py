"""What every way of calibrating returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geometry.cameras import Camera


def without_pose(camera: Camera) -> Camera:
    return replace(camera.at(0), rotation=np.eye(3), translation=np.zeros(3))


def cameras_up(cameras: Sequence[Camera]) -> np.ndarray:
    """The mean of the pictures' up directions. It is short if they disagree."""
    return -np.mean([camera.rotation.reshape(-1, 3, 3)[0, 1] for camera in cameras], axis=0)


@dataclass(frozen=True, eq=False)
class CameraRig:
    cameras: Sequence[Camera]
    errors: Sequence[float]  # pixels: each camera's median distance from what it saw
    notes: Sequence[str] = ()  # what was assumed
    warnings: Sequence[str] = ()
    offsets: Sequence[float] | None = None  # seconds at which each footage starts, if they were found
    posed: bool = True  # False: only the lenses were found

    def report(self) -> list[str]:
        """Errors, notes and warnings, line by line."""
        lines = [
            f"{camera.name}: {error:.2f} px" for camera, error in zip(self.cameras, self.errors, strict=True)
        ]
        return [*lines, *self.notes, *(f"Warning: {warning}" for warning in self.warnings)]
