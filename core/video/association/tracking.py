"""Follows everybody whom two cameras agree on, in 3D, some twelve times a second.

People who overlap in one picture are apart in space, so identities are kept there and not in the
pictures. Distances are angles over a detection's own angular size, which makes them independent of the
world's unit. Two people can be confused only when they coincide in nearly every camera.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...calibration.settings import TRACKING_2D
from ...geometry.triangulation import intersect, ray_errors, world_rays
from ...observations.gaps import median_of_seen, spread
from ..fit.keypoint_model import twins
from ..input.timeline import Detections, Timeline, nearest
from .settings import ASSOCIATION

Member = tuple[int, int]  # a detection: its camera and its slot


@dataclass(eq=False)
class Tracklet3D:
    frames: list[int] = field(default_factory=list)
    poses: list[np.ndarray] = field(default_factory=list)  # (K, 3), NaN for points not found yet
    support: list[float] = field(default_factory=list)  # summed angular size in the cameras, if two agree

    def predicted(self, frame: int) -> np.ndarray:
        earlier = -min(len(self.frames), 3)
        span = max(self.frames[-1] - self.frames[earlier], 1)
        velocity = _or_zero(median_of_seen(self.poses[-1] - self.poses[earlier], axis=0)) / span
        return self.poses[-1] + velocity * min(frame - self.frames[-1], 2 * span)


@dataclass(frozen=True, eq=False)
class Rays:
    """The detections of one moment: (C, people, K, 3), with NaN directions where unseen."""

    origins: np.ndarray
    directions: np.ndarray
    sizes: np.ndarray  # (C, people) the directions' spread
    twins: np.ndarray

    def distances(self, poses: np.ndarray) -> np.ndarray:
        """(C, people, T) from each detection to (T, K, 3) poses, whichever way round left and right are."""
        either = np.stack([poses, poses[:, self.twins]])[:, None, None]
        errors = np.fmin(*ray_errors(self.origins[:, :, None], self.directions[:, :, None], either))
        return np.fmin(median_of_seen(errors) / self.sizes[..., None], np.inf)


def follow_people(timeline: Timeline, names: Sequence[str]) -> list[Tracklet3D]:
    """Tracks of the points `names`."""
    count, fps, other_side = len(timeline), timeline.fps, twins(names)
    columns = np.array([timeline.names.index(name) for name in names])
    steps = np.unique(
        np.append(np.arange(0, count, max(1, round(fps / ASSOCIATION.tracking_rate))), count - 1)
    )
    origins, directions = _step_rays(timeline.detections, columns, steps, fps / ASSOCIATION.tracking_rate)
    origins, sizes = np.nan_to_num(origins), np.maximum(spread(directions), 1e-9)
    tracks: list[Tracklet3D] = []
    alive: list[Tracklet3D] = []
    for index, frame in enumerate(steps):
        rays = Rays(origins[:, index], directions[:, index], sizes[:, index], other_side)
        alive = [track for track in alive if frame - track.frames[-1] <= TRACKING_2D.memory * fps]
        free = np.isfinite(rays.directions[..., 0]).any(-1)
        unconfirmed = _continue(alive, rays, int(frame), free) if alive else {}
        for pose, slots in _agreeing_groups(rays, free):
            # A track that one camera alone has kept has drifted in depth: this is where it really is.
            track = next(
                (unconfirmed[each] for each in enumerate(slots) if each in unconfirmed), Tracklet3D()
            )
            if track.frames:
                del track.frames[-1], track.poses[-1], track.support[-1]
            else:
                alive.append(track)
                tracks.append(track)
            _extend([track], pose[None], rays, slots[:, None], int(frame))
    return tracks


def _step_rays(
    detections: Sequence[Detections], columns: np.ndarray, steps: np.ndarray, window: float
) -> tuple[np.ndarray, np.ndarray]:
    """(C, steps, people, K, 3), from each camera's sample nearest to each step."""
    people = max(found.pixels.shape[1] for found in detections)
    origins, directions = np.full((2, len(detections), len(steps), people, len(columns), 3), np.nan)
    for camera, found in enumerate(detections):
        sampled = np.flatnonzero(np.isfinite(found.lag))
        if len(sampled):
            rows = sampled[nearest(sampled, steps)]
            near = np.abs(rows - steps) <= window
            pixels = found.pixels[:, :, columns][rows]
            rays = world_rays([found.camera.at(rows)], pixels.reshape(1, len(rows), -1, 2))
            for target, values in zip((origins, directions), rays, strict=True):
                target[camera, near, : pixels.shape[1]] = values.reshape(*pixels.shape[:-1], 3)[near]
    return origins, directions


def _continue(alive: list[Tracklet3D], rays: Rays, frame: int, free: np.ndarray) -> dict[Member, Tracklet3D]:
    """Extends the tracks. Returns those that no two cameras confirm, whose detections stay `free`."""
    predicted = np.stack([track.predicted(frame) for track in alive])
    slots = np.full((len(free), len(alive)), -1)
    for camera, distances in enumerate(rays.distances(predicted)):
        people, tracks = linear_sum_assignment(np.minimum(distances, TRACKING_2D.gate))
        slots[camera, tracks] = np.where(distances[people, tracks] < TRACKING_2D.gate, people, -1)
    _extend(alive, predicted, rays, slots, frame)
    unconfirmed = {}
    for camera, track in np.argwhere(slots >= 0):
        if alive[track].support[-1]:
            free[camera, slots[camera, track]] = False
        else:
            unconfirmed[camera, slots[camera, track]] = alive[track]
    return unconfirmed


def _extend(tracks: list[Tracklet3D], guesses: np.ndarray, rays: Rays, slots: np.ndarray, frame: int) -> None:
    """Adds the poses that the cameras agree on. A point that only one sees slides onto its ray.

    `slots` (C, tracks) are each track's detections, or -1. A track without any stays as it is.
    """
    at, used = (np.arange(len(slots))[:, None], slots), slots >= 0
    origins, sizes = rays.origins[at], rays.sizes[at]
    while True:
        directions = np.where(used[..., None, None], rays.directions[at], np.nan)
        poses = intersect(origins, directions, np.ones(1))
        errors = ray_errors(origins, directions, poses) / sizes[..., None]
        misses = median_of_seen(errors)
        strays = np.flatnonzero((used.sum(0) > 2) & (misses > ASSOCIATION.agreement_gate).any(0))
        if not len(strays):
            break
        used[np.fmax(misses, 0.0).argmax(0)[strays], strays] = False
    on_rays = origins + directions * np.sum((guesses - origins) * directions, axis=-1, keepdims=True)
    agreed = median_of_seen(errors, axis=0) < 2 * ASSOCIATION.agreement_gate
    poses = np.where(agreed[..., None], poses, median_of_seen(on_rays, axis=0))
    carried = guesses + _or_zero(median_of_seen(poses - guesses, axis=1))[:, None]
    poses, agreeing = np.where(np.isfinite(poses), poses, carried), misses < ASSOCIATION.agreement_gate
    support = (sizes * agreeing).sum(0) * (agreeing.sum(0) >= 2)
    for row in np.flatnonzero(used.any(0)):
        tracks[row].frames.append(frame)
        tracks[row].poses.append(poses[row])
        tracks[row].support.append(float(support[row]))


def _or_zero(values: np.ndarray) -> np.ndarray:
    """numpy.nan_to_num takes ten times as long on so few values."""
    return np.where(np.isnan(values), 0.0, values)


def _agreeing_groups(rays: Rays, free: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Poses that `free` detections agree on, with their (C,) slots. The best confirmed come first."""
    while free.any(1).sum() >= 2:
        pairs = [(a, b) for a, b in combinations(zip(*np.nonzero(free), strict=True), 2) if a[0] != b[0]]
        at = tuple(np.array(pairs).transpose(2, 1, 0))
        origins, directions = rays.origins[at], rays.directions[at]
        poses = intersect(origins, directions, np.ones(1))
        errors = median_of_seen(ray_errors(origins, directions, poses)) / rays.sizes[at]
        sound = (errors.max(0) < ASSOCIATION.agreement_gate) & (np.isfinite(poses[..., 0]).sum(-1) >= 4)
        if not sound.any():
            break
        distances = np.where(free[..., None], rays.distances(poses[sound]), np.inf)
        best = np.minimum(distances.min(1), 2 * ASSOCIATION.agreement_gate).sum(0).argmin()
        close = distances[..., best]
        slots = np.where(close.min(1) < 2 * ASSOCIATION.agreement_gate, close.argmin(1), -1)
        free[slots >= 0, slots[slots >= 0]] = False
        yield poses[sound][best], slots
