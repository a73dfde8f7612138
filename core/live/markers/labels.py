"""Names the points of one frame after another, without knowing what comes next.

Labels go along their tracklets, and a body that follows them names the points that are new. That alone would
keep a mistake for ever, so other labellings are tried against it in turn: the landmark network's, which owes
nothing to the past (thesis 5.3.2), and the variations that the labeller of whole takes searches.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle

import numpy as np

from ...body.motion import Motion
from ...fitting.posed import Term
from ...fitting.terms.rotations import HoldRotations
from ...markers.fit.pose_prior import gaussian_prior
from ...markers.fit.poses import fit_poses
from ...markers.fit.settings import FIT
from ...markers.labelling.assign.assignment import (
    LOSS,
    best_matches,
    costs_of,
    match_costs,
    pick,
    taken_points,
)
from ...markers.labelling.assign.propagation import carried, followed
from ...markers.labelling.assign.search import VARIATIONS, Variation, under_hidden_names
from ...markers.labelling.assign.settings import ASSIGNMENT, PROPAGATION
from ...markers.labelling.model import Matched
from ...markers.labelling.seed.seeds import find_seeds
from ...markers.labelling.settings import LABELLING
from ...markers.labelling.tracks.tracklets import NONE
from ...markers.settings import MARKERS
from ...markers.subject.attachment import local_positions
from ..settings import LIVE
from .opening import Opening, within_reach
from .settings import LIVE_MARKERS

Search = Callable[[Matched, np.ndarray], Matched | None]  # other labellings of a frame's (1, P, 3) points


@dataclass(frozen=True, eq=False)
class Cloud:
    """One frame's points, without those of props."""

    time: float
    points: np.ndarray  # (P, 3)
    ids: np.ndarray  # (P,) of their tracklets
    lengths: np.ndarray  # (P,) of those, so far
    names: tuple[str, ...]  # the sender's


class Labeller:
    def __init__(self, opening: Opening) -> None:
        self.model, self.worn = opening.labeller, opening.shown.copy()
        self.found: Matched | None = None  # the last frame's, unless the performer is away
        self._opening, self._usual_count = opening, opening.count
        self._placed = np.where(opening.shown, LIVE_MARKERS.placing_frames, 0)
        self._tracklets, self._time, self._searched = np.full(len(self.worn), NONE), -np.inf, -np.inf
        self._usual_spare, self._pose = float(opening.spare), opening.poses[-1:]
        self._places, self._speeds = np.zeros((len(self.worn), 3)), np.zeros(len(self.worn))
        self._seconds = 0.0  # since the step before
        seen = np.isfinite(opening.positions[..., 0])
        usual = self.model.scored(
            opening.poses, opening.positions, np.where(seen, np.arange(len(self.worn)), NONE)
        )
        self._usual_cost = np.median(usual.cost / seen.sum(1).clip(1))  # for each marker; it is negative
        variations = (partial(self._varied, vary) for vary in VARIATIONS)
        self._searches: Iterator[Search] = cycle([self._by_network, *variations, self._under_hidden_names])

    def step(self, cloud: Cloud) -> Matched | None:
        """The frame's labels and a rough pose, or None if the performer is not there."""
        self._seconds, self._time = min(cloud.time - self._time, LIVE.lost_seconds), cloud.time
        found = None
        if len(cloud.points) >= LIVE_MARKERS.kept_share * self._usual_count:
            found = self._searched_from(self._tracked(cloud), cloud) if self.found else self._anew(cloud)
        if found and np.sum(found.matches != NONE) < LIVE_MARKERS.kept_share * self._usual_count:
            found = None
        tracked, self.found = self.found is not None, found
        if found:
            places = self.model.landmarks.positions(found.poses)[0]
            self._speeds = tracked * np.linalg.norm(places - self._places, axis=-1) / self._seconds
            self._places = places
            self._tracklets, self._pose = pick(cloud.ids[None], found.matches, NONE)[0], found.poses
            self._place_newcomers(found, cloud)
        return found

    def spare(self, found: Matched, cloud: Cloud) -> int:
        """How many lasting points within reach of the body have no name."""
        left = ~taken_points(found.matches, len(cloud.points))[0]
        lasting = cloud.lengths > PROPAGATION.fleeting_points
        return int(np.sum(left & lasting & within_reach(cloud.points[None], found.poses)))

    def _tracked(self, cloud: Cloud) -> Matched:
        points = cloud.points[None]
        labels = carried(np.arange(len(self.worn))[None], self._tracklets[None], cloud.ids[None])
        # The sender's names count where no tracklet knows better.
        for point, name in enumerate(cloud.names if self._opening.rows else ()):
            if (row := self._opening.rows.get(name)) is not None and labels[0, row] == NONE:
                labels[0, row] = point if point not in labels else NONE
        hold = HoldRotations(self._pose.rotations, 1 / (LIVE_MARKERS.hold_speed * self._seconds))
        priors: list[Term] = [gaussian_prior(FIT.gaussian_weight), hold]

        def fit(poses: Motion, matches: np.ndarray, slack: np.ndarray | float) -> Motion:
            sigma, positions = np.hypot(self.model.sigma, slack), pick(points, matches)
            return fit_poses(
                poses, self.model.landmarks, positions, sigma, priors=priors, loss=LOSS, iterations=1
            )

        def match(poses: Motion, slack: np.ndarray | float) -> np.ndarray:
            costs, markers = self._costs(poses, cloud, slack), np.flatnonzero(labels[0] != NONE)
            costs[0, labels[0, markers], markers] -= ASSIGNMENT.match_reward
            return best_matches(costs)

        poses = fit(followed(self.model, self._pose, pick(points, labels)), labels, ASSIGNMENT.near[0])
        # Tracklets break where a limb is fast, so its markers are looked for further away.
        reach = np.where(labels[0] == NONE, self._strides, 0.0)
        for slack in (reach, reach / 2) if reach.max() > ASSIGNMENT.near[0] else ():
            poses = fit(poses, match(poses, slack), slack)
        return self._scored(poses, cloud, match(poses, 0.0))

    @property
    def _strides(self) -> np.ndarray:
        """(L,) metres that each marker has moved since the step before, if it kept its speed."""
        return self._speeds * self._seconds

    def _costs(self, poses: Motion, cloud: Cloud, slack: np.ndarray | float = 0.0) -> np.ndarray:
        """A point without a past is likelier a ghost than a slow marker, or one that was never seen."""
        points = cloud.points[None].repeat(len(poses), axis=0)
        costs = match_costs(points, self.model.landmarks.positions(poses), self.model.sigma, slack)
        suspicion = LIVE_MARKERS.newcomer_cost / (1 + (self._strides / MARKERS.same_marker) ** 2)
        return (
            costs + np.where(self.worn, suspicion, PROPAGATION.fleeting_cost) * (cloud.lengths == 1)[:, None]
        )

    def _scored(self, poses: Motion, cloud: Cloud, matches: np.ndarray) -> Matched:
        costs = np.minimum(costs_of(self._costs(poses, cloud), matches), 0.0)
        return Matched(poses, matches, costs.sum(1) + self.model.pose_cost(poses))

    def _searched_from(self, found: Matched, cloud: Cloud) -> Matched:
        spare = self.spare(found, cloud)
        lost = spare > round(self._usual_spare) and (self.worn & (found.matches[0] == NONE)).any()
        self._usual_spare = min(spare, self._usual_spare + self._seconds / LIVE_MARKERS.patience)
        if not lost and cloud.time - self._searched < LIVE_MARKERS.search_seconds:
            return found
        self._searched = cloud.time
        tried = next(self._searches)(found, cloud.points[None])
        if tried is None or not len(rows := np.flatnonzero((tried.matches != found.matches).any(1))):
            return found
        tried = self._scored(tried.poses[rows], cloud, tried.matches[rows])
        best = tried[tried.cost.argmin(keepdims=True)]
        if best.cost[0] > found.cost[0] - LIVE_MARKERS.least_gain:
            return found
        # The search has had more iterations, which must not count for its labels.
        found = self._scored(
            self.model.fit(found.poses, pick(cloud.points[None], found.matches)), cloud, found.matches
        )
        return best if best.cost[0] < found.cost[0] - LIVE_MARKERS.least_gain else found

    def _anew(self, cloud: Cloud) -> Matched | None:
        """From the last pose or by the network, if either fits nearly as well as the opening did."""
        if cloud.time - self._searched < LIVE_MARKERS.search_seconds:
            return None
        self._searched, points = cloud.time, cloud.points[None]
        starts = self._opening.poses if np.all(self._tracklets == NONE) else self._pose
        tried = [
            self.model.settle(starts, points.repeat(len(starts), axis=0)),
            self._by_network(None, points),
        ]
        found = min(
            (each[each.cost.argmin(keepdims=True)] for each in tried if each), key=lambda m: m.cost[0]
        )
        matched = np.sum(found.matches != NONE)
        good = found.cost[0] < LABELLING.lost_cost_share * self._usual_cost * matched
        return found if good and matched >= LIVE_MARKERS.found_share * self._usual_count else None

    def _by_network(self, found: Matched | None, points: np.ndarray) -> Matched | None:
        if (seeds := find_seeds(points, np.zeros(1, int))) is None:
            return None
        if found:  # a second performer must not be taken for this one
            away = np.linalg.norm(np.nanmedian(seeds.clouds, axis=1) - found.poses.root, axis=-1)
            if away.min() > MARKERS.link_distance:
                return None
            seeds = seeds[away.argmin(keepdims=True)]
        poses = seeds.poses(self.model.betas, self._pose.fps)
        return self.model.settle(poses, points.repeat(len(poses), axis=0))

    def _varied(self, vary: Variation, found: Matched, points: np.ndarray) -> Matched:
        return vary(self.model, found, points, 1)

    def _under_hidden_names(self, found: Matched, points: np.ndarray) -> Matched:
        return under_hidden_names(self.model, found, points, self.worn)[1]

    def _place_newcomers(self, found: Matched, cloud: Cloud) -> None:
        """A marker that the opening did not show is where its first lasting points are, on average."""
        lasting = pick(cloud.lengths[None], found.matches, 0)[0] > PROPAGATION.fleeting_points
        if not (new := lasting & (self._placed < LIVE_MARKERS.placing_frames)).any():
            return
        self._placed[new] += 1
        landmarks, offsets = self.model.landmarks, self.model.landmarks.offsets.copy()
        seen = local_positions(found.poses, landmarks.bones, pick(cloud.points[None], found.matches))[0]
        offsets[new] += (seen - offsets)[new] / (1 + self._placed[new, None])
        self.worn |= new
        self.model = replace(self.model, landmarks=replace(landmarks, offsets=offsets))
