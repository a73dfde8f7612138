"""A performer's body so far, and the evidence that the next fit should meet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...fitting.knots import Knots, OnKnots
from ...fitting.losses import SoftL1
from ...fitting.posed import Term
from ...fitting.solver import Solution
from ...fitting.terms.points import PointTerm, Targets
from ...fitting.terms.rotations import Orientations
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...log import LOG
from ..association.observations import MultiViewObservations
from ..faces.heads import head_terms
from .schedule import Stage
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
    endings: Mapping[str, Solution[None]] = field(default_factory=dict)  # how each stage's fit ended
    floor: float | None = None  # its height, once one camera's solve has found it
    sound: np.ndarray | None = (
        None  # (F,) bool, once judged: what the cameras see of the body is not in doubt
    )

    def after(self, stage: Stage, solution: Solution[Motion], knots: Knots | None = None) -> Fit:
        """With the poses that a `stage` has solved, on its `knots`."""
        LOG.info("%s: %s", stage.name, solution)
        motion = solution.state if knots is None else knots.filled(solution.state, self.motion)
        return replace(self, motion=motion, endings={**self.endings, stage.name: solution.with_state(None)})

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

    def pictures(self, knots: Knots, *, rough: bool = False, leniency: float = 1.0) -> PointTerm:
        """The term of the detections, for the poses on `knots`.

        The reprojection term lets go of a detection that the body is far from, which would lose a limb
        for good. So a `rough` fit is also drawn to the triangulated points, from any distance.
        """
        measurements = [self.data(leniency).measurement]
        if rough and self.triangulated is not None:
            measurements.append(Targets(self.triangulated, 1 / FIT.start_sigma, SoftL1(2.0)))
        return PointTerm(self.landmarks, OnKnots(measurements, knots))

    def heads(self, knots: Knots) -> list[Orientations]:
        return head_terms(self.observations, self.motion.skeleton, knots)

    def evidence(self, knots: Knots, *, rough: bool, leniency: float = 1.0) -> list[Term]:
        """That term, the faces' and the hints'."""
        hints = (term for hint in self.hints for term in hint.on(knots))
        return [self.pictures(knots, rough=rough, leniency=leniency), *self.heads(knots), *hints]


@dataclass(frozen=True, eq=False)
class FittedShot:
    fits: list[Fit]  # each over its performer's span of the timeline
    cameras: tuple[Camera, ...]  # on the timeline, in the new world
    new_from_old: Similarity | None
    notes: list[str]
