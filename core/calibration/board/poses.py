"""A flat board's poses: from one picture, and as a scene for bundle adjustment.

One picture of a plane fits two poses, mirror images about the line of sight, and nearly equally well
when the board is small or far away. Both are kept until other cameras or frames can decide.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...fitting.equations import BorderedEquations
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ..camera_rig import without_pose


@dataclass(frozen=True, eq=False)
class BoardPoses:
    corners: np.ndarray  # (K, 3)
    poses: np.ndarray  # (F, 4, 4) world_from_board

    @property
    def points(self) -> np.ndarray:
        return placed(self.corners, self.poses)

    def jacobian(self) -> np.ndarray:
        arms = self.points - self.poses[:, None, :3, 3]
        return np.concatenate(
            [-quaternions.cross_matrix(arms), np.broadcast_to(np.eye(3), (*arms.shape, 3))], -1
        )

    def prior_cost(self) -> float:
        return 0.0

    def prior_equations(self) -> BorderedEquations:
        blocks = np.zeros((len(self.poses), 6, 6))
        return BorderedEquations(blocks, blocks[..., :0], np.zeros((0, 0)), np.zeros(6 * len(blocks)))

    def stepped(self, frames: np.ndarray, shared: np.ndarray) -> BoardPoses:
        poses = self.poses.copy()
        poses[:, :3, :3] = quaternions.to_matrix(quaternions.from_rotvec(frames[:, :3])) @ poses[:, :3, :3]
        poses[:, :3, 3] += frames[:, 3:]
        return replace(self, poses=poses)


def placed(corners: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """(..., K, 3) for (..., 4, 4) poses."""
    return corners @ poses[..., :3, :3].swapaxes(-1, -2) + poses[..., None, :3, 3]


def planar_poses(camera: Camera, corners: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (F, K, 2) pixels: both camera_from_board (F, 2, 4, 4), better first, and their errors (F, 2).

    NaN where the board is not seen.
    """
    poses = np.full((len(pixels), 2, 4, 4), np.nan)
    for frame, rays in enumerate(camera.undistort(pixels)):
        if (seen := np.isfinite(rays[:, 0])).sum() >= 4:
            _, rotvecs, shifts, _ = cv2.solvePnPGeneric(
                corners[seen], rays[seen], np.eye(3), None, flags=cv2.SOLVEPNP_IPPE
            )
            for pose, rotvec, shift in zip(poses[frame], rotvecs, shifts):
                pose[:] = np.eye(4)
                pose[:3, :3], pose[:3, 3] = cv2.Rodrigues(rotvec)[0], shift.ravel()
    return poses, mean_error(camera, corners, poses, pixels[:, None])


def mean_error(
    camera: Camera, corners: np.ndarray, camera_from_board: np.ndarray, pixels: np.ndarray
) -> np.ndarray:
    """(...) pixels, over the corners that are seen; NaN if none is."""
    lens = without_pose(camera)
    errors = np.linalg.norm(lens.project(placed(corners, camera_from_board)) - pixels, axis=-1)
    count = np.isfinite(errors).sum(-1)
    return np.nansum(errors, axis=-1) / np.where(count > 0, count, np.nan)
