"""BundleMoCap++ (thesis 6.2.5): each bundle of frames is a curve through three latent keyframes.

A few codes explain hundreds of detections, and every code decodes to a human pose, so bad detections
are outvoted and gaps are filled. The curve cannot follow anything quicker than a bundle, such as a
footfall; refinement.py restores that. Unlike in the thesis, neighbouring bundles are solved together,
so an early mistake is not frozen into the key that they share.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.motion import Motion
from ...fitting.equations import NormalEquations
from ...fitting.parameters import ParameterMap
from ...fitting.pose import PoseProblem
from ...fitting.posed import Posed, Term
from ...fitting.solver import Solution, minimize
from ...fitting.windows import solve_in_windows
from ...geometry import quaternions, sphere
from ...priors.sposer import SPoser, load_sposer, onto_sphere
from ...progress import SILENT, Progress
from .schedule import SCHEDULE
from .settings import FIT


@dataclass(frozen=True, eq=False)
class LatentKeys:
    """A key's step is a tangent to its code, a rotation of the root about its own axes, and a shift."""

    codes: np.ndarray  # (N, size)
    quats: np.ndarray  # (N, 4), with aligned signs
    roots: np.ndarray  # (N, 3)

    @property
    def values(self) -> np.ndarray:
        return np.hstack([self.codes, self.quats, self.roots])

    def tangents(self) -> np.ndarray:
        """(N, size + 7, size + 6): how `values` change with a step."""
        count, size = self.codes.shape
        tangents = np.zeros((count, size + 7, size + 6))
        tangents[:, :size, :size] = np.eye(size) - 1 / size - self.codes[:, :, None] * self.codes[:, None]
        tangents[:, size:-3, size:-3] = _rotation_axes(self.quats) / 2
        tangents[:, -3:, -3:] = np.eye(3)
        return tangents

    def stepped(self, step: np.ndarray) -> LatentKeys:
        """Algorithm 1: the step is projected onto the tangent space, and the result back onto the sphere."""
        along = step[:, :-6] - self.codes * np.sum(step[:, :-6] * self.codes, axis=1, keepdims=True)
        quats = quaternions.multiply(self.quats, quaternions.from_rotvec(step[:, -6:-3]))
        return LatentKeys(onto_sphere(self.codes + along), quats, self.roots + step[:, -3:])


def _rotation_axes(quats: np.ndarray) -> np.ndarray:
    """(N, 4, 3) orthonormal tangents at unit quaternions: rotations about their own X, Y and Z."""
    return quaternions.multiply(quats[:, None], np.eye(4)[1:]).swapaxes(1, 2)


class LatentSplineProblem:
    """`order` 2 is SIDER2 over three keys a bundle; 1 is the earlier BundleMoCap's SLERP over two."""

    def __init__(self, motion: Motion, terms: Sequence[Term], prior: SPoser, order: int = 2) -> None:
        self._motion, self._frames, self._prior, self._order = motion, PoseProblem(terms), prior, order
        self._count = max(1, round((len(motion) - 1) / max(FIT.bundle_seconds * motion.fps, 2)))
        position = np.linspace(0, self._count, len(motion))
        self._bundle = np.minimum(position.astype(int), self._count - 1)
        self._t = t = position - self._bundle
        self._members = [order * self._bundle + key for key in range(order + 1)]
        self._shares = [1 - t, t] if order == 1 else [(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)]
        self._parameters = ParameterMap.of(motion.skeleton, np.append(0, prior.joints), precision=np.float32)
        self._latest: tuple[LatentKeys, Posed] | None = None

    def start(self) -> LatentKeys:
        poses = self._motion.sampled(np.linspace(0, len(self._motion) - 1, self._order * self._count + 1))
        return LatentKeys(
            self._prior.encode(poses.rotations),
            quaternions.make_continuous(poses.rotations[:, 0]),
            poses.root,
        )

    def posed(self, keys: LatentKeys) -> Posed:
        """Thesis Eq. 6.9 and 6.10. The solver asks again for the keys that it has just accepted."""
        if self._latest is None or self._latest[0] is not keys:
            rotations = self._prior.decode_into(self._motion.rotations, self._curve(keys.codes))
            rotations[:, 0] = self._curve(keys.quats)
            root = sum(
                share[:, None] * keys.roots[rows]
                for share, rows in zip(self._shares, self._members, strict=True)
            )
            motion = replace(self._motion, rotations=rotations, root=np.asarray(root))
            self._latest = keys, Posed(motion, self._parameters)
        return self._latest[1]

    def cost(self, state: LatentKeys) -> float:
        away = state.codes - self._prior.code_mean
        priors = np.sum(away @ self._prior.code_information * away)
        priors += np.sum(np.diff(state.values, axis=0) ** 2) / FIT.step_sigma**2
        return float(self._frames.cost(self.posed(state)).sum() + priors / 2)

    def linearize(self, state: LatentKeys) -> NormalEquations:
        frames, tangents = self._frames.linearize(self.posed(state)), state.tangents()
        jacobian = self._frame_jacobian(state, tangents)
        weighted = frames.blocks[0] @ jacobian
        size, width = tangents.shape[2], self._order + 1
        equations = NormalEquations(len(tangents), size, self._order)
        bounds = np.searchsorted(self._bundle, np.arange(self._count + 1))
        for bundle, (start, stop) in enumerate(zip(bounds[:-1], bounds[1:], strict=True)):
            stacked = jacobian[start:stop].reshape(-1, width * size)
            blocks = (stacked.T @ weighted[start:stop].reshape(stacked.shape)).reshape(
                width, size, width, size
            )
            first = self._order * bundle
            equations.gradient[first : first + width] += (
                frames.gradient[start:stop].ravel() @ stacked
            ).reshape(width, size)
            for row, column in zip(*np.triu_indices(width), strict=True):
                equations.blocks[column - row, first + row] += blocks[row, :, column]
        self._add_priors(state, tangents, equations)
        return equations

    def retract(self, state: LatentKeys, step: np.ndarray) -> LatentKeys:
        return state.stepped(step)

    def _curve(self, values: np.ndarray) -> np.ndarray:
        keys = [values[rows] for rows in self._members]
        return (
            sphere.slerp(keys[0], keys[1], self._t)
            if self._order == 1
            else sphere.sider2(keys[0], keys[1], keys[2], self._t)
        )

    def _curve_jacobians(
        self, values: np.ndarray, tangents: np.ndarray, by_curve: np.ndarray
    ) -> list[np.ndarray]:
        """Carries a Jacobian (F, M, N) by the curve's points back to the steps of each frame's keys.

        The curve stays in the span of its keys, so it is differentiated in those few dimensions, plus one
        that stands for all the others.
        """
        width = self._order + 1
        keys = values[self._order * np.arange(self._count)[:, None] + np.arange(width)]
        basis, coordinates = (part[self._bundle] for part in np.linalg.qr(keys.swapaxes(1, 2)))
        points = np.pad(coordinates, ((0, 0), (0, 1), (0, 0))).transpose(2, 0, 1)
        if self._order == 1:
            small: tuple[np.ndarray, ...] = sphere.slerp_jacobians(points[0], points[1], self._t)
        else:
            small = sphere.sider2_jacobians(points[0], points[1], points[2], self._t)
        in_span, jacobian = by_curve @ basis, []
        for partial, rows in zip(small, self._members, strict=True):
            outside = partial[:, -1:, -1:]
            extra = in_span @ (partial[:, :-1, :-1] - outside * np.eye(width)) @ basis.swapaxes(1, 2)
            jacobian.append((outside * by_curve + extra) @ tangents[rows])
        return jacobian

    def _frame_jacobian(self, keys: LatentKeys, tangents: np.ndarray) -> np.ndarray:
        """(F, pose unknowns, keys * key unknowns)"""
        size, frames, width = self._prior.size, len(self._t), len(self._members)
        decoder = self._prior.decode_jacobian(self._curve(keys.codes))
        by_codes = self._curve_jacobians(keys.codes, tangents[:, :size, :size], decoder)
        axes = 2 * _rotation_axes(self._curve(keys.quats)).swapaxes(1, 2)
        by_quats = self._curve_jacobians(keys.quats, tangents[:, size:-3, size:-3], axes)
        jacobian = np.zeros((frames, 3 * len(self._prior.joints) + 6, width, size + 6), np.float32)
        for key, share in enumerate(self._shares):
            jacobian[:, :3, key, size:-3], jacobian[:, 3:-3, key, :size] = by_quats[key], by_codes[key]
            jacobian[:, -3:, key, -3:] = share[:, None, None] * np.eye(3)
        return jacobian.reshape(frames, -1, width * (size + 6))

    def _add_priors(self, keys: LatentKeys, tangents: np.ndarray, equations: NormalEquations) -> None:
        size, transposed = self._prior.size, tangents.swapaxes(1, 2)
        information = self._prior.code_information
        gradient = -np.diff(np.diff(keys.values, axis=0) / FIT.step_sigma**2, axis=0, prepend=0, append=0)
        gradient[:, :size] += (keys.codes - self._prior.code_mean) @ information
        equations.gradient += (transposed @ gradient[..., None])[..., 0]
        stiff = tangents / FIT.step_sigma**2
        own = transposed @ stiff
        equations.blocks[0, 1:] += own[1:]
        equations.blocks[0, :-1] += own[:-1]
        equations.blocks[1, :-1] -= transposed[:-1] @ stiff[1:]
        equations.blocks[0] += transposed[:, :, :size] @ information @ tangents[:, :size]


def fit_bundles(
    motion: Motion, terms: Sequence[Term], order: int = 2, progress: Progress = SILENT
) -> Solution[Motion]:
    """The latent motion that best meets `terms`, which must have no reach."""
    stage, endings = SCHEDULE.bundles, []

    def solve(frames: slice) -> Motion:
        problem = LatentSplineProblem(
            motion[frames], [term.window(frames) for term in terms], load_sposer(), order
        )
        endings.append(solution := minimize(problem, problem.start(), stage.iterations, stage.tolerance))
        return problem.posed(solution.state).motion

    bundle = max(2, round(FIT.bundle_seconds * motion.fps))
    solved = solve_in_windows(motion, solve, FIT.window_bundles * bundle, bundle, progress)
    return Solution.of_parts(solved, endings)
