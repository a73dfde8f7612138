"""Lenses and camera poses from a board's corners.

Each lens is fitted to its own pictures, the cameras are linked through frames that they share, and
one bundle adjustment refines it all. Links are chosen by agreement over many frames, which rejects a
plane's mirrored pose. A board that lies still offers no such check, and gets a warning if it is close.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...log import logged_stage
from ...observations.gaps import typical
from ...observations.settings import CHOICE, SAMPLES
from ..bundle_adjustment import BundleAdjustment, LensFreedom
from ..camera_rig import CameraRig, cameras_up
from ..settings import BOARD, UPRIGHT
from .pattern import Board
from .poses import BoardPoses, mean_error, planar_poses


@logged_stage("Fitting a lens")
def fit_lens(
    camera: Camera, board: Board, pixels: np.ndarray, fisheye: bool
) -> tuple[Camera, float, list[str]]:
    """The lens, its median error and warnings, from (F, K, 2) corners. `camera` gives name and size."""
    pixels = pixels[np.isfinite(pixels).any((1, 2))]
    (width, height), sample = camera.size, pixels[:: len(pixels) // 8 + 1]

    def lens(focal: float) -> Camera:
        matrix = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
        return Camera(camera.name, camera.size, matrix, np.zeros(4 if fisheye else 5), fisheye=fisheye)

    def misfit(candidate: Camera) -> float:
        return float(np.nan_to_num(planar_poses(candidate, board.corners, sample)[1][:, 0], nan=1e3).mean())

    camera = min(map(lens, np.geomspace(*BOARD.focal_lengths, 13) * max(camera.size)), key=misfit)
    for _ in range(2):  # the second time, the mirrored poses are told apart by a better lens
        poses = planar_poses(camera, board.corners, pixels)[0][:, 0]
        usable = np.isfinite(poses).all((1, 2))
        if not usable.any():
            raise InputError(f"No lens fits the board in {camera.name}. Check the board's description.")
        problem = _problem(pixels[None, usable], BOARD.fisheye if fisheye else BOARD.pinhole)
        bundle = problem.solve(
            [camera], BoardPoses(board.corners, poses[usable]), 40, start=_lens_so_far(camera)
        )
        camera = bundle.cameras[0]
    normals = poses[usable, :3, 2]
    warnings = []
    if np.abs(normals @ normals.T).min() > np.cos(BOARD.least_tilt) or usable.sum() < 3:
        warnings.append(
            f"The lens of {camera.name} is a guess, as it saw the board at only one angle. "
            "Tilt the board in front of it, or give the lenses."
        )
    return camera, typical(problem.errors(bundle)), warnings


@logged_stage("Placing the cameras")
def place_cameras(
    cameras: Sequence[Camera], board: Board, pixels: np.ndarray, refine_lenses: bool
) -> CameraRig | None:
    """From corners (C, F, K, 2) of simultaneous frames. None unless two cameras share a frame.

    The rig holds only the cameras that could be linked.
    """
    if not (np.isfinite(pixels).any((2, 3)).sum(0) >= 2).any():
        return None
    views = [_Views(camera, board, own) for camera, own in zip(cameras, pixels)]
    seen = np.array([view.seen for view in views])
    first = int(seen[:, seen.sum(0) >= 2].sum(1).argmax())
    links = {first: np.eye(4)}  # camera_from_world
    while len(links) < len(cameras):
        shared = [
            ((seen[a] & seen[b]).sum(), a, b) for a in links for b in range(len(cameras)) if b not in links
        ]
        count, known, new = max(shared)
        if count == 0:
            break
        links[new] = views[new].pose_from(views[known]) @ links[known]
    order = sorted(links)
    frames = seen[order].any(0)  # what one camera alone saw still constrains its lens
    if len(order) < 2:
        return None
    poses, pixels = _board_poses([views[index] for index in order], [links[index] for index in order])
    pixels = pixels[:, frames]
    linked = [replace(cameras[i], rotation=links[i][:3, :3], translation=links[i][:3, 3]) for i in order]
    model = BOARD.fisheye if linked[0].fisheye else BOARD.pinhole
    problem = _problem(pixels, model.scaled(BOARD.refinement_freedom) if refine_lenses else LensFreedom())
    bundle = problem.solve(linked, BoardPoses(board.corners, poses[frames]), 40)
    assert isinstance(bundle.scene, BoardPoses)
    change, note = _world(bundle.cameras, bundle.scene)
    warnings = _warnings([views[index] for index in order], board, bundle.scene)
    errors = [typical(own) for own in problem.errors(bundle)]
    return CameraRig([camera.moved(change) for camera in bundle.cameras], errors, [note], warnings)


def _problem(pixels: np.ndarray, lenses: LensFreedom) -> BundleAdjustment:
    return BundleAdjustment(pixels, np.full(pixels.shape[:-1], 1 / BOARD.corner_sigma), lenses)


def _lens_so_far(camera: Camera) -> np.ndarray:
    """How far the lens already is from a plain one, which is what the expected spreads are about."""
    centre = (camera.matrix[:2, 2] - (np.array(camera.size) - 1) / 2) / camera.focal_length
    return np.array([[0.0, np.log(camera.matrix[1, 1] / camera.matrix[0, 0]), *centre, *camera.distortion]])


class _Views:
    """One camera's pictures of the board, and every pose that each allows."""

    def __init__(self, camera: Camera, board: Board, pixels: np.ndarray) -> None:
        self.camera, self.corners = camera, board.corners
        self.pixels = np.stack([pixels[:, order] for order in board.symmetries], axis=1)  # (F, orders, K, 2)
        found = [planar_poses(camera, self.corners, own) for own in self.pixels.swapaxes(0, 1)]
        self.poses = np.concatenate([poses for poses, _ in found], axis=1)  # (F, 2 orders, 4, 4)
        errors = np.concatenate([errors for _, errors in found], axis=1)
        self.seen = np.isfinite(errors).all(1)
        self.unclear = errors[:, 0] > CHOICE.clear_ratio * errors[:, 1]
        # Where the errors do not decide, a board is taken to face up in the picture, as on the floor.
        facing = (
            self.poses[..., :3, 2]
            * np.sign((self.poses[..., :3, 2] * self.poses[..., :3, 3]).sum(-1))[..., None]
        )
        self.handicap = self.unclear[:, None] * errors[:, :1] / CHOICE.clear_ratio * (facing[..., 1] < 0)

    def errors(self, camera_from_board: np.ndarray, frames: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(..., F, orders) for (..., F, 4, 4) poses."""
        errors = mean_error(
            self.camera, self.corners, camera_from_board[..., None, :, :], self.pixels[frames]
        )
        return np.nan_to_num(errors, nan=1e4)

    def pose_from(self, other: _Views) -> np.ndarray:
        """self_from_other: of those that single frames suggest, the one that explains the rest best."""
        frames = np.flatnonzero(self.seen & other.seen)
        frames = frames[:: len(frames) // SAMPLES.trial_frames + 1]
        theirs = other.poses[frames, :2].swapaxes(0, 1)  # (2, F, 4, 4)
        their_errors = other.errors(theirs, frames)[..., 0] + other.handicap[frames, :2].T
        best = np.inf, np.eye(4)
        for frame in frames:
            for own, handicap in zip(self.poses[frame], self.handicap[frame]):
                for inverse in np.linalg.inv(other.poses[frame, :2]):
                    errors = (self.errors(own @ inverse @ theirs, frames).min(-1) + their_errors).min(0)
                    cost = np.log1p(errors + handicap).mean()
                    best = (cost, own @ inverse) if cost < best[0] else best
        return best[1]


def _board_poses(views: list[_Views], links: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """world_from_board (F, 4, 4) that all cameras agree on best, and their corners in its order."""
    offered = np.concatenate(
        [np.linalg.inv(link) @ view.poses[:, :2].swapaxes(0, 1) for view, link in zip(views, links)]
    )
    errors = [view.errors(link @ offered) for view, link in zip(views, links)]
    cost = np.sum([np.log1p(own.min(-1)) * view.seen for own, view in zip(errors, views)], axis=0)
    best, frames = cost.argmin(0), np.arange(offered.shape[1])
    pixels = [view.pixels[frames, own[best, frames].argmin(-1)] for own, view in zip(errors, views)]
    return offered[best, frames], np.stack(pixels)


def _resting(scene: BoardPoses) -> np.ndarray:
    """(F, F) bool: whether the board is in the same place in two frames."""
    centres, normals = scene.poses[:, :3, 3], scene.poses[:, :3, 2]
    near = np.linalg.norm(centres[:, None] - centres, axis=-1) < 0.01 * np.ptp(scene.corners)
    return near & (np.abs(normals @ normals.T) > np.cos(np.radians(1.0)))


def _world(cameras: Sequence[Camera], scene: BoardPoses) -> tuple[Similarity, str]:
    """The board's own frame where it lay flat and lowest; else the first camera's, as other tools do."""
    positions, upward = np.array([camera.position for camera in cameras]), cameras_up(cameras)
    resting = _resting(scene).sum(1) >= min(BOARD.floor_frames, len(scene.poses))
    for pose in sorted(scene.poses[resting], key=lambda pose: pose[:3, 3] @ upward):
        up = -pose[:3, 2]
        if (
            up @ upward > UPRIGHT.along * np.linalg.norm(upward)
            and ((positions - pose[:3, 3]) @ up > 0).all()
        ):
            rotation = np.diag([1.0, -1.0, -1.0]) @ pose[:3, :3].T
            return Similarity(
                rotation, -rotation @ pose[:3, 3]
            ), "The floor and origin are where the board lay."
    note = "The board never lay on the floor, so the world is not level yet. Solving a take levels it."
    return Similarity(cameras[0].rotation, cameras[0].translation), note


def _warnings(views: list[_Views], board: Board, scene: BoardPoses) -> list[str]:
    if _resting(scene).mean() < 0.8 and len(scene.poses) > 1:
        return []
    notes = []
    if unclear := [view.camera.name for view in views if view.unclear[view.seen].mean() > 0.5]:
        notes.append(
            f"The board is so small in {', '.join(unclear)} that a mirrored pose fits as well. "
            "Check that camera's place, or use a larger board, or move it about."
        )
    if len(board.symmetries) > 1:
        notes.append(
            "This board looks the same turned round, so a camera may be on the wrong side. "
            "Move it about, or use one with an odd and an even number of squares."
        )
    return notes
