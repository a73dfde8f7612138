"""Calibration from a board: as much as the footage allows, and a warning for the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ...errors import InputError
from ...geometry.cameras import Camera
from ...geometry.triangulation import triangulate
from ...observations.gaps import typical
from ...observations.settings import CHOICE, SAMPLES
from ...progress import SILENT, Progress
from ..camera_rig import CameraRig, without_pose
from ..keypoints.tracks_2d import PersonTrack2D
from ..settings import BOARD
from ..sync.offsets import synchronize_tracks
from .lenses_and_poses import fit_lens, place_cameras
from .pattern import Board
from .poses import planar_poses


def calibrate_from_board(
    cameras: Sequence[Camera],
    board: Board,
    tracks: Sequence[PersonTrack2D],
    *,
    find_lenses: bool = True,
    fisheye: bool = False,
    offsets: Sequence[float] | None = None,
    may_sync: bool = True,
    progress: Progress = SILENT,
) -> CameraRig:
    """`tracks` are each camera's corners over time, with NaN where the board was not found.

    Cameras that cannot be calibrated are left out of the rig.
    """
    seeing = [index for index, seen in enumerate(tracks) if np.isfinite(seen.pixels).any()]
    if not seeing:
        raise InputError(
            f"The board {board} was not found in any footage. Check its description: a checkerboard counts "
            "inner corners, a ChArUco board squares."
        )
    warnings = [
        f"{camera.name} never saw the board, and was not calibrated. Show the board to it."
        for index, camera in enumerate(cameras)
        if index not in seeing
    ]
    starts = np.zeros(len(seeing)) if offsets is None else np.array(offsets)[seeing]
    tracks = [tracks[index] for index in seeing]
    lenses: list[Camera] = []
    errors = []
    for index, seen in zip(seeing, tracks):
        progress(0.6 * len(lenses) / len(seeing), "Fitting the lenses")
        lens = without_pose(cameras[index])
        own = _thinned(seen.pixels[None, np.isfinite(seen.pixels).any((1, 2))])[0]
        if find_lenses:
            lens, error, notes = fit_lens(lens, board, own, fisheye)
            warnings += notes
        else:
            error = typical(planar_poses(lens, board.corners, own)[1][:, 0])
        lenses.append(lens)
        errors.append(error)

    progress(0.6, "Placing the cameras")
    rig = _place(lenses, board, tracks, starts, find_lenses, may_sync) if len(lenses) > 1 else None
    if rig is None or _relative_error(rig) > BOARD.hopeless_error:
        if len(cameras) > 1:
            warnings.append(_why_no_poses(lenses, rig))
        if not find_lenses:
            raise InputError(
                warnings[-1] if warnings else "One camera with a known lens leaves nothing to find."
            )
        return CameraRig(lenses, errors, ["Only the lenses were found."], warnings, posed=False)
    placed = [camera.name for camera in rig.cameras]
    warnings += [
        f"{lens.name} never saw the board together with the other cameras, and was not placed."
        for lens in lenses
        if lens.name not in placed
    ]
    warnings += [
        f"{camera.name} fits poorly: it may have moved or be out of sync, or the board is bent."
        for camera, error in zip(rig.cameras, rig.errors)
        if error > 1.5 * BOARD.sound_error * max(camera.size)
    ]
    return replace(rig, warnings=[*warnings, *rig.warnings])


def _place(
    lenses: list[Camera],
    board: Board,
    tracks: Sequence[PersonTrack2D],
    starts: np.ndarray,
    refine: bool,
    may_sync: bool,
) -> CameraRig | None:
    pixels, speeds = _simultaneous(tracks, starts)
    rig = place_cameras(lenses, board, pixels, refine)
    if may_sync and _relative_error(rig) > BOARD.sound_error:
        found = synchronize_tracks(lenses, [[seen] for seen in tracks], posed=False).offsets
        moved = _simultaneous(tracks, found)
        other = place_cameras(lenses, board, moved[0], refine) if found.any() else None
        if other is not None and CHOICE.tie * _relative_error(other) < _relative_error(rig):
            by_name = dict(zip((lens.name for lens in lenses), found.tolist()))
            notes = [*other.notes, "The footage was synchronised by the board's movement."]
            rig = replace(other, notes=notes, offsets=[by_name[camera.name] for camera in other.cameras])
            pixels, speeds = moved
    # Webcams lag each other by part of a frame, which a moving board would turn into wrong lenses.
    for _ in range(2):
        if (
            not may_sync
            or rig is None
            or len(rig.cameras) < len(lenses)
            or _relative_error(rig) < BOARD.sound_error / 4
        ):
            break
        pixels = pixels + _lags(rig.cameras, pixels, speeds)[:, None, None, None] * speeds
        other = place_cameras(lenses, board, pixels, refine)
        if other is None or _relative_error(other) > _relative_error(rig):
            break
        rig = replace(rig, cameras=other.cameras, errors=other.errors)
    return rig


def _simultaneous(tracks: Sequence[PersonTrack2D], starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Corners (C, F, K, 2) on one timeline, and their change from one frame to the next (0 if unknown)."""
    longest = int(np.argmax([len(seen.times) for seen in tracks]))
    times = tracks[longest].times + starts[longest]
    pixels = np.stack([seen.at(times - start)[..., :2] for seen, start in zip(tracks, starts)])
    speeds = np.nan_to_num(np.gradient(pixels, axis=1)) if len(times) > 1 else np.zeros_like(pixels)
    cameras = np.isfinite(pixels).any((2, 3)).sum(0)
    frames = np.concatenate(
        [_thinned(np.flatnonzero(chosen)[None])[0] for chosen in (cameras > 1, cameras == 1)]
    )
    return pixels[:, frames], speeds[:, frames]


def _lags(cameras: Sequence[Camera], pixels: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """(C,) frames by which to move each camera's corners on, so that the cameras agree best."""

    def residuals(lags: np.ndarray) -> np.ndarray:
        seen = pixels + lags[:, None, None, None] * speeds
        points = triangulate(cameras, seen)
        return np.append(np.nan_to_num([camera.project(points) for camera in cameras] - seen), lags)

    return least_squares(residuals, np.zeros(len(cameras)), bounds=(-0.7, 0.7), loss="soft_l1", max_nfev=8).x


def _thinned(pixels: np.ndarray) -> np.ndarray:
    return pixels[:, :: pixels.shape[1] // SAMPLES.frames + 1]


def _relative_error(rig: CameraRig | None) -> float:
    if rig is None:
        return np.inf
    shares = [error / max(camera.size) for camera, error in zip(rig.cameras, rig.errors)]
    return float(np.nan_to_num(np.mean(shares), nan=1.0))


def _why_no_poses(lenses: list[Camera], rig: CameraRig | None) -> str:
    if len(lenses) == 1:
        cause = f"Only one camera, {lenses[0].name}, saw the board"
    elif rig is None:
        cause = "The board is seen by only one camera at a time"
    else:
        cause = "The cameras' pictures do not show the board at the same moments"
    return (
        f"{cause}, so their places are unknown. Show it to several at once, or calibrate from the performer."
    )
