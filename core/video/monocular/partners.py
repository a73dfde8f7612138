"""Keeps a performer out of the others. One camera's depths alone would not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...body.landmarks import Landmarks
from ...body.skeleton import Skeleton
from ...body.supports import Supports
from ...fitting.knots import Knots
from ...fitting.losses import SoftL1
from ...fitting.posed import Term
from ...fitting.terms.clearance import Clearance
from ...fitting.terms.points import PointTerm
from ..fit.keypoint_model import part_of
from ..fit.settings import CONTACT_FIT
from ..fit.state import Fit

# An arm round a partner is mostly hidden, so it is a guess, and must not push the partner away.
_SOLID = ("seat", "back", "shoulder", "head", "knee", "spine1", "spine2")


@dataclass(frozen=True, eq=False)
class Partners:
    own: Landmarks
    obstacles: np.ndarray  # (F, N, 3) centres of the others' balls, NaN where one is absent
    distances: np.ndarray  # (len(own), N)

    @classmethod
    def of(cls, skeleton: Skeleton, span: slice, others: Sequence[tuple[Fit, slice]]) -> Partners:
        """For a body on the timeline's `span`, from the `others` on theirs."""
        own, own_radii = body_balls(skeleton)
        frames, places, radii = np.arange(span.start, span.stop), [], list[float]()
        for fit, theirs in others:
            balls, sizes = body_balls(fit.motion.skeleton)
            solid = np.flatnonzero([part_of(name) in _SOLID for name in balls.names])
            rows = np.clip(frames, theirs.start, theirs.stop - 1) - theirs.start
            there = (rows == frames - theirs.start) & fit.observations.presence()[rows]
            places.append(np.where(there[:, None, None], balls.positions(fit.motion[rows])[:, solid], np.nan))
            radii.extend(sizes[solid])
        return cls(own, np.concatenate(places, axis=1), np.add.outer(own_radii, radii))

    def on(self, knots: Knots) -> list[Term]:
        inv_sigma = 1 / CONTACT_FIT.floor_sigma
        return [
            PointTerm(
                self.own, Clearance(self.obstacles[knots.frames], self.distances, inv_sigma, SoftL1(2.0))
            )
        ]


def body_balls(skeleton: Skeleton) -> tuple[Landmarks, np.ndarray]:
    """The centres and radii of the supports, and of two more balls, as large as the back's, for the belly."""
    supports = Supports.of(skeleton)
    belly = Landmarks.at_joints(skeleton, ("spine1", "spine2"))
    return supports.centres.joined(belly), np.append(supports.radii, [supports.radii.max()] * len(belly))
