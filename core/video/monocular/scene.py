"""Fits gravity, the floor and the focal length together with the poses.

The floor stays at Z = 0, and the unknowns are the camera's tilt, height and zoom. A step in them carries
the body along so that the picture stays as it was. So only the terms that know about the world feel it,
and they feel it as a step of each frame's root.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.motion import Motion
from ...fitting.blocks import BlockEquations, BlockProblem
from ...fitting.equations import NormalEquations
from ...fitting.pose import PoseProblem, solve_motion
from ...fitting.posed import Posed, Term
from ...fitting.solver import Solution, minimize
from ...fitting.terms.depth import RelativeDepth
from ...fitting.terms.points import Measurement, PointTerm
from ...fitting.terms.rotations import Orientations
from ...geometry import quaternions
from ..fit.priors import articulated
from ..fit.schedule import Stage
from .camera import UNKNOWNS, EstimatedCamera, carried
from .levelling import Levelling
from .settings import MONOCULAR

_DIFFERENCE = 1e-5


@dataclass(frozen=True, eq=False)
class Carried:
    """A measurement of a body that has been moved since, frame by frame."""

    measurement: Measurement
    rotations: np.ndarray  # (F, 3, 3) from the measurement's world to the body's
    shifts: np.ndarray  # (F, 3) after them

    def cost(self, points: np.ndarray) -> np.ndarray:
        return self.measurement.cost((points - self.shifts[:, None]) @ self.rotations)

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hessian, gradient = self.measurement.derivatives((points - self.shifts[:, None]) @ self.rotations)
        both = np.einsum("fab,fcd->fbdac", self.rotations, self.rotations).reshape(-1, 9, 9)
        turned = hessian.reshape(len(points), -1, 9) @ both
        return turned.reshape(hessian.shape), gradient @ self.rotations.swapaxes(1, 2)

    def window(self, frames: slice | np.ndarray) -> Carried:
        return Carried(self.measurement.window(frames), self.rotations[frames], self.shifts[frames])


@dataclass(frozen=True, eq=False)
class Picture:
    """What the camera saw of a body: across the view and along it."""

    across: PointTerm
    along: RelativeDepth
    heads: Sequence[Orientations] = ()

    @property
    def terms(self) -> list[Term]:
        return [self.across, self.along, *self.heads]

    def window(self, frames: slice) -> Picture:
        return Picture(
            self.across.window(frames),
            self.along.window(frames),
            [each.window(frames) for each in self.heads],
        )

    def carried(self, roots: np.ndarray, old: EstimatedCamera, new: EstimatedCamera) -> Picture:
        """For the body at `roots` (F, 3), once it is carried from one camera to the other."""
        rotations, moved = carried(roots, old.camera, new.camera)
        measurement, shifts = self.across.measurement, moved - (rotations @ roots[..., None])[..., 0]
        direction = (rotations @ self.along.direction[..., None])[..., 0]
        turn = quaternions.from_matrix(rotations)[:, None]
        heads = [replace(each, targets=quaternions.multiply(turn, each.targets)) for each in self.heads]
        if isinstance(measurement, Carried):
            shifts += (rotations @ measurement.shifts[..., None])[..., 0]
            rotations, measurement = rotations @ measurement.rotations, measurement.measurement
        across = replace(self.across, measurement=Carried(measurement, rotations, shifts))
        return Picture(across, replace(self.along, direction=direction), heads)


@dataclass(frozen=True, eq=False)
class Placement:
    """The camera as a block. The lead's own terms must be the ones that do not move with it."""

    camera: EstimatedCamera  # on the lead's rows
    picture: Picture
    prior: Callable[[EstimatedCamera], np.ndarray]  # residuals in standard deviations
    free: np.ndarray  # (UNKNOWNS,) bool
    steps: tuple[np.ndarray, ...] = ()  # that the camera has taken
    shape: tuple[int, ...] = (UNKNOWNS,)

    def cost(self, lead: Posed) -> float:
        return float(
            PoseProblem(self.picture.terms).cost(lead).sum() + np.sum(self.prior(self.camera) ** 2) / 2
        )

    def linearize(self, lead: Posed, equations: NormalEquations) -> BlockEquations:
        residuals = self.prior(self.camera)
        by_camera, by_prior = np.zeros((len(lead), lead.size, UNKNOWNS)), np.zeros((len(residuals), UNKNOWNS))
        for unknown in np.flatnonzero(self.free):
            camera = self.camera.stepped(_DIFFERENCE * np.eye(UNKNOWNS)[unknown])
            motion = carried_motion(lead.motion, self.camera, camera)
            by_camera[:, :3, unknown] = quaternions.difference(
                lead.motion.rotations[:, 0], motion.rotations[:, 0]
            )
            by_camera[:, -3:, unknown] = motion.root - lead.motion.root
            by_prior[:, unknown] = self.prior(camera) - residuals
        by_camera, by_prior = by_camera / _DIFFERENCE, by_prior / _DIFFERENCE
        border, flat = equations.times(by_camera), by_camera.reshape(-1, UNKNOWNS)
        corner = flat.T @ border.reshape(flat.shape) + by_prior.T @ by_prior
        gradient = equations.gradient.ravel() @ flat + residuals @ by_prior
        for term in self.picture.terms:
            term.accumulate(lead, equations)
        return BlockEquations(gradient, corner, border)

    def stepped(self, step: np.ndarray, lead: Posed) -> tuple[Placement, Posed]:
        camera = self.camera.stepped(step)
        picture = self.picture.carried(lead.motion.root, self.camera, camera)
        moved = replace(lead, motion=carried_motion(lead.motion, self.camera, camera))
        return replace(self, camera=camera, picture=picture, steps=(*self.steps, step)), moved


def carried_motion(motion: Motion, old: EstimatedCamera, new: EstimatedCamera) -> Motion:
    """The motion that looks to `new` as this one does to `old`."""
    matrices, root = carried(motion.root, old.camera, new.camera)
    rotations = motion.rotations.copy()
    rotations[:, 0] = quaternions.multiply(quaternions.from_matrix(matrices), rotations[:, 0])
    return replace(motion, rotations=quaternions.make_continuous(rotations), root=root)


def fit_scene(
    poses: Motion,
    picture: Picture,
    terms: Sequence[Term],
    camera: EstimatedCamera,
    levelling: Levelling | None,
    stage: Stage,
) -> tuple[Solution[Motion], tuple[np.ndarray, ...]]:
    """Fits `poses` to the `picture` and the `terms`, and returns the steps that place their `camera` too.

    Without `levelling` the camera stays. A long take places it by one stretch, and the rest follows.
    """
    parts: list[Solution] = []
    steps: tuple[np.ndarray, ...] = ()
    if levelling is not None:
        rows = _widest_stretch(poses)
        # Residuals are correlated in time, so the prior gets more weight in a longer take.
        weight = np.sqrt(max(len(poses[rows]) / poses.fps, 1.0) * MONOCULAR.camera_prior_rate)
        block = Placement(
            camera[rows],
            picture.window(rows),
            lambda each: weight * levelling.residuals(each),
            levelling.free,
        )
        problem = BlockProblem(PoseProblem([term.window(rows) for term in terms]))
        solution = minimize(problem, (articulated(poses[rows]), block), stage.iterations, stage.tolerance)
        posed, block = solution.state
        if len(posed) == len(poses):
            return solution.with_state(posed.motion), block.steps
        parts, steps, placed = [solution], block.steps, camera.stepped(*block.steps)
        picture, poses = picture.carried(poses.root, camera, placed), carried_motion(poses, camera, placed)
        poses.rotations[rows], poses.root[rows] = posed.motion.rotations, posed.motion.root
    whole = solve_motion(articulated(poses), [*terms, *picture.terms], stage.iterations, stage.tolerance)
    return Solution.of_parts(whole.state, [*parts, whole]), steps


def _widest_stretch(poses: Motion) -> slice:
    """The seconds in which the performer covers the most ground, which shows the floor best."""
    length = min(round(MONOCULAR.scene_seconds * poses.fps), len(poses))
    starts = np.unique(np.linspace(0, len(poses) - length, 4 * len(poses) // length).astype(int))
    best = max(starts, key=lambda start: poses.root[start : start + length, :2].var(0).sum())
    return slice(best, best + length)
