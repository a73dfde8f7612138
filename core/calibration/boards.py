"""Calibration from a board: as much as the footage allows, and a warning for the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geometry.cameras import Camera
from ..observations.gaps import typical
from ..progress import SILENT, Progress
from .board import Board
from .board_poses import planar_poses
from .board_rig import fit_lens, place_cameras
from .figures import Figure
from .rig import Rig, without_pose
from .sync import synchronize_figures

_MOST_FRAMES = 120
_SOUND, _HOPELESS = 0.001, 0.004  # median errors, as shares of the picture's long side


def calibrate_from_board(
    cameras: Sequence[Camera],
    board: Board,
    sightings: Sequence[Figure],
    *,
    find_lenses: bool = True,
    fisheye: bool = False,
    offsets: Sequence[float] | None = None,
    may_sync: bool = True,
    progress: Progress = SILENT,
) -> Rig:
    """`sightings` are each camera's corners over time, with NaN where the board was not found.

    Cameras that cannot be calibrated are left out of the rig.
    """
    seeing = [index for index, seen in enumerate(sightings) if np.isfinite(seen.pixels).any()]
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
    sightings = [sightings[index] for index in seeing]
    lenses: list[Camera] = []
    errors = []
    for index, seen in zip(seeing, sightings):
        progress(0.6 * len(lenses) / len(seeing), "Fitting the lenses")
        lens = without_pose(cameras[index])
        own = _thinned(seen.pixels[None, np.isfinite(seen.pixels).any((1, 2))])[0]
        if find_lenses:
            lens, error, doubts = fit_lens(lens, board, own, fisheye)
            warnings += doubts
        else:
            error = typical(planar_poses(lens, board.corners, own)[1][:, 0])
        lenses.append(lens)
        errors.append(error)

    def attempt(starts: np.ndarray) -> Rig | None:
        longest = int(np.argmax([len(seen.times) for seen in sightings]))
        times = sightings[longest].times + starts[longest]
        pixels = np.stack([seen.at(times - start)[..., :2] for seen, start in zip(sightings, starts)])
        pixels = _thinned(pixels[:, np.isfinite(pixels).any((2, 3)).sum(0) >= 2])
        return place_cameras(lenses, board, pixels, find_lenses)

    progress(0.6, "Placing the cameras")
    rig = attempt(starts) if len(lenses) > 1 else None
    if may_sync and len(lenses) > 1 and _badness(rig) > _SOUND:
        found = synchronize_figures(lenses, [[seen] for seen in sightings], posed=False).offsets
        if _badness(other := attempt(found)) < 0.7 * _badness(rig) and other is not None:
            starts_of = dict(zip((lens.name for lens in lenses), found.tolist()))
            notes = [*other.notes, "The footage was synchronised by the board's movement."]
            rig = replace(other, notes=notes, offsets=[starts_of[camera.name] for camera in other.cameras])
    if rig is None or _badness(rig) > _HOPELESS:
        if len(cameras) > 1:
            warnings.append(_why_no_poses(lenses, rig))
        if not find_lenses:
            raise InputError(
                warnings[-1] if warnings else "One camera with a known lens leaves nothing to find."
            )
        return Rig(lenses, errors, ["Only the lenses were found."], warnings, posed=False)
    placed = [camera.name for camera in rig.cameras]
    warnings += [
        f"{lens.name} never saw the board together with the other cameras, and was not placed."
        for lens in lenses
        if lens.name not in placed
    ]
    warnings += [
        f"{camera.name} fits poorly: it may have moved or be out of sync, or the board is bent."
        for camera, error in zip(rig.cameras, rig.errors)
        if error > 1.5 * _SOUND * max(camera.size)
    ]
    return replace(rig, warnings=[*warnings, *rig.warnings])


def _thinned(pixels: np.ndarray) -> np.ndarray:
    return pixels[:, :: pixels.shape[1] // _MOST_FRAMES + 1]


def _badness(rig: Rig | None) -> float:
    if rig is None:
        return np.inf
    shares = [error / max(camera.size) for camera, error in zip(rig.cameras, rig.errors)]
    return float(np.nan_to_num(np.mean(shares), nan=1.0))


def _why_no_poses(lenses: list[Camera], rig: Rig | None) -> str:
    if len(lenses) == 1:
        cause = f"Only one camera, {lenses[0].name}, saw the board"
    elif rig is None:
        cause = "The board is seen by only one camera at a time"
    else:
        cause = "The cameras' pictures do not show the board at the same moments"
    return (
        f"{cause}, so their places are unknown. Show it to several at once, or calibrate from the performer."
    )
