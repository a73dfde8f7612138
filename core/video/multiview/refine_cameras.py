"""Refines the cameras' poses and offsets from the performer, where that clearly helps.

This is a bundle adjustment on free points, with a prior that holds each camera to its calibration. A
detector's lasting errors look like a small turn of a camera. So a change is made only if it removes a
good share of the error, and only to as few cameras as explain it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

from ...fitting.equations import BorderedEquations
from ...fitting.losses import Cauchy
from ...fitting.solver import minimize
from ...geometry import quaternions
from ...geometry.paths import spaced
from ...geometry.triangulation import intersect, world_rays
from ...log import LOG, logged_stage
from ...observations.gaps import interpolate_gaps
from ..association.left_right import repair_swaps
from ..association.observations import MultiViewObservations
from ..fit.keypoint_model import MAIN_PARTS, part_of
from ..types import View
from .settings import MULTI_VIEW

_ROTATION, _POSITION, _OFFSET, _UNKNOWNS = slice(0, 3), slice(3, 6), 6, 7
_SIGMAS = np.repeat(
    [MULTI_VIEW.rotation_sigma, MULTI_VIEW.position_sigma, MULTI_VIEW.offset_sigma], [3, 3, 1]
)
_LOSS = Cauchy(1.5)
_FEWEST_POINTS = 100
State = tuple[np.ndarray, np.ndarray]  # the points (N, 3), and the cameras' changes (C, _UNKNOWNS)


@dataclass(frozen=True, eq=False)
class CameraRefinement:
    """N points, each a body point on one frame. A residual is a point's offset from its ray, in metres."""

    origins: np.ndarray  # (C, N, 3)
    tracks: np.ndarray  # (C, F, K, 3) each body point's ray on every frame
    frames: np.ndarray  # (N,)
    columns: np.ndarray  # (N,)
    weights: np.ndarray  # (C, N), 0 where unseen
    distances: np.ndarray  # (C, N)
    fps: float
    free: np.ndarray  # (C,) bool
    places: np.ndarray  # (N, 3) by the given calibration; where the pictures cannot tell, the points stay

    def rays(self, changes: np.ndarray, later: float = 0.0) -> np.ndarray:
        """(C, N, 3). A camera that starts later shows a timeline frame earlier in its footage."""
        at = np.clip(
            self.frames - (changes[:, _OFFSET, None] + later) * self.fps, 0, self.tracks.shape[1] - 1.001
        )
        camera, before, share = np.arange(len(at))[:, None], at.astype(int), (at % 1)[..., None]
        rays = (1 - share) * self.tracks[camera, before, self.columns] + share * self.tracks[
            camera, before + 1, self.columns
        ]
        return quaternions.rotate(quaternions.from_rotvec(changes[:, None, _ROTATION]), rays)

    def residuals(self, state: State) -> np.ndarray:
        toward = state[0] - self.origins - state[1][:, None, _POSITION]
        return (quaternions.normalize(toward) - self.rays(state[1])) * self.distances[..., None]

    def error(self, state: State) -> float:
        """The mean residual, with outliers capped."""
        lengths = np.minimum(np.linalg.norm(self.residuals(state), axis=-1), 8 * MULTI_VIEW.point_sigma)
        return float(np.average(lengths, weights=self.weights))

    def cost(self, state: State) -> float:
        squares = np.sum(self.residuals(state) ** 2, axis=-1) / MULTI_VIEW.point_sigma**2
        priors = np.sum((state[1] / _SIGMAS) ** 2) + self._place_weight * np.sum(
            (state[0] - self.places) ** 2
        )
        return float(np.sum(self.weights * _LOSS(squares)[0]) + priors) / 2

    @property
    def _place_weight(self) -> float:
        return 1 / (len(self.places) * MULTI_VIEW.place_sigma**2)

    def linearize(self, state: State) -> BorderedEquations:
        points, changes = state
        toward, residuals, rays = (
            points - self.origins - changes[:, None, _POSITION],
            self.residuals(state),
            self.rays(changes),
        )
        unit, scale = quaternions.normalize(toward), self.distances[..., None, None]
        by_point = (
            (np.eye(3) - unit[..., None] * unit[..., None, :])
            * scale
            / np.linalg.norm(toward, axis=-1)[..., None, None]
        )
        step = 1 / self.fps
        by_offset = (self.rays(changes, -step) - self.rays(changes, step))[..., None] / (2 * step)
        by_camera = np.concatenate(
            [quaternions.cross_matrix(rays) * scale, -by_point, by_offset * scale], axis=-1
        )
        by_camera *= self.free[:, None, None, None]
        weights = (
            self.weights
            * _LOSS(np.sum(residuals**2, axis=-1) / MULTI_VIEW.point_sigma**2)[1]
            / MULTI_VIEW.point_sigma**2
        )
        of_points, of_cameras = (
            weights[..., None, None] * each.swapaxes(-1, -2) for each in (by_point, by_camera)
        )
        corner = block_diag(*((of_cameras @ by_camera).sum(1) + np.diag(_SIGMAS**-2)))
        gradients = (
            (of_points @ residuals[..., None]).sum(0)[..., 0] + self._place_weight * (points - self.places),
            (of_cameras @ residuals[..., None]).sum(1)[..., 0] + changes / _SIGMAS**2,
        )
        border = (of_points @ by_camera).transpose(1, 2, 0, 3).reshape(len(points), 3, -1)
        return BorderedEquations(
            (of_points @ by_point).sum(0) + self._place_weight * np.eye(3),
            border,
            corner,
            np.append(*gradients),
        )

    def retract(self, state: State, step: np.ndarray) -> State:
        points, changes = np.split(step, [state[0].size])
        return state[0] + points.reshape(-1, 3), state[1] + changes.reshape(state[1].shape)


@logged_stage("Refining the cameras")
def refine_cameras(views: Sequence[View], lead: MultiViewObservations) -> tuple[list[View], list[str]]:
    """The views, of which some may be replaced, and a note on each change."""
    if (start := _problem(lead)) is None:
        return list(views), []
    problem, points = start
    unchanged = np.zeros((len(views), _UNKNOWNS))

    def solve(free: np.ndarray, iterations: int = 10) -> tuple[float, State]:
        state = minimize(
            replace(problem, free=free), (points, unchanged), iterations, 2e-3, damping=1e-3
        ).state
        return problem.error(state), state

    before, (points, _) = solve(np.zeros(len(views), dtype=bool), 3)
    free = problem.free.copy()
    best, state = solve(free)
    LOG.debug("Refining every camera takes the error from %.1f to %.1f mm", 1000 * before, 1000 * best)
    if best > min(MULTI_VIEW.most_left * before, before - MULTI_VIEW.least_gain, MULTI_VIEW.worst_result):
        return list(views), []
    allowed = before - MULTI_VIEW.explained_share * (before - best)
    everybody = free, best, state
    for camera in np.argsort(np.linalg.norm(state[1] / _SIGMAS, axis=1))[:-1]:
        fewer = free & (np.arange(len(free)) != camera)
        error, trial = solve(fewer)
        if error > allowed:
            break
        free, best, state = fewer, error, trial
    if (
        free.sum() > 1 and 2 * free.sum() >= problem.free.sum()
    ):  # without a majority, none is known to be sound
        free, best, state = everybody
    changes = state[1]
    if (
        np.linalg.norm(changes[:, _ROTATION], axis=1).max() > MULTI_VIEW.largest_rotation
        or np.abs(changes[:, _OFFSET]).max() > MULTI_VIEW.largest_offset
    ):
        return list(views), []
    if free.all():  # nothing holds the world then, so the performer does
        changes[:, _POSITION] -= np.mean(state[0] - points, axis=0)
    # The first camera keeps the time, and a change of under a third of a frame is not worth having.
    offsets = changes[:, _OFFSET] - (changes[0, _OFFSET] if free.all() else 0.0)
    changes[:, _OFFSET] = np.where(np.abs(offsets) > 1 / (3 * lead.fps), offsets, 0.0)
    moved = [
        _changed(view, change) if moves else view
        for view, change, moves in zip(views, changes, free, strict=True)
    ]
    notes = [_note(view, change) for view, change, moves in zip(views, changes, free, strict=True) if moves]
    return moved, [
        f"The calibration was refined from the performer, "
        f"and its error fell from {100 * before:.1f} to {100 * best:.1f} cm.",
        *notes,
    ]


def _problem(lead: MultiViewObservations) -> tuple[CameraRefinement, np.ndarray] | None:
    """None if too little is seen. The world must be in metres."""
    seen = repair_swaps(lead[lead.excerpt()]).filled()
    main = [column for column, name in enumerate(seen.names) if part_of(name) in (*MAIN_PARTS, "nose")]
    origins, directions = world_rays(seen.cameras, seen.pixels[:, :, main])
    weights = seen.confidence[..., main] * np.isfinite(directions[..., 0])
    chosen = np.zeros(weights.shape[1:], dtype=bool)
    chosen[spaced(np.arange(len(seen)), MULTI_VIEW.frames)] = True
    frames, columns = np.nonzero(chosen & ((weights > 0).sum(0) >= 2))
    if len(frames) < _FEWEST_POINTS:
        return None
    origins, weights = origins[:, frames, columns], weights[:, frames, columns]
    points = intersect(origins, directions[:, frames, columns], weights)
    tracks = np.stack([np.nan_to_num(interpolate_gaps(each)) for each in directions])
    tracks = gaussian_filter1d(tracks, 0.015 * seen.fps, axis=1, mode="nearest")
    free = np.array([camera.rotation.ndim == 2 for camera in seen.cameras]) & weights.any(1)
    weights = weights * min(MULTI_VIEW.independent_points / weights.sum(), 1.0)
    distances = np.linalg.norm(points - origins, axis=-1)
    return CameraRefinement(
        origins, tracks, frames, columns, weights, distances, seen.fps, free, points
    ), points


def _changed(view: View, change: np.ndarray) -> View:
    rotation = view.camera.rotation @ quaternions.to_matrix(quaternions.from_rotvec(change[_ROTATION])).T
    camera = replace(
        view.camera, rotation=rotation, translation=-rotation @ (view.camera.position + change[_POSITION])
    )
    return replace(view, camera=camera, offset=view.offset + float(change[_OFFSET]))


def _note(view: View, change: np.ndarray) -> str:
    angle, distance = np.degrees(np.linalg.norm(change[_ROTATION])), 100 * np.linalg.norm(change[_POSITION])
    late = f", and its offset changed by {change[_OFFSET]:+.3f} s" if change[_OFFSET] else ""
    return f"{view.camera.name} was turned by {angle:.1f}° and moved by {distance:.1f} cm{late}."
