"""What the two fits of a retarget share: limbs whose ends are shifted, and costs on those shifts.

A whole pose has too many unknowns for takes of this length. Contacts are linear in the shift of a hand or a
foot, so a few steps are enough, and closed-form IK then finds the joints.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...body.landmarks import Landmarks
from ...fitting.equations import NormalEquations
from ...fitting.posed import Term
from ...fitting.terms.points import PointTerm
from ...fitting.terms.smoothness import SmoothPoints
from ...geometry import quaternions, two_bone
from ..alignment import HINGES
from ..settings import CONTACT
from .gaps import PosedVolumes


def _stencil(order: int) -> np.ndarray:
    return np.diff(np.eye(order + 1), order, axis=0)[0]


class Costs:
    """The normal equations of one step. Each cost names the `columns` of the unknowns that it depends on."""

    def __init__(self, frames: int, size: int, fps: float, order: int) -> None:
        self.equations, self.fps, self.order = NormalEquations(frames, size, order), fps, order

    def step(self) -> np.ndarray:
        return self.equations.solve(0.0)

    def add(
        self, columns: slice, jacobian: np.ndarray, *parts: tuple[np.ndarray, np.ndarray | float]
    ) -> None:
        """Values with the `jacobian` (F, R, N), as `parts` of residuals and their information.

        Residuals (F - k, R) are those of the values' k-th differences.
        """
        frames = len(jacobian)
        width = max(frames - len(residuals) for residuals, _ in parts) + 1
        pull, coupling = np.zeros(jacobian.shape[:2]), np.zeros((width, *jacobian.shape[:2]))
        for residuals, information in (part for part in parts if len(part[0])):
            count = len(residuals)
            stencil = _stencil(frames - count)
            for first, factor in enumerate(stencil):
                pull[first : first + count] += factor * information * residuals
                for gap, other in enumerate(stencil[first:]):
                    coupling[gap, first : first + count] += factor * other * information
        self.equations.gradient[:, columns] += (pull[:, None] @ jacobian)[:, 0]
        transposed = np.ascontiguousarray(jacobian.swapaxes(1, 2))
        for gap, weights in enumerate(coupling[:frames]):
            weighted = (transposed * weights[:, None])[: frames - gap]
            self.equations.blocks[gap, : frames - gap, columns, columns] += weighted @ jacobian[gap:]

    def add_change(self, columns: slice, jacobian: np.ndarray, change: np.ndarray, seconds: float) -> None:
        """A `change` (F, R), in its sigmas, is small, and takes about `seconds` to come and go."""
        orders = range(self.order + 1)
        rates = [(np.diff(change, k, axis=0), (seconds * self.fps) ** (2 * k)) for k in orders]
        self.add(columns, jacobian, *rates)

    def slow(self, columns: slice, sigma: float, seconds: float) -> None:
        """Damps the step as `add_change` would, so that it is smooth even where no limit is known."""
        blocks = np.einsum("kfii->kfi", self.equations.blocks[:, :, columns, columns])
        for order in range(min(self.order + 1, blocks.shape[1])):
            stencil, count = _stencil(order), blocks.shape[1] - order
            for first, factor in enumerate(stencil):
                for gap, other in enumerate(stencil[first:]):
                    blocks[gap, first : first + count] += (
                        factor * other * (seconds * self.fps) ** (2 * order) / sigma**2
                    )

    def add_rows(
        self, frames: np.ndarray, jacobian: np.ndarray, residuals: np.ndarray, information: np.ndarray | float
    ) -> None:
        """One residual on each of some `frames`, with its `jacobian` (N, size)."""
        weighted = jacobian * np.reshape(information, (-1, 1))
        self.equations.gradient[frames] += weighted * residuals[:, None]
        self.equations.blocks[0, frames] += weighted[:, :, None] * jacobian[:, None]

    def add_terms(
        self,
        columns: slice,
        terms: Sequence[Term],
        landmarks: Landmarks,
        points: np.ndarray,
        jacobian: np.ndarray,
    ) -> None:
        """`contact_terms` on `landmarks` that are at `points` (F, P, 3), with the `jacobian` (F, P, 3, N).

        The floor's term sets their heights, so they are kept from sliding only along it.
        """
        for term in terms:
            assert isinstance(term, PointTerm | SmoothPoints)
            own = [landmarks.names.index(name) for name in term.landmarks.names]
            if isinstance(term, PointTerm):
                hessian, gradient = term.measurement.derivatives(points[:, own])
                information = np.maximum(hessian[..., 2, 2], 1e-30)
                if hessian.any():
                    self.add(columns, jacobian[:, own, 2], (gradient[..., 2] / information, information))
            else:
                slips = (np.diff(points[:, own], axis=0) - np.asarray(term.expected)[:-1] / self.fps)[..., :2]
                information = (np.asarray(term.inv_sigma)[:-1] * self.fps) ** 2
                information *= term.loss(information * np.sum(slips**2, axis=-1))[1]
                flat = jacobian[:, own, :2].reshape(len(points), 2 * len(own), -1)
                self.add(columns, flat, (slips.reshape(-1, 2 * len(own)), information.repeat(2, axis=1)))


class Limb:
    """A leg or an arm as it was copied."""

    def __init__(self, posed: PosedVolumes, names: tuple[str, ...]) -> None:
        self.names, self.joints = names, posed.skeleton.indices(*names)
        self.top, self.middle, self.end = (posed.place(name).copy() for name in names)
        self._axes = [posed.axes(name).copy() for name in names[:2]]
        self._hinge = posed.axes(names[0]) @ HINGES[names[0]]
        self._back = posed.matrices[:, posed.skeleton.parents[self.joints[0]]].swapaxes(1, 2).copy()
        lengths = np.linalg.norm(posed.skeleton.offsets[self.joints[1:]], axis=-1)
        self.length, self._reach = lengths.sum(), np.linalg.norm(self.end - self.top, axis=-1)
        self._line = quaternions.normalize(self.end - self.top)
        self._longest = two_bone.exact_range(self.top, self.middle, self.end)
        self._shortest = np.minimum(self._reach, CONTACT.fold * self.length)
        # By how much the limb shortens as each of its bones turns by a radian: hardly at all when straight.
        area = 2 * np.linalg.norm(np.cross(self.middle - self.top, self.end - self.middle), axis=-1)
        self._lever = np.maximum(area, CONTACT.straight * lengths.prod()) / np.maximum(
            self._reach, lengths.min()
        )

    def add_change(
        self,
        costs: Costs,
        columns: slice,
        shift: np.ndarray,
        by_unknowns: np.ndarray,
        trust: float = np.inf,
        seconds: float = CONTACT.release,
    ) -> None:
        """What it costs to `shift` (F, 3) the end against the top: the swing, the bend, and the reach.

        It takes `seconds` to come and go. A step of more than `trust` of the limb's length is slowed.
        """
        span = self.end - self.top + shift
        reach = np.linalg.norm(span, axis=-1, keepdims=True)
        line, lever = span / reach, self._lever[:, None]
        change = np.hstack(
            [(self._back @ (line - self._line)[..., None])[..., 0], (reach - self._reach[:, None]) / lever]
        )
        across = (self._back - (self._back @ line[..., None]) * line[:, None]) / reach[..., None]
        jacobian = np.concatenate([across, (line / lever)[:, None]], 1).reshape(-1, 3) @ by_unknowns
        jacobian, sigma = jacobian.reshape(len(span), 4, -1), CONTACT.joint_sigma
        costs.add_change(columns, jacobian / sigma, change / sigma, seconds)
        if trust < np.inf:
            costs.slow(columns, trust * self.length, CONTACT.release)
        beyond = reach - np.clip(reach, self._shortest[:, None], self._longest[:, None])
        if beyond.any():
            information = (beyond != 0) / (CONTACT.sigma * self.length) ** 2
            costs.add(columns, (line @ by_unknowns)[:, None], (beyond, information))

    def pose(self, posed: PosedVolumes, shift: np.ndarray, rows: np.ndarray | slice) -> None:
        """Moves the limb of `posed` on some frames. Its end keeps its rotation."""
        ends = self.end[rows]
        turns = two_bone.solve(self.top[rows], self.middle[rows], ends, ends + shift[rows], self._hinge[rows])
        for joint, child, turn, axes in zip(self.joints, self.joints[1:], turns, self._axes):
            posed.matrices[rows, joint] = turned = quaternions.to_matrix(turn) @ axes[rows]
            posed.joints[rows, child] = posed.joints[rows, joint] + turned @ posed.skeleton.offsets[child]
