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
from ...markers.labelling.assign.assignment import LOSS, best_matches, costs_of, pick, taken_points
from ...markers.labelling.assign.propagation import carried, followed
from ...markers.labelling.assign.search import VARIATIONS, Variation, under_hidden_names
from ...markers.labelling.assign.settings import ASSIGNMENT, PROPAGATION
from ...markers.labelling.model import Matched
from ...markers.labelling.seed.seeds import find_seeds
from ...markers.labelling.settings import LABELLING
from ...markers.labelling.tracks.tracklets import NONE
from ...markers.settings import MARKERS
from ...markers.subject.attachment import local_positions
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
        variations = (partial(self._varied, vary) for vary in VARIATIONS)
        self._searches: Iterator[Search] = cycle([self._by_network, *variations, self._under_hidden_names])

    def step(self, cloud: Cloud) -> Matched | None:
        """The frame's labels and a rough pose, or None if the performer is not there."""
        seconds, self._time = cloud.time - self._time, cloud.time
        found = None
        if len(cloud.points) >= LIVE_MARKERS.kept_share * self._usual_count:
            found = (
                self._searched_from(self._tracked(cloud, seconds), cloud, seconds)
                if self.found
                else self._anew(cloud)
            )
        if found and np.sum(found.matches != NONE) < LIVE_MARKERS.kept_share * self._usual_count:
            found = None
        self.found = found
        if found:
            self._tracklets, self._pose = pick(cloud.ids[None], found.matches, NONE)[0], found.poses
            self._place_newcomers(found, cloud)
        return found

    def spare(self, found: Matched, cloud: Cloud) -> int:
        """How many lasting points within reach of the body have no name."""
        left = ~taken_points(found.matches, len(cloud.points))[0] & (
            cloud.lengths > PROPAGATION.fleeting_points
        )
        return int(np.sum(left & within_reach(cloud.points[None], found.poses)))

    def _tracked(self, cloud: Cloud, seconds: float) -> Matched:
        points = cloud.points[None]
        labels = carried(np.arange(len(self.worn))[None], self._tracklets[None], cloud.ids[None])
        for point, name in enumerate(cloud.names if self._opening.rows else ()):
            if (row := self._opening.rows.get(name)) is not None and labels[0, row] == NONE:
                labels[0, row] = point if point not in labels else NONE
        hold = HoldRotations(self._pose.rotations, 1 / (LIVE_MARKERS.hold_speed * seconds))
        priors: list[Term] = [gaussian_prior(FIT.gaussian_weight), hold]

        def fit(poses: Motion, matches: np.ndarray, slack: float) -> Motion:
            sigma, positions = np.hypot(self.model.sigma, slack), pick(points, matches)
            return fit_poses(
                poses, self.model.landmarks, positions, sigma, priors=priors, loss=LOSS, iterations=1
            )

        few = np.sum(labels != NONE) < (1 - PROPAGATION.few_labels) * self._usual_count
        poses = fit(followed(self.model, self._pose, pick(points, labels)), labels, ASSIGNMENT.near[0])
        markers = np.flatnonzero(labels[0] != NONE)
        for slack in ASSIGNMENT.wide if few else (0.0,):
            costs = self._costs(poses, cloud, slack)
            costs[0, labels[0, markers], markers] -= ASSIGNMENT.match_reward
            matches = best_matches(costs)
            if (matches != labels).any():
                poses = fit(poses, matches, slack / 2)
        return self._scored(poses, cloud, matches)

    def _costs(self, poses: Motion, cloud: Cloud, slack: float = 0.0) -> np.ndarray:
        costs = self.model.costs(poses, cloud.points[None].repeat(len(poses), axis=0), slack=slack)
        return costs + LIVE_MARKERS.newcomer_cost * (cloud.lengths == 1)[:, None]

    def _scored(self, poses: Motion, cloud: Cloud, matches: np.ndarray) -> Matched:
        costs = np.minimum(costs_of(self._costs(poses, cloud), matches), 0.0)
        return Matched(poses, matches, costs.sum(1) + self.model.pose_cost(poses))

    def _searched_from(self, found: Matched, cloud: Cloud, seconds: float) -> Matched:
        spare = self.spare(found, cloud)
        lost = spare > round(self._usual_spare) and (self.worn & (found.matches[0] == NONE)).any()
        self._usual_spare = min(spare, self._usual_spare + seconds / LIVE_MARKERS.patience)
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
        """From the last pose or by the network, if either fits as well as the opening did."""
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
        good = found.cost[0] < -LABELLING.lost_cost_share * ASSIGNMENT.match_reward * matched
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
