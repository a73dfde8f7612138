"""A performer who walks a circle in front of cameras, and boards, for calibration tests."""

import json

import cv2
import numpy as np
from kinesolve.core.calibration.board.printing import black_squares
from kinesolve.core.geometry import quaternions

from benchmarks.simulation import coco_points
from tests.support.motions import stroll


def circling(frames=150, fps=30.0, radius=1.0):
    """(F, 17, 3), at a pace that never repeats."""
    seconds = np.arange(frames) / fps
    motion = stroll(3 * frames, fps, heading=0.0, speed=0.0)
    points = coco_points(motion.sampled(fps * (seconds + 0.25 * np.sin(1.3 * seconds) + 0.02 * seconds**2)))
    points[..., 2] -= points[:, 15:, 2].min(1, keepdims=True) - 0.072
    turns = quaternions.to_matrix(
        quaternions.from_rotvec(np.outer(seconds + 0.3 * np.sin(2 * seconds), (0, 0, -1)))
    )
    return (points + (radius, 0, 0)) @ turns.swapaxes(1, 2)


def write_alphapose(path, keypoints):
    values = np.concatenate([keypoints.points, keypoints.confidence[..., None]], axis=-1)
    rows = [
        {"image_id": f"{f}.jpg", "keypoints": p.ravel().tolist()}
        for f, people in enumerate(values)
        for p in people
    ]
    path.write_text(json.dumps(rows))
    return path


def points_of(motion):
    """(F, 17, 3) where the motion is, and not centred on the origin."""
    points = coco_points(motion)
    return points + (motion.joints()[0, motion.skeleton.index("left_shoulder")] - points[0, 5])


def write_keypoints(path, camera, people):
    """AlphaPose's JSON, for `people` of (F, 17, 3) points."""
    rows = [
        {
            "image_id": f"{frame}.jpg",
            "keypoints": np.column_stack([pixels, np.full(17, 0.9)]).ravel().tolist(),
        }
        for points in people
        for frame, pixels in enumerate(camera.project(points))
    ]
    path.write_text(json.dumps(rows))


def waved(frames, centre=(0, 0, 1.0), reach=0.4, seed=0):
    """(F, 4, 4) world_from_board, facing up and tilting about."""
    random, poses = np.random.default_rng(seed), np.tile(np.eye(4), (frames, 1, 1))
    phases = np.linspace(0, 1, frames)[:, None] * random.uniform(6, 16, 6) + random.uniform(0, 6, 6)
    turns = quaternions.to_matrix(quaternions.from_rotvec(np.sin(phases[:, :3]) * (0.4, 0.4, 2.0)))
    poses[:, :3, :3], poses[:, :3, 3] = turns @ np.diag([1, -1, -1]), centre + reach * np.sin(phases[:, 3:])
    return poses


def board_picture(board, camera, pose):
    """The printable board, as a pinhole camera sees it from either side."""
    side = 48
    sheet = np.full(((board.rows + 2) * side, (board.columns + 2) * side), 255, np.uint8)
    for x, y, size in black_squares(board) + (1, 1, 0):
        sheet[round(y * side) : round((y + size) * side), round(x * side) : round((x + size) * side)] = 0
    ends = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (board.columns + 2, board.rows + 2) / 2
    seen = camera.project(board.square * ends @ pose[:3, :2].T + pose[:3, 3])
    warp = cv2.getPerspectiveTransform(np.float32((ends - ends[0]) * side - 0.5), np.float32(seen))
    return cv2.warpPerspective(cv2.GaussianBlur(sheet, (0, 0), 1), warp, camera.size, borderValue=128)
