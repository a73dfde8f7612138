"""The cameras as they stood when a take was solved, kept in the take's record."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Context, Object

from ....core.errors import InputError
from ....core.geometry.alignment import Similarity
from ....core.geometry.cameras import Camera
from ....core.geometry.paths import spaced
from ....core.video.types import View
from ...settings import TOOLS
from ..animation import nla
from ..takes.record import TakeRecord
from .convert import read_camera, read_views
from .timing import Timing


def described(context: Context, cameras: Sequence[Object], frames: np.ndarray) -> dict[str, Any]:
    """The fields of the record, for a take on the scene's `frames`."""
    frames = spaced(frames, TOOLS.camera_samples).astype(float)
    seen = [read_camera(context, obj, frames) for obj in cameras]
    return {
        "cameras": {str(index): obj for index, obj in enumerate(cameras)},
        "camera_names": "\n".join(obj.name for obj in cameras),
        "camera_frames": frames,
        "camera_poses": np.array([_poses(camera, len(frames)) for camera in seen]),
        "camera_keys": np.array([_first_key(obj) for obj in cameras], dtype=float),
        "focal_length": float(np.mean(seen[0].matrix[..., 0, 0])),
    }


def solved_from(record: TakeRecord) -> list[Object]:
    """Those of the take's cameras that are still in a scene."""
    found = _cameras(record)
    if len(found) < min(2, len(names := record.get("camera_names").split("\n"))):
        gone = ", ".join(name for index, name in enumerate(names) if index not in found)
        raise InputError(f"{record.action.name} was solved from {gone}, since deleted. Restore the cameras.")
    return list(found.values())


def views_as_solved(context: Context, record: TakeRecord, timing: Timing, around: float) -> list[View]:
    """The cameras in the world of the solve, at about that take frame. One that was mended since stays so."""
    cameras, frames = _cameras(record), record.array("camera_frames")
    # A camera's own keys do not move with Start Frame, but the animator may have slid them.
    slides = [_first_key(obj) - record.array("camera_keys")[index] for index, obj in cameras.items()]
    starts = [record.get("camera_start") + slide for slide in slides]
    views = read_views(context, list(cameras.values()), timing, starts)
    then = record.array("camera_poses").reshape(-1, len(frames), 3, 4)[list(cameras)]
    seen = [read_camera(context, obj, frames + slide) for obj, slide in zip(cameras.values(), slides)]
    row = int(np.abs(frames - record.get("camera_start") + record.get("source_start") - around).argmin())
    back = _common_move(np.array([_poses(camera, len(frames)) for camera in seen]), then, row)
    # Another solve may have estimated a lone camera's lens anew, which would change the performer's distance.
    zoom = record.get("focal_length") / np.mean(seen[0].matrix[..., 0, 0]) if len(views) == 1 else 1.0
    return [replace(view, camera=view.camera.moved(back).zoomed(float(zoom))) for view in views]


def _cameras(record: TakeRecord) -> dict[int, Object]:
    return {int(index): obj for index, obj in record.get("cameras").items() if obj and obj.users_scene}


def _first_key(obj: Object) -> int:
    ranges = (nla.frame_range(block) for block in (obj, obj.data, obj.parent) if block)
    return next((ends[0] for ends in ranges if ends), 0)


def _poses(camera: Camera, count: int) -> np.ndarray:
    """(count, 3, 4) the camera's axes in the world, and its position."""
    poses = np.concatenate([camera.rotation.swapaxes(-1, -2), camera.position[..., None]], axis=-1)
    return np.broadcast_to(poses, (count, 3, 4))


def _common_move(now: np.ndarray, then: np.ndarray, row: int) -> Similarity:
    """What takes at least half of the cameras (C, N, 3, 4) back to where they were, or comes nearest."""
    apart = [
        np.linalg.norm(at[:, None] - at, axis=-1)
        for at in (each[:, ::4, :, 3].reshape(-1, 3) for each in (now, then))
    ]
    far = np.minimum(*apart) > TOOLS.camera_baseline
    scale = float(np.median(apart[1][far] / apart[0][far])) if far.any() else 1.0
    now, then, moves = now[:, row], then[:, row], [Similarity(np.eye(3), np.zeros(3))]
    for pose, old in zip(now, then, strict=True):
        rotation = old[:, :3] @ pose[:, :3].T
        moves.append(Similarity(rotation, old[:, 3] - scale * rotation @ pose[:, 3], scale))

    def misfit(move: Similarity) -> float:
        errors = np.linalg.norm(move.apply(now[..., 3]) - then[..., 3], axis=-1)
        errors += np.linalg.norm(move.rotation @ now[..., :3] - then[..., :3], axis=(1, 2))
        return round(float(np.sort(errors)[len(errors) // 2 if len(errors) > 2 else 0]), 4)

    return min(moves, key=misfit)
