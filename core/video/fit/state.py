"""A performer's body so far, and the evidence that the next fit should meet."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...fitting.knots import Knots, OnKnots
from ...fitting.losses import SoftL1
from ...fitting.posed import Term
from ...fitting.terms.points import PointTerm, Targets
from ..association.observations import MultiViewObservations
from .settings import FIT


class Hint(Protocol):
    """Evidence besides the pictures."""

    def on(self, knots: Knots) -> Term: ...


@dataclass(frozen=True, eq=False)
class Fit:
    motion: Motion
    landmarks: Landmarks
    observations: MultiViewObservations  # with swaps repaired
    triangulated: np.ndarray | None = None  # (F, K, 3), NaN where no two cameras agree
    hints: tuple[Hint, ...] = ()

    @cached_property
    def points(self) -> np.ndarray:
        return self.landmarks.positions(self.motion)

    def data(self, leniency: float = 1.0) -> PointTerm:
        """The reprojection term, at `leniency` times the noise that this fit shows."""
        noise = leniency * self.observations.noise(self.points)
        return PointTerm(self.landmarks, self.observations.reprojection(noise, self.points))

    def evidence(self, knots: Knots, *, rough: bool, leniency: float = 1.0) -> list[Term]:
        """Terms for the poses on `knots`.

        The reprojection term lets go of a detection that the body is far from, which would lose a limb
        for good. So a `rough` fit is also drawn to the triangulated points, from any distance.
        """
        measurements = [self.data(leniency).measurement]
        if rough and self.triangulated is not None:
            measurements.append(Targets(self.triangulated, 1 / FIT.triangulation_sigma, SoftL1(2.0)))
        return [PointTerm(self.landmarks, OnKnots(measurements, knots)), *(h.on(knots) for h in self.hints)]
