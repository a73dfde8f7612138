"""A detector's record as the keypoints that the solver takes."""

from __future__ import annotations

import numpy as np
from scipy.spatial.transform import Rotation

from ...geometry.cameras import Camera
from ...observations.background import Background
from ...observations.keypoints import Keypoints
from ..input.footage import Footage
from .cuts import find_cuts
from .people import Landmarker
from .record import Record


def to_keypoints(
    record: Record,
    footage: Footage,
    camera: Camera,
    landmarker: Landmarker,
    background: Background | None,
    times: np.ndarray,
) -> Keypoints:
    """In each frame, the largest person comes first."""
    shape = len(footage), max([1, *map(len, record.people.values())]), len(landmarker.names)
    # As precise as the cache, so that a second solve gives the same result as the first.
    points, confidence, points_3d = (np.zeros(shape + tail, np.float32) for tail in ((2,), (), (3,)))
    centres = np.zeros((*shape[:2], 2), np.float32)
    colours = np.full((*shape[:2], 2, 3), np.nan, np.float32)
    for frame, people in record.people.items():
        for slot, person in enumerate(sorted(people, key=lambda person: -person.crop.radius)):
            points[frame, slot], confidence[frame, slot] = person.points, person.confidence
            points_3d[frame, slot], centres[frame, slot] = person.points_3d, person.crop.centre
            colours[frame, slot] = person.colours
    return Keypoints(
        landmarker.names,
        points.astype(float),
        confidence.astype(float),
        footage.times,
        footage.size,
        np.isin(np.arange(len(footage)), list(record.people)),
        _in_camera_axes(points_3d, centres, camera) if landmarker.gives_3d else None,
        {frame: [p.silhouette for p in people if p.silhouette] for frame, people in record.people.items()},
        colours,
        background=background,
        notes=footage.notes,
        cuts=find_cuts(np.array([record.changes.get(frame, 0.0) for frame in range(len(footage))]), times),
    )


def _in_camera_axes(points_3d: np.ndarray, centres: np.ndarray, camera: Camera) -> np.ndarray:
    """The network sees a crop as if the camera were aimed at its centre; this turns its guess back."""
    matrices = camera.matrix.reshape(-1, 3, 3)
    matrices = matrices[np.minimum(np.arange(len(centres)), len(matrices) - 1), None]
    if not camera.focal_length > 0.1 * max(camera.size):  # no lens is known
        return points_3d.astype(float)
    x, y = np.moveaxis((centres - matrices[..., :2, 2]) / matrices[..., [0, 1], [0, 1]], -1, 0)
    off_axis = np.maximum(np.hypot(x, y), 1e-9)
    rotvecs = np.stack([-y, x, 0 * x], axis=-1) * (np.arctan(off_axis) / off_axis)[..., None]
    rotations = Rotation.from_rotvec(rotvecs.reshape(-1, 3)).as_matrix().reshape(*x.shape, 3, 3)
    return points_3d @ rotations.swapaxes(-1, -2)
