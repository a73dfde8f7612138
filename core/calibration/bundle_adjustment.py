"""Bundle adjustment: minimises the reprojection error over the cameras and the scene.

What is seen comes in frames that do not depend on each other (a body's points, a board's pose, a
wand's tip), so the frames are eliminated and only the cameras' equations are solved. The pictures say
nothing about where the world is, which the first camera fixes, nor about its scale, which the scene must.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from ..fitting.equations import BorderedEquations
from ..fitting.losses import Cauchy
from ..fitting.solver import minimize
from ..geometry import quaternions
from ..geometry.cameras import Camera
from .camera_rig import without_pose

_STEP = 1e-6
_BEHIND = 1e4  # the squared residual of a point behind its camera
_LOSS = Cauchy(2.0)
_POSE = 6
_TOLERANCE = 1e-5


class Scene(Protocol):
    """F frames of K points, with D unknowns in each frame and S that all frames share."""

    @property
    def points(self) -> np.ndarray:
        """(F, K, 3)"""

    def jacobian(self) -> np.ndarray:
        """(F or 1, K, 3, D)"""

    def prior_cost(self) -> float: ...

    def prior_equations(self) -> BorderedEquations: ...

    def stepped(self, frames: np.ndarray, shared: np.ndarray) -> Self: ...


@dataclass(frozen=True)
class LensFreedom:
    """How far each lens value may be expected to move; zero holds it."""

    focal_length: float = 0.0  # of its logarithm
    aspect: float = 0.0
    centre: float = 0.0  # in focal lengths
    distortion: tuple[float, ...] = ()

    @property
    def sigmas(self) -> np.ndarray:
        return np.array([self.focal_length, self.aspect, self.centre, self.centre, *self.distortion])

    def scaled(self, factor: float) -> LensFreedom:
        focal_length, aspect, centre, _, *distortion = factor * self.sigmas
        return LensFreedom(focal_length, aspect, centre, tuple(distortion))


@dataclass(frozen=True, eq=False)
class Bundle:
    cameras: tuple[Camera, ...]
    scene: Scene
    lens_changes: np.ndarray  # (C, L) since the start, in the order of `LensFreedom.spreads`


@dataclass(frozen=True, eq=False)
class BundleAdjustment:
    pixels: np.ndarray  # (C, F, K, 2), NaN where unseen
    weights: np.ndarray  # (C, F, K): one over the standard deviation in pixels
    lenses: LensFreedom = LensFreedom()

    def solve(
        self, cameras: Sequence[Camera], scene: Scene, iterations: int, start: np.ndarray | None = None
    ) -> Bundle:
        """`start` (C, L) is how far the lenses already are from what is expected of them."""
        changes = np.zeros((len(cameras), len(self.lenses.sigmas))) if start is None else start
        return minimize(self, Bundle(tuple(cameras), scene, changes), iterations, _TOLERANCE).state

    def errors(self, bundle: Bundle) -> np.ndarray:
        """(C, F, K) pixels, NaN where unseen."""
        projected = np.stack([camera.project(bundle.scene.points) for camera in bundle.cameras])
        return np.linalg.norm(projected - self.pixels, axis=-1)

    def cost(self, state: Bundle) -> float:
        squares = np.nan_to_num((self.errors(state) * self.weights) ** 2, nan=_BEHIND)
        lenses = (state.lens_changes * self._lens_gradient(state)).sum()
        return (
            float(_LOSS(squares[np.isfinite(self.pixels[..., 0])])[0].sum() + lenses) / 2
            + state.scene.prior_cost()
        )

    def linearize(self, state: Bundle) -> BorderedEquations:
        """The shared unknowns are the scene's, then each camera's pose and free lens values."""
        prior = state.scene.prior_equations()
        points = state.scene.points
        free = np.flatnonzero(self.lenses.sigmas)
        (frames, size, own), width = prior.border.shape, _POSE + len(free)
        added = width * len(state.cameras)
        border = np.pad(prior.border, ((0, 0), (0, 0), (0, added)))
        corner, gradient = np.pad(prior.corner, (0, added)), np.pad(prior.gradient, (0, added))
        of_points = state.scene.jacobian()
        stacked = of_points.reshape(len(of_points), -1, size).swapaxes(1, 2)
        hessian, point_gradient = np.zeros((*points.shape, 3)), np.zeros(points.shape)
        for index, camera in enumerate(state.cameras):
            residuals, by_point, by_camera = self._derivatives(index, camera, points, free)
            place = slice(own + index * width, own + (index + 1) * width)
            transposed = by_point.swapaxes(-1, -2)
            hessian += transposed @ by_point
            point_gradient += (transposed @ residuals[..., None])[..., 0]
            border[..., place] = stacked @ (transposed @ by_camera).reshape(frames, -1, width)
            corner[place, place] = by_camera.reshape(-1, width).T @ by_camera.reshape(-1, width)
            gradient[frames * size :][place] = residuals.ravel() @ by_camera.reshape(-1, width)
        blocks = prior.blocks + stacked @ (hessian @ of_points).reshape(frames, -1, size)
        gradient[: frames * size] += (stacked @ point_gradient.reshape(frames, -1, 1)).ravel()
        lens = own + _POSE + width * np.arange(len(state.cameras))[:, None] + np.arange(len(free))
        corner[lens, lens] += self.lenses.sigmas[free] ** -2.0
        gradient[frames * size + lens] += self._lens_gradient(state)[:, free]
        return BorderedEquations(blocks, border, corner, gradient)

    def retract(self, state: Bundle, step: np.ndarray) -> Bundle:
        free, count = np.flatnonzero(self.lenses.sigmas), len(state.cameras)
        rest, of_cameras = np.split(step, [len(step) - count * (_POSE + len(free))])
        frames, size = len(state.scene.points), state.scene.jacobian().shape[-1]
        scene = state.scene.stepped(rest[: frames * size].reshape(frames, size), rest[frames * size :])
        of_cameras, changes = of_cameras.reshape(count, -1), np.zeros_like(state.lens_changes)
        changes[:, free] = of_cameras[:, _POSE:]
        cameras = [_with_lens(camera, change) for camera, change in zip(state.cameras, changes)]
        for index, (camera, move) in enumerate(zip(cameras[1:], of_cameras[1:]), start=1):
            # Turned about the world's origin, near which the scene lies: orbiting it is the weak direction.
            rotation = quaternions.to_matrix(quaternions.from_rotvec(move[:3]))
            cameras[index] = replace(
                camera, rotation=rotation @ camera.rotation, translation=camera.translation + move[3:6]
            )
        return Bundle(tuple(cameras), scene, state.lens_changes + changes)

    def _lens_gradient(self, state: Bundle) -> np.ndarray:
        sigmas = self.lenses.sigmas
        return state.lens_changes / np.where(sigmas > 0, sigmas, np.inf) ** 2

    def _derivatives(
        self, index: int, camera: Camera, points: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Weighted residuals (F, K, 2), by the point (F, K, 2, 3) and by the camera (F, K, 2, 6 + L).

        The lens is differentiated numerically, so that every model that Camera has can be fitted.
        """
        local, lens = camera.to_camera(points), without_pose(camera)
        here = lens.project(local)
        moved = [lens.project(local + step) for step in _STEP * np.eye(3)]
        moved += [
            _with_lens(lens, step).project(local) for step in _STEP * np.eye(len(self.lenses.sigmas))[free]
        ]
        residuals = (here - self.pixels[index]) * self.weights[index, ..., None]
        robust_weights = np.nan_to_num(np.sqrt(_LOSS((residuals**2).sum(-1))[1]))
        jacobian = (
            np.nan_to_num(np.stack(moved, -1) - here[..., None])
            * (robust_weights * self.weights[index] / _STEP)[..., None, None]
        )
        by_local = jacobian[..., :3]
        by_rotvec = np.cross(np.nan_to_num(local - camera.translation)[..., None, :], by_local)
        by_pose = np.concatenate([by_rotvec, by_local], axis=-1) * (index > 0)
        by_camera = np.concatenate([by_pose, jacobian[..., 3:]], axis=-1)
        return np.nan_to_num(residuals) * robust_weights[..., None], by_local @ camera.rotation, by_camera


def _with_lens(camera: Camera, change: np.ndarray) -> Camera:
    if not change.any():
        return camera
    matrix, distortion = camera.matrix.copy(), camera.distortion.copy()
    matrix[[0, 1], [0, 1]] *= np.exp([change[0], change[0] + change[1]])
    matrix[:2, 2] += change[2:4] * camera.focal_length
    distortion[: len(change) - 4] += change[4:]
    return replace(camera, matrix=matrix, distortion=distortion)
