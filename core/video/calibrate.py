"""Calibration and sync of views: gets what the footage shows, and hands it to `core.calibration`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..calibration.board.calibrate import calibrate_from_board
from ..calibration.board.detection import BoardFinder
from ..calibration.board.pattern import Board
from ..calibration.camera_rig import CameraRig, without_pose
from ..calibration.keypoints.calibrate import calibrate_from_performer
from ..calibration.keypoints.tracks_2d import PersonTrack2D, in_calibrated_picture
from ..calibration.sync.offsets import Sync, synchronize
from ..errors import InputError
from ..formats.calibration.camera import lens_matrix
from ..progress import SILENT, Progress
from .input.footage import Footage, is_footage, open_footage
from .input.sound import offsets_by_sound
from .input.sources import load_keypoints
from .types import SolveOptions, View

_BOARD_RATE = 10.0  # pictures a second that are searched
_MOST_PICTURES, _FEW_PICTURES = 400, 40


def from_performer(
    views: Sequence[View], options: SolveOptions, find_lenses: bool, progress: Progress = SILENT
) -> CameraRig:
    """Needs `options.performer_height`. With `options.sync` the views' own offsets are not used."""
    assert options.performer_height is not None
    if len(views) < 2:
        raise InputError("Calibration needs the footage of two or more cameras. One can be solved as it is.")
    views = list(map(_unplaced, views))
    keypoints = load_keypoints(views, options, progress.part(0.0, 0.85, "Finding people"))
    return calibrate_from_performer(
        [view.camera for view in views],
        keypoints,
        options.performer_height,
        find_lenses=find_lenses,
        offsets=None if options.sync else [view.offset for view in views],
        heard=offsets_by_sound(views) if options.sync else None,
        progress=progress.part(0.85, 1.0),
    )


def sync_views(
    views: Sequence[View], options: SolveOptions, posed: bool, progress: Progress = SILENT
) -> Sync:
    unplaced = list(map(_unplaced, views))
    if not posed or any(a.camera.size != b.camera.size for a, b in zip(views, unplaced)):
        views = unplaced
    keypoints = load_keypoints(views, replace(options, sync=True), progress.part(0.0, 0.9, "Finding people"))
    progress(0.9, "Synchronising")
    return synchronize([view.camera for view in views], keypoints, offsets_by_sound(views))


def from_board(
    views: Sequence[View],
    board: Board,
    find_lenses: bool,
    fisheye: bool,
    fps: float | None,
    progress: Progress = SILENT,
) -> CameraRig:
    """`fps` is the rate of image sequences; without it, they are separate photographs."""
    for view in views:
        if not is_footage(view.footage):
            raise InputError(
                f"{view.camera.name}: {view.footage.name} has no pictures. Choose video or images."
            )
    views = list(map(_unplaced, views))
    footages = [open_footage(view.footage, view.capture_fps) for view in views]
    cameras = [
        view.camera.resized(f.size) if find_lenses else view.camera for view, f in zip(views, footages)
    ]
    rate = min([footage.fps or fps or 1.0 for footage in footages])
    step = max(round(rate / _BOARD_RATE), 1) / rate
    longest = max(_times(footage, fps)[-1] for footage in footages)
    step *= int(longest / step / _MOST_PICTURES) + 1
    finder, observations = BoardFinder(board), []
    for index, (view, camera, footage) in enumerate(zip(views, cameras, footages)):
        part = progress.part(0.8 * index / len(views), 0.8 * (index + 1) / len(views), "Finding the board")
        times, pixels = _search(finder, footage, _times(footage, fps), step, view.offset, part)
        pixels = in_calibrated_picture(pixels, footage.size, camera)
        observations.append(
            PersonTrack2D(
                times,
                pixels,
                np.isfinite(pixels[..., 0]).astype(float),
                1.5 * step * bool(footage.fps or fps),
            )
        )
    return calibrate_from_board(
        cameras,
        finder.board,
        observations,
        find_lenses=find_lenses,
        fisheye=fisheye,
        offsets=[view.offset for view in views],
        may_sync=all(footage.fps or fps for footage in footages),
        progress=progress.part(0.8, 1.0),
    )


def _unplaced(view: View) -> View:
    """Without its pose, where the detector would look for the performer, and turned as its footage is."""
    camera = without_pose(view.camera)
    if 0 not in camera.size and is_footage(view.footage):
        (width, height), (across, down) = camera.size, open_footage(view.footage).size
        if (width - height) * (across - down) < 0:
            # Which way it was turned is not known, so what is off-centre about the lens is left out.
            (fx, fy), size = np.diag(camera.matrix)[:2], (height, width)
            radial = np.isin(np.arange(len(camera.distortion)), (2, 3), invert=True) | camera.fisheye
            matrix = lens_matrix(fy, fx, (height - 1) / 2, (width - 1) / 2)
            camera = replace(camera, size=size, matrix=matrix, distortion=camera.distortion * radial)
    return replace(view, camera=camera)


def _times(footage: Footage, fps: float | None) -> np.ndarray:
    return np.arange(len(footage)) / (fps or 1.0) if footage.times is None else footage.times


def _search(
    finder: BoardFinder, footage: Footage, times: np.ndarray, step: float, offset: float, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The times and corners of the frames nearest to every `step` seconds of the shared timeline."""
    wanted = np.arange(-offset % step, times[-1] + step / 2, step)
    frames = np.unique(np.searchsorted((times[1:] + times[:-1]) / 2, np.append(wanted, 0.0)))
    found = {}
    for frame, picture in footage.pictures(frames.tolist()):
        progress(frame / len(times))
        found[frame] = finder.find(picture, thorough=len(frames) <= _FEW_PICTURES)
    unseen = np.full((len(finder.board.corners), 2), np.nan)
    return times[frames], np.stack(
        [unseen if (corners := found.get(frame)) is None else corners for frame in frames]
    )
