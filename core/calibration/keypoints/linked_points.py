"""A body's points as a scene for bundle adjustment: free in each frame, but with bones of one length."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...fitting.equations import BorderedEquations
from ...fitting.losses import Cauchy
from ...geometry import quaternions
from ...observations.gaps import SPREAD
from ..settings import PERFORMER
from ..world.stature import LIMB_BONES, proportions

_BONE_SIGMA = np.sqrt(2) * PERFORMER.noise * SPREAD  # metres: the detector errs at both ends
_HELD = 1e8
_LOSS = Cauchy(2.0)


@dataclass(frozen=True, eq=False)
class LinkedPoints:
    points: np.ndarray  # (F, K, 3), finite
    ends: np.ndarray  # (B, 2) point indices
    kinds: np.ndarray  # (B,) which of the lengths each bone has; left and right share theirs
    measured: np.ndarray  # (F, B) bool
    lengths: np.ndarray  # (S,)
    expected: np.ndarray  # (S,)

    @classmethod
    def of_body(cls, points: np.ndarray, names: Sequence[str], height: float) -> LinkedPoints:
        """`points` are NaN where they are not known, and bones that end there do not count."""
        bones = [(f"{side}_{a}", f"{side}_{b}", (a, b)) for a, b in LIMB_BONES for side in ("left", "right")]
        bones += [(f"left_{part}", f"right_{part}", (part, part)) for part in ("hip", "shoulder")]
        kinds = list(dict.fromkeys(kind for _, _, kind in bones))
        ends = np.array([[names.index(a), names.index(b)] for a, b, _ in bones])
        expected = height * np.array([proportions()[kind] for kind in kinds])
        measured = np.isfinite(points[:, ends, 0]).all(-1)
        return cls(
            np.nan_to_num(points),
            ends,
            np.array([kinds.index(b[2]) for b in bones]),
            measured,
            expected,
            expected,
        )

    def jacobian(self) -> np.ndarray:
        count = self.points.shape[1]
        return np.eye(3 * count).reshape(1, count, 3, 3 * count)

    def prior_cost(self) -> float:
        return (
            float(
                _LOSS(self._stretches() ** 2)[0].sum()
                + self._length_residuals() @ self._information() @ self._length_residuals()
            )
            / 2
        )

    def prior_equations(self) -> BorderedEquations:
        stretches, bones = self._stretches(), np.arange(len(self.ends))
        robust_weights = np.sqrt(_LOSS(stretches**2)[1]) * self.measured
        along = quaternions.normalize(self._vectors()) * robust_weights[..., None] / _BONE_SIGMA
        by_points = np.zeros((*stretches.shape, *self.points.shape[1:]))
        by_points[:, bones, self.ends[:, 1]], by_points[:, bones, self.ends[:, 0]] = along, -along
        by_points = by_points.reshape(*stretches.shape, -1).swapaxes(1, 2)
        by_lengths = -np.eye(len(self.lengths))[self.kinds] * robust_weights[..., None] / _BONE_SIGMA
        flat, residuals = by_lengths.reshape(-1, len(self.lengths)), stretches * robust_weights
        return BorderedEquations(
            by_points @ by_points.swapaxes(1, 2),
            by_points @ by_lengths,
            flat.T @ flat + self._information(),
            np.append(
                by_points @ residuals[..., None],
                residuals.ravel() @ flat + self._information() @ self._length_residuals(),
            ),
        )

    def stepped(self, frames: np.ndarray, shared: np.ndarray) -> LinkedPoints:
        lengths = self.lengths + shared
        return replace(self, points=self.points + frames.reshape(self.points.shape), lengths=lengths)

    def _vectors(self) -> np.ndarray:
        return self.points[:, self.ends[:, 1]] - self.points[:, self.ends[:, 0]]

    def _stretches(self) -> np.ndarray:
        return (
            (np.linalg.norm(self._vectors(), axis=-1) - self.lengths[self.kinds])
            / _BONE_SIGMA
            * self.measured
        )

    def _length_residuals(self) -> np.ndarray:
        return self.lengths - self.expected

    def _information(self) -> np.ndarray:
        """The sum of the lengths is held, or the world would shrink: small bones vary by fewer metres."""
        return np.diag((PERFORMER.build_sigma * self.expected) ** -2.0) + _HELD
