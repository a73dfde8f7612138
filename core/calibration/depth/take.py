"""From a wand recording and a performance to one raw marker take."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from ... import limits
from ...errors import InputError
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...log import logged_stage
from ...observations.marker_take import MarkerTake
from ...observations.settings import MOVEMENT
from ...progress import SILENT, Progress
from ..settings import DEPTH
from .blobs import BRIGHT, find_markers
from .recording import Recording, find_recordings, read_lens
from .wand import calibrate_by_wand, level

USUAL_FPS = 30.0


def read_depth_take(
    performance: Path,
    wand: Path,
    fps: float = USUAL_FPS,
    threshold: int = BRIGHT,
    progress: Progress = SILENT,
) -> MarkerTake:
    """Both folders have a subfolder for each sensor. The take's notes hold the calibration's report."""
    takes, wands = find_recordings(performance), find_recordings(wand)
    if [own.folder.name for own in takes] != [own.folder.name for own in wands]:
        raise InputError(
            f"{performance.name} and {wand.name} hold different sensors. Name their folders alike."
        )
    lenses = [read_lens(pair) for pair in zip(wands, takes)]
    waved = _markers(wands, lenses, threshold, progress.part(0.0, 0.4, "Finding the wand"))
    tips = np.array([[found[0] if len(found) == 1 else np.full(3, np.nan) for found in own] for own in waved])
    if len(lenses) < 2:
        raise InputError(f"{wand.name} holds one sensor. A rig needs two or more.")
    rig = level(calibrate_by_wand(lenses, tips), [own.read(min(own.frames))[1] for own in wands])
    seen = _markers(takes, lenses, threshold, progress.part(0.4, 1.0, "Finding markers"))
    clouds = [merge(rig.cameras, views) for views in zip(*seen)]
    if not any(map(len, clouds)):
        raise InputError(f"No marker was found in {performance.name}. Lower the threshold.")
    limits.check_samples(performance, len(clouds), max(map(len, clouds)))
    positions = _in_columns(clouds, MOVEMENT.fastest / fps)
    names = tuple(f"*{column}" for column in range(positions.shape[1]))
    return MarkerTake(names, positions, fps, source=performance.name, notes=tuple(rig.report()))


def merge(cameras: Sequence[Camera], views: Sequence[np.ndarray]) -> np.ndarray:
    """(N, 3) from each sensor's markers in its own axes. Each counts most across its ray."""
    points, covariances = np.zeros((0, 3)), np.zeros((0, 3, 3))
    for camera, local in zip(cameras, views):
        new = (local - camera.translation) @ camera.rotation
        rays = quaternions.normalize(new - camera.position)
        noise = (
            DEPTH.lateral_sigma**2 * np.eye(3)
            + (DEPTH.depth_sigma**2 - DEPTH.lateral_sigma**2) * rays[:, :, None] * rays[:, None]
        )
        apart = (new - points[:, None])[..., None]
        inverse = np.linalg.inv(covariances[:, None] + noise)
        old, same = _pairs((apart * (inverse @ apart)).sum((-1, -2)), DEPTH.merge_gate)
        gain = covariances[old] @ inverse[old, same]
        points[old] += (gain @ apart[old, same])[..., 0]
        covariances[old] -= gain @ covariances[old]
        points = np.concatenate([points, np.delete(new, same, axis=0)])
        covariances = np.concatenate([covariances, np.delete(noise, same, axis=0)])
    return points


@logged_stage("Finding markers")
def _markers(
    recordings: Sequence[Recording], lenses: Sequence[Camera], threshold: int, progress: Progress
) -> list[list[np.ndarray]]:
    """By sensor and frame. Frames are paired by their numbers, as the sensors share a sync cable."""
    first, last = min(min(own.frames) for own in recordings), max(max(own.frames) for own in recordings)
    if last - first >= 2 * max(len(own.frames) for own in recordings):
        raise InputError(
            f"The images in {recordings[0].folder.parent} are not numbered by frame. Renumber them."
        )
    found: list[list[np.ndarray]] = [[] for _ in recordings]
    for frame in range(first, last + 1):
        progress((frame - first) / (last + 1 - first))
        for recording, lens, own in zip(recordings, lenses, found):
            images = recording.read(frame, lens.size) if frame in recording.frames else None
            own.append(np.zeros((0, 3)) if images is None else find_markers(lens, *images, threshold))
    return found


def _pairs(costs: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = linear_sum_assignment(np.fmin(costs, limit))
    close = costs[rows, columns] < limit
    return rows[close], columns[close]


def _in_columns(clouds: list[np.ndarray], gate: float) -> np.ndarray:
    """(F, M, 3). A marker keeps its column where it can; a column rests a frame before its reuse."""
    positions = np.full((len(clouds), 2 * max(map(len, clouds)), 3), np.nan)
    for frame, cloud in enumerate(clouds):
        before = positions[max(frame - 1, 0)].copy()
        columns, kept = _pairs(((before[:, None] - cloud) ** 2).sum(-1), (gate / 2) ** 2)
        fresh = np.delete(cloud, kept, axis=0)
        positions[frame, columns] = cloud[kept]
        positions[frame, np.flatnonzero(np.isnan(before[:, 0]))[: len(fresh)]] = fresh
    return positions[:, np.isfinite(positions[..., 0]).any(0)]
