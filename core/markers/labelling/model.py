"""The labelling model: a body with a marker layout, matched and fitted to single frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import built_in_body
from ...body.motion import Motion
from ...fitting.pose import body_joints
from ...fitting.posed import Posed
from ...observations.gaps import median_of_seen
from ..fit.pose_prior import gaussian_prior
from ..fit.poses import fit_poses, marker_residuals
from ..fit.settings import FIT
from ..fit.uncertainty import MEDIAN_RESIDUAL
from ..layouts.layout import Layout
from ..settings import MARKERS
from ..subject.attachment import local_positions
from ..subject.settings import SUBJECT
from ..subject.shape import fit_offsets, grown
from .assign.assignment import LOSS, best_matches, costs_of, match_costs, pick
from .assign.settings import ASSIGNMENT
from .tracks.tracklets import NONE


@dataclass(frozen=True, eq=False)
class Matched:
    """Frames with a pose each, and the points that go with it."""

    poses: Motion
    matches: np.ndarray  # (N, L) each marker's point, or NONE
    cost: np.ndarray  # (N,) of the matches and the pose

    def __getitem__(self, rows: np.ndarray) -> Matched:
        return Matched(self.poses[rows], self.matches[rows], self.cost[rows])

    def overwrite(self, rows: np.ndarray, other: Matched) -> None:
        self.poses.rotations[rows], self.poses.root[rows] = other.poses.rotations, other.poses.root
        self.matches[rows], self.cost[rows] = other.matches, other.cost


@dataclass(frozen=True, eq=False)
class LabellingModel:
    layout: Layout
    betas: np.ndarray
    landmarks: Landmarks  # the layout on this performer
    sigma: np.ndarray  # (L,) metres

    @classmethod
    def of(cls, layout: Layout, betas: np.ndarray) -> LabellingModel:
        """Before anything is known of where this performer's markers were put."""
        landmarks = grown(built_in_body(), layout.landmarks, betas)
        return cls(
            layout, betas, landmarks, np.hypot(ASSIGNMENT.spread_share * layout.spread, MARKERS.skin_sigma)
        )

    def select(self, rows: np.ndarray) -> LabellingModel:
        layout, landmarks = self.layout.at_rows(rows), self.landmarks.at_rows(rows)
        return LabellingModel(layout, self.betas, landmarks, self.sigma[rows])

    def recentred(self, poses: Motion, positions: np.ndarray) -> LabellingModel:
        """With each marker where its (N, L, 3) `positions` mostly are."""
        usual = median_of_seen(local_positions(poses, self.landmarks.bones, positions), 0)
        offsets = np.where(np.isnan(usual), self.landmarks.offsets, usual)
        return replace(self, landmarks=replace(self.landmarks, offsets=offsets))

    def shaped(self, poses: Motion) -> Motion:
        return replace(poses, skeleton=built_in_body().skeleton(self.betas), betas=self.betas)

    def costs(
        self, poses: Motion, clouds: np.ndarray, pins: np.ndarray | None = None, slack: float = 0.0
    ) -> np.ndarray:
        """(N, P, L). `pins` (N, P) is the marker that the animator says a point is, or NONE."""
        expected = self.landmarks.positions(poses)
        costs = match_costs(clouds, expected, self.sigma, slack)
        if pins is not None and (pins != NONE).any():
            # Another performer's pins fall outside the gate.
            frames, points = np.nonzero(
                np.linalg.norm(pick(expected, pins) - clouds, axis=-1) < MARKERS.link_distance
            )
            costs[frames, points] = 0.0
            costs[frames, points, pins[frames, points]] = ASSIGNMENT.fixed_cost
        return costs

    def fit(self, poses: Motion, positions: np.ndarray, slack: float = 0.0, iterations: int = 2) -> Motion:
        sigma, priors = np.hypot(self.sigma, slack), [gaussian_prior(FIT.gaussian_weight)]
        return fit_poses(
            poses, self.landmarks, positions, sigma, priors=priors, loss=LOSS, iterations=iterations
        )

    def settle(
        self,
        poses: Motion,
        clouds: np.ndarray,
        slacks: Sequence[float] = ASSIGNMENT.wide,
        pins: np.ndarray | None = None,
        preferred: np.ndarray | None = None,
        share: int = 1,
    ) -> Matched:
        """Matches and fits in turn, ever more strictly. `preferred` (N, L) matches are favoured.

        Each run of `share` frames gets one match, for clouds whose columns are tracks.
        """
        poses = self.shaped(poses)
        for slack in slacks:
            costs = self.costs(poses, clouds, pins, slack)
            if preferred is not None:
                frames, markers = np.nonzero(preferred != NONE)
                costs[frames, preferred[frames, markers], markers] -= ASSIGNMENT.match_reward
            matches = np.repeat(
                best_matches(costs.reshape(-1, share, *costs.shape[1:]).mean(1)), share, axis=0
            )
            matches[np.isnan(pick(clouds[..., 0], matches))] = NONE
            poses = self.fit(poses, pick(clouds, matches), slack / 2)
        return self.scored(poses, clouds, matches, pins)

    def scored(
        self, poses: Motion, clouds: np.ndarray, matches: np.ndarray, pins: np.ndarray | None = None
    ) -> Matched:
        costs = np.minimum(costs_of(self.costs(poses, clouds, pins), matches), 0.0)
        return Matched(poses, matches, costs.sum(1) + self.pose_cost(poses))

    def pose_cost(self, poses: Motion) -> np.ndarray:
        return gaussian_prior(FIT.gaussian_weight).cost(Posed.of(poses, body_joints(poses)))

    def calibrated(
        self, poses: Motion, positions: np.ndarray, iterations: int = 3
    ) -> tuple[LabellingModel, Motion]:
        """With the shape, offsets and deviations that (N, L, 3) labelled `positions` show."""
        layout = self.layout
        noise = np.minimum(self.sigma, ASSIGNMENT.reference_sigma)
        poses, landmarks = fit_offsets(
            built_in_body(),
            poses,
            self.landmarks,
            positions,
            noise,
            layout.landmarks,
            layout.spread,
            iterations,
        )
        return LabellingModel(
            layout, poses.betas, landmarks, marker_sigmas(poses, landmarks, positions, layout)
        ), poses


def marker_sigmas(poses: Motion, landmarks: Landmarks, positions: np.ndarray, layout: Layout) -> np.ndarray:
    """(L,) from the markers' residuals. A marker that was seldom seen keeps some of the layout's spread."""
    distances = np.minimum(marker_residuals(poses, landmarks, positions), MARKERS.same_marker)
    counts = np.isfinite(distances).sum(0)
    usual = np.nansum(distances, axis=0) / np.maximum(counts, 1) / MEDIAN_RESIDUAL
    return np.sqrt(
        usual**2 + SUBJECT.least_sigma**2 + (ASSIGNMENT.spread_share * layout.spread / (1 + counts)) ** 2
    )
