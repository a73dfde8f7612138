"""The map from a frame's unknowns to the steps of its joints."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..body.freedoms import Freedom
from ..body.skeleton import Skeleton
from ..geometry import quaternions


@dataclass(frozen=True, eq=False)
class ParameterMap:
    """A joint's step is a rotation about its own axes. The root's shift follows the joints' as one more row.

    The balls' unknowns come first, in the order of `joints`, and the shift's come last.
    """

    joints: np.ndarray  # (N,) that are free
    basis: np.ndarray  # (N, or N + 1 with the shift, 3, size): the steps that each unknown gives
    moves: np.ndarray  # (len(basis), J) bool: whether each row moves each bone
    # Single precision makes Jacobians twice as fast. It suits fits whose terms are of similar stiffness.
    precision: type[np.floating] = np.float64

    @classmethod
    def of(
        cls,
        skeleton: Skeleton,
        joints: np.ndarray,
        free_root: bool = True,
        freedoms: Iterable[Freedom] = (),
        precision: type[np.floating] = np.float64,
    ) -> ParameterMap:
        """A free joint that none of the `freedoms` names is a ball."""
        names, rows = [skeleton.names[joint] for joint in joints], len(joints) + free_root
        own = [np.outer([each.shares.get(name, 0.0) for name in names], each.axis) for each in freedoms]
        named = np.pad(np.reshape(own, (len(own), len(names), 3)), ((0, 0), (0, int(free_root)), (0, 0)))
        named = named[named.any((1, 2))]
        balls = np.eye(3 * rows).reshape(-1, rows, 3)[np.repeat(~named.any((0, 2)), 3)]
        turns, shifts = np.split(balls, [len(balls) - 3 * free_root])
        moves = np.vstack([skeleton.moves[joints], np.ones((int(free_root), len(skeleton)), dtype=bool)])
        basis = np.concatenate([turns, named, shifts]).transpose(1, 2, 0)
        return cls(np.asarray(joints), np.ascontiguousarray(basis, precision), moves, precision)

    @property
    def size(self) -> int:
        return self.basis.shape[2]

    @property
    def free_root(self) -> bool:
        return len(self.basis) > len(self.joints)

    @cached_property
    def axes(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the axes that some unknown moves. Kinematic Jacobians are built for these alone."""
        rows, axes = np.nonzero(self.basis.any(-1))
        # In the order of the unknowns, so that balls and hinges need no mixture.
        order = np.argsort((self.basis[rows, axes] != 0).argmax(-1), kind="stable")
        return rows[order], axes[order]

    @cached_property
    def nearer(self) -> np.ndarray:
        """(A, A) of `axes`: 1 where the second lies nearer to the root on the first's chain; 0.5 on a tie."""
        nearer = np.zeros((len(self.moves), len(self.moves)), self.precision)
        nearer[: len(self.joints)] = self.moves[:, self.joints].T
        np.fill_diagonal(nearer, 0.5)
        return nearer[np.ix_(self.axes[0], self.axes[0])]

    def constrained(self, rotations: np.ndarray) -> np.ndarray:
        """The nearest (F, J, 4) local rotations that the unknowns reach from the rest pose."""
        basis = self.basis[: len(self.joints)].reshape(-1, self.size).astype(float)
        rotvecs = quaternions.to_rotvec(rotations[:, self.joints]).reshape(len(rotations), -1)
        nearest = (rotvecs @ (basis @ np.linalg.pinv(basis))).reshape(len(rotations), -1, 3)
        rotations = rotations.copy()
        rotations[:, self.joints] = quaternions.from_rotvec(nearest)
        return quaternions.make_continuous(rotations)

    def from_axes(self, jacobian: np.ndarray) -> np.ndarray:
        """A Jacobian (..., A) by `axes`, as one by the unknowns."""
        if self._mixture is None:
            return jacobian
        return (jacobian.reshape(-1, len(self._mixture)) @ self._mixture).reshape(*jacobian.shape[:-1], -1)

    def from_joints(self, jacobian: np.ndarray) -> np.ndarray:
        """A Jacobian (..., rows, 3) by the first rows' steps, as one by the unknowns."""
        basis = self.basis[: jacobian.shape[-2]].reshape(-1, self.size)
        return (jacobian.reshape(-1, len(basis)) @ basis).reshape(*jacobian.shape[:-2], self.size)

    def add_joint_blocks(self, blocks: np.ndarray, values: np.ndarray) -> None:
        """Adds (F, rows, 3, 3) `values`, each of one row's step, to (F, size, size) `blocks`."""
        first, second, products = self._pairs
        flat = values.reshape(len(values), 9 * values.shape[1]).astype(self.precision, copy=False)
        blocks[:, first, second] += flat @ products[: flat.shape[1]]

    def add_joint_weights(self, blocks: np.ndarray, weights: np.ndarray) -> None:
        """Likewise for blocks that are (F, rows) `weights` times the identity."""
        first, second, products = self._pairs
        traces = products.reshape(-1, 9, len(first))[: weights.shape[1], ::4].sum(1)
        blocks[:, first, second] += weights.astype(self.precision) @ traces

    @cached_property
    def _mixture(self) -> np.ndarray | None:
        mixture = self.basis[self.axes]
        return None if np.array_equal(mixture, np.eye(self.size)) else mixture

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pairs of unknowns that share a row, and what each entry of a row's block gives to each pair."""
        touches = self.basis.any(1)
        first, second = np.nonzero(touches.T @ touches)
        products = self.basis[:, :, None, first] * self.basis[:, None, :, second]
        return first, second, products.reshape(-1, len(first))
