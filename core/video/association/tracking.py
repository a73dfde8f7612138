"""Follows everybody whom two cameras agree on, in 3D, some fifteen times a second.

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
        velocity = np.nan_to_num(median_of_seen(self.poses[-1] - self.poses[earlier], axis=0)) / span
        return self.poses[-1] + velocity * min(frame - self.frames[-1], 2 * span)


@dataclass(frozen=True, eq=False)
class Rays:
    """The detections of one moment: (C, people, K, 3), NaN where unseen."""

    origins: np.ndarray
    directions: np.ndarray
    twins: np.ndarray

    def distances(self, poses: np.ndarray) -> np.ndarray:
        """(C, people, T) from each detection to (T, K, 3) poses, whichever way round left and right are."""
        origins, directions = self.origins[:, :, None], self.directions[:, :, None]
        errors = np.fmin(
            ray_errors(origins, directions, poses), ray_errors(origins, directions, poses[:, self.twins])
        )
        sizes = np.maximum(spread(self.directions), 1e-9)[..., None]
        return np.nan_to_num(median_of_seen(errors) / sizes, nan=np.inf)

    def agreement(self, members: Sequence[Member]) -> tuple[np.ndarray, np.ndarray]:
        """The pose through some detections, and each point's miss in each of them."""
        origins, directions = (
            values[tuple(zip(*members, strict=True))] for values in (self.origins, self.directions)
        )
        pose = intersect(origins, directions, np.ones(directions.shape[:-1]))
        return pose, ray_errors(origins, directions, pose) / np.maximum(spread(directions), 1e-9)[:, None]


def follow_people(timeline: Timeline, names: Sequence[str]) -> list[Tracklet3D]:
    """Tracks of the points `names`."""
    count, fps, other_side = len(timeline), timeline.fps, twins(names)
    columns = np.array([timeline.names.index(name) for name in names])
    steps = np.unique(
        np.append(np.arange(0, count, max(1, round(fps / ASSOCIATION.tracking_rate))), count - 1)
    )
    origins, directions = _step_rays(
        timeline.detections, columns, steps, ASSOCIATION.sample_window_seconds * fps
    )
    tracks: list[Tracklet3D] = []
    alive: list[Tracklet3D] = []
    for index, frame in enumerate(steps):
        rays = Rays(origins[:, index], directions[:, index], other_side)
        alive = [track for track in alive if frame - track.frames[-1] <= ASSOCIATION.patience_seconds * fps]
        free = np.isfinite(rays.directions[..., 0]).any(-1)
        unconfirmed = _continue(alive, rays, int(frame), free) if alive else {}
        for pose, members in _agreeing_groups(rays, free):
            # A track that one camera alone has kept has drifted in depth: this is where it really is.
            track = next((unconfirmed[member] for member in members if member in unconfirmed), Tracklet3D())
            if track.frames:
                del track.frames[-1], track.poses[-1], track.support[-1]
            else:
                alive.append(track)
                tracks.append(track)
            _extend(track, pose, rays, members, int(frame))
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
    members: list[list[Member]] = [[] for _ in alive]
    for camera, distances in enumerate(rays.distances(predicted)):
        for person, track in zip(
            *linear_sum_assignment(np.minimum(distances, ASSOCIATION.follow_gate)), strict=True
        ):
            if distances[person, track] < ASSOCIATION.follow_gate:
                members[track].append((camera, person))
    unconfirmed = {}
    for track, guess, matched in zip(alive, predicted, members, strict=True):
        if matched:
            _extend(track, guess, rays, matched, frame)
            if track.support[-1]:
                free[tuple(zip(*matched, strict=True))] = False
            else:
                unconfirmed.update(dict.fromkeys(matched, track))
    return unconfirmed


def _extend(track: Tracklet3D, guess: np.ndarray, rays: Rays, members: list[Member], frame: int) -> None:
    """Adds the pose that the cameras agree on. A point that only one sees slides onto its ray."""
    pose, errors = rays.agreement(members)
    while (
        len(members) > 2
        and (worst := np.nan_to_num(median_of_seen(errors))).max() > ASSOCIATION.agreement_gate
    ):
        members = [member for row, member in enumerate(members) if row != worst.argmax()]
        pose, errors = rays.agreement(members)
    origins, directions = (
        values[tuple(zip(*members, strict=True))] for values in (rays.origins, rays.directions)
    )
    on_rays = origins + directions * np.sum((guess - origins) * directions, axis=-1, keepdims=True)
    agreed = median_of_seen(errors, axis=0) < 2 * ASSOCIATION.agreement_gate
    pose = np.where(agreed[:, None], pose, median_of_seen(on_rays, axis=0))
    carried = guess + np.nan_to_num(median_of_seen(pose - guess, axis=0))
    track.frames.append(frame)
    track.poses.append(np.where(np.isfinite(pose), pose, carried))
    agreeing = median_of_seen(errors) < ASSOCIATION.agreement_gate
    track.support.append(float(spread(directions)[agreeing].sum()) if agreeing.sum() >= 2 else 0.0)


def _agreeing_groups(rays: Rays, free: np.ndarray) -> Iterator[tuple[np.ndarray, list[Member]]]:
    """Poses that `free` detections agree on, those that most cameras confirm first."""
    while free.any(1).sum() >= 2:
        pairs = [(a, b) for a, b in combinations(zip(*np.nonzero(free), strict=True), 2) if a[0] != b[0]]
        cameras, people = np.array(pairs).transpose(2, 1, 0)
        origins, directions = rays.origins[cameras, people], rays.directions[cameras, people]
        poses = intersect(origins, directions, np.ones(directions.shape[:-1]))
        errors = median_of_seen(ray_errors(origins, directions, poses)) / spread(directions)
        sound = (errors.max(0) < ASSOCIATION.agreement_gate) & (np.isfinite(poses[..., 0]).sum(-1) >= 4)
        if not sound.any():
            break
        distances = np.where(free[..., None], rays.distances(poses[sound]), np.inf)
        best = np.minimum(distances.min(1), 2 * ASSOCIATION.agreement_gate).sum(0).argmin()
        close = distances[..., best]
        members = [
            (int(c), int(close[c].argmin()))
            for c in np.flatnonzero(close.min(1) < 2 * ASSOCIATION.agreement_gate)
        ]
        free[tuple(zip(*members, strict=True))] = False
        yield poses[sound][best], members
