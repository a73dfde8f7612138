"""Fits gravity, the floor and the focal length together with the poses.

The floor stays at Z = 0, and the unknowns are the camera's tilt, height and zoom. A step in them carries
the body along so that the picture stays as it was. So only the terms that know about the world feel it,
and they feel it as a step of each frame's root. The poses are eliminated by a Schur complement, so the
camera's step allows for how they will give way.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.motion import Motion
from ...fitting.equations import NormalEquations
from ...fitting.pose import PoseProblem
from ...fitting.posed import Posed, Term
from ...fitting.terms.depth import RelativeDepth
from ...fitting.terms.points import PointTerm, Reprojection
from ...geometry import quaternions
from .camera import UNKNOWNS, EstimatedCamera, carried

_DIFFERENCE = 1e-5


@dataclass(frozen=True, eq=False)
class SceneState:
    posed: Posed
    camera: EstimatedCamera
    reprojection: Reprojection  # with a pose for each frame, which is carried with the body
    depths: RelativeDepth
    steps: tuple[np.ndarray, ...] = ()  # that the camera has taken


@dataclass(frozen=True, eq=False)
class SceneEquations:
    """A step is the frames' pose steps, flattened, and then the camera's."""

    poses: NormalEquations
    border: np.ndarray  # (F, D, UNKNOWNS)
    corner: np.ndarray
    gradient: np.ndarray

    def solve(self, damping: np.ndarray) -> np.ndarray:
        right = np.concatenate([self.border, self.poses.gradient[..., None]], axis=-1)
        eliminated = self.poses.solve_for(right, float(damping)).reshape(-1, UNKNOWNS + 1)
        reduced = self.border.reshape(-1, UNKNOWNS).T @ eliminated
        hessian = self.corner + damping * np.eye(UNKNOWNS) - reduced[:, :-1]
        step = np.linalg.solve(hessian, reduced[:, -1] - self.gradient[-UNKNOWNS:])
        return np.concatenate([-eliminated[:, -1] - eliminated[:, :-1] @ step, step])


@dataclass(frozen=True, eq=False)
class SceneProblem:
    pose_terms: Sequence[Term]  # that do not change when the whole body is moved
    world_terms: Sequence[Term]
    camera_prior: Callable[[EstimatedCamera], np.ndarray]  # residuals in standard deviations
    free: np.ndarray  # (UNKNOWNS,) bool

    def cost(self, state: SceneState) -> float:
        terms = *self._own_terms(state), *self.world_terms
        return float(
            PoseProblem(terms).cost(state.posed).sum() + 0.5 * np.sum(self.camera_prior(state.camera) ** 2)
        )

    def linearize(self, state: SceneState) -> SceneEquations:
        posed, residuals = state.posed, self.camera_prior(state.camera)
        by_camera = np.zeros((len(posed.motion), posed.size, UNKNOWNS))
        by_prior = np.zeros((len(residuals), UNKNOWNS))
        for unknown in np.flatnonzero(self.free):
            camera = state.camera.stepped(_DIFFERENCE * np.eye(UNKNOWNS)[unknown])
            motion = carried_motion(posed.motion, state.camera, camera)
            by_camera[:, :3, unknown] = quaternions.difference(
                posed.motion.rotations[:, 0], motion.rotations[:, 0]
            )
            by_camera[:, -3:, unknown] = motion.root - posed.motion.root
            by_prior[:, unknown] = self.camera_prior(camera) - residuals
        by_camera, by_prior = by_camera / _DIFFERENCE, by_prior / _DIFFERENCE
        equations = PoseProblem(self.world_terms).linearize(posed)
        border, flat = equations.times(by_camera), by_camera.reshape(-1, UNKNOWNS)
        corner = flat.T @ border.reshape(flat.shape) + by_prior.T @ by_prior
        gradient = equations.gradient.ravel() @ flat + residuals @ by_prior
        for term in self._own_terms(state):
            term.accumulate(posed, equations)
        return SceneEquations(equations, border, corner, np.append(equations.gradient, gradient))

    def retract(self, state: SceneState, step: np.ndarray) -> SceneState:
        posed = state.posed.stepped(step[:-UNKNOWNS].reshape(len(state.posed.motion), -1))
        camera = state.camera.stepped(step[-UNKNOWNS:])
        rotations, roots = carried(posed.motion.root, state.camera.camera, camera.camera)
        poses = state.reprojection.camera_from_world
        axes = poses[..., :3] @ rotations.swapaxes(1, 2)[:, None]
        shifts = (
            poses[..., 3:]
            + poses[..., :3] @ posed.motion.root[:, None, :, None]
            - axes @ roots[:, None, :, None]
        )
        return SceneState(
            replace(posed, motion=carried_motion(posed.motion, state.camera, camera)),
            camera,
            replace(state.reprojection, camera_from_world=np.concatenate([axes, shifts], axis=-1)),
            replace(state.depths, direction=(rotations @ state.depths.direction[..., None])[..., 0]),
            (*state.steps, step[-UNKNOWNS:]),
        )

    def _own_terms(self, state: SceneState) -> list[Term]:
        return [PointTerm(state.depths.landmarks, state.reprojection), state.depths, *self.pose_terms]


def carried_motion(motion: Motion, old: EstimatedCamera, new: EstimatedCamera) -> Motion:
    """The motion that looks to `new` as this one does to `old`."""
    matrices, root = carried(motion.root, old.camera, new.camera)
    rotations = motion.rotations.copy()
    rotations[:, 0] = quaternions.multiply(quaternions.from_matrix(matrices), rotations[:, 0])
    return replace(motion, rotations=quaternions.make_continuous(rotations), root=root)
