"""Solves for fewer poses than there are frames, while every frame's measurements still count.

Nearly all the cost of a fit lies in the poses' Jacobians, and little in the measurements. So the body is
posed on evenly spaced knots only, and its landmarks reach the frames between along a Catmull-Rom spline.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy.sparse import csr_array

from ..body.motion import Motion
from ..geometry import quaternions
from .terms.points import Measurement

_CATMULL_ROM = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_LINEAR = np.array([[0, 1, 0, 0], [0, -1, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0]])


@dataclass(frozen=True, eq=False)
class Knots:
    places: np.ndarray  # (F,) each frame's fractional knot number, ascending
    count: int

    @classmethod
    def at_rate(cls, motion: Motion, rate: float) -> Knots:
        """About `rate` a second, from the first frame to the last, and never more than frames."""
        count = min(max(round((len(motion) - 1) * rate / motion.fps) + 1, 3), len(motion))
        return cls(np.linspace(0, count - 1, len(motion)), count)

    @property
    def spacing(self) -> float:
        """Frames from one knot to the next."""
        return (len(self.places) - 1) / (self.count - 1) if self.count > 1 else 1.0

    @property
    def frames(self) -> np.ndarray:
        """The frame nearest to each knot."""
        return np.rint(self.spacing * np.arange(self.count)).astype(int)

    def thinned(self, motion: Motion) -> Motion:
        """A motion with a frame for each knot."""
        return replace(motion.sampled(self.spacing * np.arange(self.count)), fps=motion.fps / self.spacing)

    def filled(self, thinned: Motion, whole: Motion) -> Motion:
        """`whole`, with its poses taken from the spline through `thinned`."""
        rotations = quaternions.normalize(self.to_frames(quaternions.make_continuous(thinned.rotations)))
        return replace(whole, rotations=rotations, root=self.to_frames(thinned.root))

    def to_frames(self, values: np.ndarray) -> np.ndarray:
        return _product(self._spline, values)

    def gradient_by_knots(self, gradient: np.ndarray) -> np.ndarray:
        """A gradient by the frames' values, as one by the knots'."""
        return _product(self._spline.T, gradient)

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Each frame's value, shared between the two knots beside it."""
        return _product(self._shares.T, values)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Of the frames around each knot."""
        return (self.summed(values).T / self.summed(np.ones(len(values)))).T

    def window(self, knots: slice) -> tuple[Knots, slice]:
        """Some of the knots, and the frames that lie among them."""
        start, stop, _ = knots.indices(self.count)
        frames = slice(*np.searchsorted(self.places, [start - 1e-6, stop - 1 + 1e-6]))
        return Knots(self.places[frames] - start, stop - start), frames

    @cached_property
    def _spline(self) -> csr_array:
        return self._weights(_CATMULL_ROM)

    @cached_property
    def _shares(self) -> csr_array:
        return self._weights(_LINEAR)

    def _weights(self, basis: np.ndarray) -> csr_array:
        """(F, count). Beyond both ends the knots go on in a straight line."""
        before = np.clip(self.places.astype(int), 0, max(self.count - 2, 0))
        weights = np.vander(self.places - before, 4, increasing=True) @ basis
        columns = before[:, None] + np.arange(-1, 3)
        for outer, end, inner in ((0, 1, 2), (3, 2, 1)):
            beyond = weights[:, outer] * ((columns[:, outer] < 0) | (columns[:, outer] >= self.count))
            weights[:, [outer, end, inner]] += beyond[:, None] * (-1, 2, -1)
        rows, columns = np.repeat(np.arange(len(before)), 4), np.clip(columns, 0, self.count - 1)
        return csr_array((weights.ravel(), (rows, columns.ravel())), shape=(len(before), self.count))


def _product(matrix: csr_array, values: np.ndarray) -> np.ndarray:
    return (matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


@dataclass(frozen=True, eq=False)
class OnKnots:
    """Measurements of every frame, as one of the knots' points.

    The cost and its gradient are exact. The Hessian is gathered on each knot alone, which holds for
    smooth steps and shortens the others. Neighbouring knots share frames, so the fit must couple them.
    """

    measurements: Sequence[Measurement]
    knots: Knots

    def cost(self, points: np.ndarray) -> np.ndarray:
        points = self.knots.to_frames(points)
        return self.knots.summed(np.sum([each.cost(points) for each in self.measurements], axis=0))

    def derivatives(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = self.knots.to_frames(points)
        hessians, gradients = zip(*(each.derivatives(points) for each in self.measurements), strict=True)
        return self.knots.summed(reduce(np.add, hessians)), self.knots.gradient_by_knots(
            reduce(np.add, gradients)
        )

    def window(self, frames: slice | np.ndarray) -> OnKnots:
        assert isinstance(frames, slice)
        knots, among = self.knots.window(frames)
        return OnKnots([each.window(among) for each in self.measurements], knots)
