"""A performer's body so far, and the evidence that the next fit should meet."""

from __future__ import annotations

from collections.abc import Sequence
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
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ..association.observations import MultiViewObservations
from .settings import FIT


class Hint(Protocol):
    """Evidence besides the pictures."""

    def on(self, knots: Knots) -> Sequence[Term]: ...


@dataclass(frozen=True, eq=False)
class Fit:
    motion: Motion
    landmarks: Landmarks
    observations: MultiViewObservations  # with swaps repaired
    triangulated: np.ndarray | None = None  # (F, K, 3), NaN where no two cameras agree
    hints: tuple[Hint, ...] = ()
    least_noise: float = 0.0  # in body spreads; one camera's residuals understate the noise
    misfit: float = np.inf  # in body spreads, that is left when each pose is fitted freely

    @cached_property
    def points(self) -> np.ndarray:
        return self.landmarks.positions(self.motion)

    def noise(self) -> np.ndarray:
        """(C, K) pixels: the standard deviation that this fit shows."""
        return np.maximum(
            self.observations.noise(self.points), self.least_noise * self.observations.sizes[:, None]
        )

    def data(self, leniency: float = 1.0) -> PointTerm:
        """The reprojection term, at `leniency` times the noise."""
        noise = leniency * self.noise()
        return PointTerm(self.landmarks, self.observations.reprojection(noise, self.points))

    def evidence(self, knots: Knots, *, rough: bool, leniency: float = 1.0) -> list[Term]:
        """Terms for the poses on `knots`.

        The reprojection term lets go of a detection that the body is far from, which would lose a limb
        for good. So a `rough` fit is also drawn to the triangulated points, from any distance.
        """
        measurements = [self.data(leniency).measurement]
        if rough and self.triangulated is not None:
            measurements.append(Targets(self.triangulated, 1 / FIT.triangulation_sigma, SoftL1(2.0)))
        return [
            PointTerm(self.landmarks, OnKnots(measurements, knots)),
            *(term for hint in self.hints for term in hint.on(knots)),
        ]


@dataclass(frozen=True, eq=False)
class FittedShot:
    fits: list[Fit]  # each over its performer's span of the timeline
    doubts: list[np.ndarray]  # for each fit, (F,) as Performance.doubt
    cameras: tuple[Camera, ...]  # on the timeline, in the new world
    new_from_old: Similarity | None
    notes: list[str]
