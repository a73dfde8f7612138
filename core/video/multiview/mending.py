"""Mends the cameras' poses and offsets from the performer.

This is a bundle adjustment on free points, with a prior that holds each camera to its calibration. A
detector's lasting errors look like a small turn of a camera, and most cameras are usually sound. So each
pose and each offset then gets the prior variance that its evidence supports (sparse Bayesian learning).
A change grows from nothing as the evidence does, and a camera that need not move stays exactly where it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

from ...calibration.settings import DIAGNOSIS
from ...fitting.blocks import BlockEquations, BlockProblem
from ...fitting.equations import NormalEquations
from ...fitting.losses import Cauchy
from ...fitting.solver import minimize
from ...geometry import quaternions
from ...geometry.cameras import Camera
from ...geometry.paths import smoothstep, spaced
from ...geometry.triangulation import intersect, world_rays
from ...log import logged_stage
from ...observations.gaps import SPREAD, interpolate_gaps
from ..association.left_right import repair_swaps
from ..association.observations import MultiViewObservations
from ..association.settings import ASSOCIATION
from ..fit.keypoint_model import MAIN_PARTS, part_of
from ..fit.settings import FIT
from ..types import View
from .settings import MULTI_VIEW

_ROTATION, _POSITION, _OFFSET, _UNKNOWNS = slice(0, 3), slice(3, 6), 6, 7
_SIGMAS = np.repeat([MULTI_VIEW.rotation_sigma, MULTI_VIEW.position_sigma, DIAGNOSIS.plain_shift], [3, 3, 1])
_LOSS = Cauchy(1.5)
_FEWEST_POINTS = 100


@dataclass(frozen=True, eq=False)
class FreePoints:
    """The lead is (N, 3) points. Where the pictures cannot tell, they stay at their `places`."""

    places: np.ndarray

    def cost(self, state: np.ndarray) -> float:
        return float(self._weight * np.sum((state - self.places) ** 2) / 2)

    def linearize(self, state: np.ndarray) -> NormalEquations:
        equations = NormalEquations(len(state), 3)
        equations.blocks += self._weight * np.eye(3)
        equations.gradient += self._weight * (state - self.places)
        return equations

    def retract(self, state: np.ndarray, step: np.ndarray) -> np.ndarray:
        return state + step

    @property
    def _weight(self) -> float:
        return 1 / (len(self.places) * MULTI_VIEW.place_sigma**2)


@dataclass(frozen=True, eq=False)
class Cameras:
    """The cameras' changes as a block. A residual is a point's offset from its ray, in metres."""

    changes: np.ndarray  # (C, _UNKNOWNS)
    free: np.ndarray  # (C,) bool
    origins: np.ndarray  # (C, N, 3)
    tracks: np.ndarray  # (C, F, K, 3) each body point's ray on every frame
    frames: np.ndarray  # (N,) of each of the lead's points
    columns: np.ndarray  # (N,) likewise
    weights: np.ndarray  # (C, N), 0 where unseen
    distances: np.ndarray  # (C, N)
    fps: float

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.changes.size,)

    def error(self, lead: np.ndarray) -> float:
        """The mean residual, with outliers capped."""
        lengths = np.minimum(np.linalg.norm(self._residuals(lead), axis=-1), 8 * MULTI_VIEW.point_sigma)
        return float(np.average(lengths, weights=self.weights))

    def cost(self, lead: np.ndarray) -> float:
        squares = np.sum(self._residuals(lead) ** 2, axis=-1) / MULTI_VIEW.point_sigma**2
        return float(np.sum(self.weights * _LOSS(squares)[0]) + np.sum((self.changes / _SIGMAS) ** 2)) / 2

    def linearize(self, lead: np.ndarray, equations: NormalEquations) -> BlockEquations:
        toward, residuals = lead - self.origins - self.changes[:, None, _POSITION], self._residuals(lead)
        unit, scale = quaternions.normalize(toward), self.distances[..., None, None]
        across = np.eye(3) - unit[..., None] * unit[..., None, :]
        by_point = across * scale / np.linalg.norm(toward, axis=-1)[..., None, None]
        by_offset = (self._rays(-1.0) - self._rays(1.0))[..., None] * self.fps / 2
        by_camera = [quaternions.cross_matrix(self._rays()) * scale, -by_point, by_offset * scale]
        jacobian = np.concatenate(by_camera, axis=-1) * self.free[:, None, None, None]
        squares = np.sum(residuals**2, axis=-1) / MULTI_VIEW.point_sigma**2
        weights = (self.weights * _LOSS(squares)[1] / MULTI_VIEW.point_sigma**2)[..., None, None]
        of_points, of_cameras = (weights * each.swapaxes(-1, -2) for each in (by_point, jacobian))
        equations.blocks[0] += (of_points @ by_point).sum(0)
        equations.gradient += (of_points @ residuals[..., None]).sum(0)[..., 0]
        return BlockEquations(
            ((of_cameras @ residuals[..., None]).sum(1)[..., 0] + self.changes / _SIGMAS**2).ravel(),
            block_diag(*((of_cameras @ jacobian).sum(1) + np.diag(_SIGMAS**-2))),
            (of_points @ jacobian).transpose(1, 2, 0, 3).reshape(len(lead), 3, -1),
        )

    def stepped(self, step: np.ndarray, lead: np.ndarray) -> tuple[Cameras, np.ndarray]:
        return replace(self, changes=self.changes + step.reshape(self.changes.shape)), lead

    def _rays(self, frames_later: float = 0.0) -> np.ndarray:
        """(C, N, 3). A camera that starts later shows a timeline frame earlier in its footage."""
        at = self.frames - frames_later - self.changes[:, _OFFSET, None] * self.fps
        at = np.clip(at, 0, self.tracks.shape[1] - 1.001)
        camera, before, share = np.arange(len(at))[:, None], at.astype(int), (at % 1)[..., None]
        first, second = (self.tracks[camera, before + later, self.columns] for later in (0, 1))
        turns = quaternions.from_rotvec(self.changes[:, None, _ROTATION])
        return quaternions.rotate(turns, first + share * (second - first))

    def _residuals(self, points: np.ndarray) -> np.ndarray:
        toward = points - self.origins - self.changes[:, None, _POSITION]
        return (quaternions.normalize(toward) - self._rays()) * self.distances[..., None]


@dataclass(frozen=True, eq=False)
class Mending:
    changes: np.ndarray  # (C, _UNKNOWNS), all zero for a camera that stays
    notes: tuple[str, ...] = ()
    shift: float = 0.0  # metres at the performer by which the calibration has proved to be off

    @property
    def is_slight(self) -> bool:
        """Whether detections that were matched before the mending would be matched alike after it."""
        return not (self.shift or self.changes[:, _OFFSET].any())

    def views(self, views: Sequence[View]) -> list[View]:
        return [
            replace(view, camera=_changed(view.camera, change), offset=view.offset + float(change[_OFFSET]))
            for view, change in zip(views, self.changes, strict=True)
        ]

    def observations(self, seen: MultiViewObservations) -> MultiViewObservations:
        return replace(seen, cameras=tuple(map(_changed, seen.cameras, self.changes)))


@logged_stage("Mending the cameras")
def mend_cameras(lead: MultiViewObservations) -> Mending:
    """The world must be in metres."""
    unchanged = Mending(np.zeros((len(lead.cameras), _UNKNOWNS)))
    if (start := _start(lead)) is None:
        return unchanged
    problem = BlockProblem(FreePoints(start[0]))

    def placed(changes: np.ndarray) -> tuple[np.ndarray, float]:
        held = replace(start[1], changes=changes, free=np.zeros_like(start[1].free))
        best = minimize(problem, (points, held), 3, damping=1e-3).state[0]
        return best, held.error(best)

    points, cameras = state = minimize(problem, start, 12, damping=1e-3).state
    largest = np.abs(cameras.changes / _SIGMAS).max()
    changes = _supported(cameras.changes, problem.linearize(state).reduced(0.0)[0])
    if (
        not changes.any()
        or largest > MULTI_VIEW.largest_change
        or cameras.error(points) > ASSOCIATION.agreement_gate * SPREAD
    ):
        return unchanged
    (old, before), (new, after) = placed(unchanged.changes), placed(changes)
    shifts = np.cross(changes[:, _ROTATION], (points - cameras.origins).mean(1)) + changes[:, _POSITION]
    if changes[:, _POSITION].all():  # no camera holds the world, so the performer does
        changes[:, _POSITION] -= np.mean(new - old, axis=0)
    if changes[:, _OFFSET].all():  # the first camera keeps the time
        changes[:, _OFFSET] -= changes[0, _OFFSET]
    notes = [
        f"The calibration was refined from the performer, "
        f"and its error fell from {100 * before:.1f} to {100 * after:.1f} cm.",
        *(
            _note(camera, change)
            for camera, change in zip(lead.cameras, changes, strict=True)
            if change.any()
        ),
    ]
    # A detector's own errors explain a small shift.
    shift = np.sqrt(max(np.sum(shifts**2, axis=1).max() - (2 * MULTI_VIEW.point_sigma) ** 2, 0.0))
    return Mending(changes, tuple(notes), float(shift))


def _supported(changes: np.ndarray, information: np.ndarray) -> np.ndarray:
    """The `changes` under the learnt prior. They were fitted under the whole one, with that `information`.

    The updates are MacKay's, in units of the whole prior's sigmas.
    """
    sigmas = np.tile(_SIGMAS, len(changes))
    posterior, eye = information * np.outer(sigmas, sigmas), np.eye(len(sigmas))
    pull, scales = posterior @ (changes.ravel() / sigmas), np.ones(2 * len(changes))
    groups = (2 * np.arange(len(changes))[:, None] + (np.arange(_UNKNOWNS) == _OFFSET)).ravel()

    def under(scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        covariance = np.linalg.inv(eye + (posterior - eye) * np.outer(scales, scales))
        return scales * (covariance @ (scales * pull)), 1 - np.diag(covariance)

    for _ in range(50):
        mean, determined = under(scales[groups])
        needed = MULTI_VIEW.change_evidence * np.bincount(groups, determined)
        scales = np.sqrt(np.minimum(np.bincount(groups, mean**2) / np.maximum(needed, 1e-12), 1.0))
    scales = smoothstep((scales - MULTI_VIEW.believed_scales[0]) / np.ptp(MULTI_VIEW.believed_scales))
    # Unless most of the poses are sound, none is known to be.
    scales[::2] = np.maximum(scales[::2], min(2 * np.median(scales[::2]), 1.0))
    mean = under(scales[groups])[0]
    return (mean * sigmas).reshape(changes.shape)


def _start(lead: MultiViewObservations) -> tuple[np.ndarray, Cameras] | None:
    """None if too little is seen."""
    seen = repair_swaps(lead[lead.excerpt()]).filled()
    main = [column for column, name in enumerate(seen.names) if part_of(name) in (*MAIN_PARTS, "nose")]
    origins, directions = world_rays(seen.cameras, seen.pixels[:, :, main])
    weights = seen.confidence[..., main] * np.isfinite(directions[..., 0])
    chosen = np.zeros(weights.shape[1:], dtype=bool)
    chosen[spaced(np.arange(len(seen)), FIT.shape_frames)] = True
    frames, columns = np.nonzero(chosen & ((weights > 0).sum(0) >= 2))
    if len(frames) < _FEWEST_POINTS:
        return None
    origins, weights = origins[:, frames, columns], weights[:, frames, columns]
    points = intersect(origins, directions[:, frames, columns], weights)
    tracks = np.stack([np.nan_to_num(interpolate_gaps(each)) for each in directions])
    tracks = gaussian_filter1d(tracks, 0.015 * seen.fps, axis=1, mode="nearest")
    free = np.array([camera.rotation.ndim == 2 for camera in seen.cameras]) & weights.any(1)
    weights = weights * min(MULTI_VIEW.independent_points / weights.sum(), 1.0)
    changes, distances = np.zeros((len(free), _UNKNOWNS)), np.linalg.norm(points - origins, axis=-1)
    return points, Cameras(changes, free, origins, tracks, frames, columns, weights, distances, seen.fps)


def _changed(camera: Camera, change: np.ndarray) -> Camera:
    if not change[:_OFFSET].any():
        return camera
    rotation = camera.rotation @ quaternions.to_matrix(quaternions.from_rotvec(change[_ROTATION])).T
    return replace(camera, rotation=rotation, translation=-rotation @ (camera.position + change[_POSITION]))


def _note(camera: Camera, change: np.ndarray) -> str:
    angle, distance = np.degrees(np.linalg.norm(change[_ROTATION])), 100 * np.linalg.norm(change[_POSITION])
    moved = f"was turned by {angle:.1f}° and moved by {distance:.1f} cm" if angle else ""
    late = f"had its offset changed by {change[_OFFSET]:+.3f} s" if change[_OFFSET] else ""
    return f"{camera.name} {', and '.join(filter(None, (moved, late)))}."
