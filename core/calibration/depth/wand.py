"""The sensors' poses from one waved marker, and the floor from their depth images.

Depth gives every sensor the wand's path in space, so aligning the paths is a start that needs no
search. Pixels are far more exact than depth, so bundle adjustment on them follows, and depth keeps
only the scale. It degenerates when the wand moves along one line.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...geometry import quaternions
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...log import logged_stage
from ...observations.gaps import align_inliers, median_of_seen, typical
from ..board.poses import BoardPoses
from ..bundle_adjustment import BundleAdjustment
from ..camera_rig import CameraRig, cameras_up
from ..settings import BOARD, DEPTH, UPRIGHT
from ..world.align import upright_rotation


@logged_stage("Calibrating from the wand")
def calibrate_by_wand(lenses: Sequence[Camera], tips: np.ndarray) -> CameraRig:
    """`tips` (C, F, 3) are in each sensor's axes, NaN unless it saw exactly one marker.

    The world is the first sensor's.
    """
    tips = tips[:, np.isfinite(tips[..., 0]).sum(0) >= 2]
    cameras, path = {0: lenses[0]}, tips[0]
    while len(cameras) < len(lenses):
        shared = np.isfinite(tips + path).all(-1)
        index = max((i for i in range(len(lenses)) if i not in cameras), key=lambda i: shared[i].sum())
        known = path[shared[index]]
        if len(known) < DEPTH.fewest_frames or np.linalg.eigvalsh(np.cov(known.T))[1] < DEPTH.narrowest**2:
            raise InputError(
                f"{lenses[index].name} saw too little of the wand together with the other sensors. "
                "Wave one marker through the whole space, with no other marker in view."
            )
        pose = align_inliers(path, tips[index])
        cameras[index] = replace(lenses[index], rotation=pose.rotation, translation=pose.translation)
        path = np.where(np.isfinite(path), path, (tips[index] - pose.translation) @ pose.rotation)
    pixels = np.stack([lens.project(own[:, None]) for lens, own in zip(lenses, tips)])
    problem = BundleAdjustment(pixels, np.full(pixels.shape[:-1], 1 / BOARD.corner_sigma))
    poses = np.tile(np.eye(4), (len(path), 1, 1))
    poses[:, :3, 3] = path
    tip = BoardPoses(np.zeros((1, 3)), poses)  # to the adjustment it is a board with one corner
    bundle = problem.solve([cameras[index] for index in range(len(lenses))], tip, 30)
    depths = np.stack([camera.to_camera(bundle.scene.points)[:, 0, 2] for camera in bundle.cameras])
    to_scale = Similarity(np.eye(3), np.zeros(3), typical(tips[..., 2] / depths))
    errors = [typical(own) for own in problem.errors(bundle)]
    warnings = [
        f"{lens.name} fits the wand poorly: it may be out of sync, or have another sensor's lens."
        for lens, error in zip(lenses, errors)
        if error > 3 * BOARD.corner_sigma
    ]
    return CameraRig([camera.moved(to_scale) for camera in bundle.cameras], errors, (), warnings)


@logged_stage("Levelling the sensors")
def level(rig: CameraRig, depths: Sequence[np.ndarray]) -> CameraRig:
    """The rig with Z up, and its origin on the floor amid the sensors, from one depth image of each."""
    clouds = []
    for camera, depth in zip(rig.cameras, depths):
        rows, columns = DEPTH.floor_stride * np.array(
            np.nonzero(depth[:: DEPTH.floor_stride, :: DEPTH.floor_stride])
        )
        local = camera.rays(np.column_stack([columns, rows]).astype(float)) * depth[rows, columns, None]
        clouds.append((local[np.isfinite(local[:, 0])] - camera.translation) @ camera.rotation)
    positions = np.array([camera.position for camera in rig.cameras])
    up = quaternions.normalize(cameras_up(rig.cameras))
    warnings = list(rig.warnings)
    if (plane := _lowest_plane(np.concatenate(clouds), up)) is None:
        plane = up, float((positions @ up).mean()) - 1.0
        warnings.append(
            "The sensors do not see the floor, so it is a guess. Tilt them down, or turn the take."
        )
    rotation = upright_rotation(plane[0])
    x, y, _ = rotation @ positions.mean(0)
    change = Similarity(rotation, -np.array([x, y, plane[1]]))
    return replace(rig, cameras=[camera.moved(change) for camera in rig.cameras], warnings=warnings)


def _lowest_plane(points: np.ndarray, upward: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The normal and height of the largest roughly level plane that has next to nothing under it."""
    if len(points) < 100:
        return None
    low = points[points @ upward <= median_of_seen(points @ upward)]
    a, b, c = low[np.random.default_rng(0).integers(len(low), size=(3, DEPTH.floor_trials))]
    normals = quaternions.normalize(np.cross(b - a, c - a))
    normals *= np.sign(normals @ upward)[:, None]
    heights = normals @ points.T - (normals * a).sum(-1, keepdims=True)
    on, under = np.abs(heights) < DEPTH.same_surface, heights < -3 * DEPTH.same_surface
    scores = (on.mean(1) - 3 * under.mean(1)) * (normals @ upward > UPRIGHT.along)
    if scores.max() < 0.1:
        return None
    floor = on[scores.argmax()]
    for _ in range(3):
        centre, normal = points[floor].mean(0), np.linalg.eigh(np.cov(points[floor].T))[1][:, 0]
        floor = np.abs((points - centre) @ normal) < DEPTH.same_surface
    normal = normal * np.sign(normal @ upward)
    return normal, float(centre @ normal)
