"""A body that was fitted to some of a take's markers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.motion import Motion
from ...observations.marker_take import MarkerTake
from ..fit.poses import place_markers


@dataclass(frozen=True, eq=False)
class FittedSubject:
    name: str  # the subject prefix; may be empty
    motion: Motion  # one frame for each frame of the take
    landmarks: Landmarks  # under the take's full names
    noise: np.ndarray  # (P,) metres

    def __getitem__(self, frames: slice) -> FittedSubject:
        return replace(self, motion=self.motion[frames])

    def within(self, take: MarkerTake) -> tuple[FittedSubject, np.ndarray]:
        """The performer without the markers that `take` lacks, and the columns of the others."""
        names = [name for name in self.landmarks.names if name in take.names]
        noise = self.noise[[self.landmarks.names.index(name) for name in names]]
        columns = np.array([take.names.index(name) for name in names], dtype=int)
        return replace(self, landmarks=self.landmarks.select(names), noise=noise), columns


def expected_positions(take: MarkerTake, performers: Sequence[FittedSubject]) -> np.ndarray:
    """(F, M, 3) where the bodies have the take's markers; NaN for a marker on no body."""
    expected = np.full(take.positions.shape, np.nan)
    for whole in performers:
        performer, columns = whole.within(take)
        expected[:, columns] = place_markers(performer.motion, performer.landmarks)
        if performer.motion.present is not None:
            expected[np.ix_(~performer.motion.present, columns)] = np.nan
    return expected
