"""Which known marker set a performer wears, if any."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....body.model import built_in_body
from ....body.motion import Motion
from ....log import logged_stage
from ....observations.gaps import median_of_seen
from ...fit.poses import marker_residuals
from ...layouts.layout import Layout, marker_sets
from ...subject.attachment import bare_limbs
from ...subject.hints import lone_markers, mirrored
from ...subject.settings import SUBJECT
from ...subject.shape import relative_size
from ..assign.assignment import LOSS, pick
from ..assign.search import searched
from ..assign.settings import ASSIGNMENT, PROPAGATION
from ..model import LabellingModel, Matched
from ..settings import PLAUSIBLE
from ..tracks.tracklets import NONE
from .settings import RECOGNITION


@dataclass(frozen=True, eq=False)
class LayoutTrial:
    """A layout tried on some clouds."""

    labeller: LabellingModel
    found: Matched
    clouds: np.ndarray  # (N, P, 3)

    def searched(self) -> LayoutTrial:
        """For clouds whose columns are tracks. A lone marker is also tried on the other side."""
        trial = replace(self, found=searched(self.labeller, self.found, self.clouds, together=True, rounds=4))
        resized = trial._resized()
        if resized.cost < trial.cost - ASSIGNMENT.least_search_gain:
            return resized.searched()
        # A set that was learnt from a take has them where they are worn.
        for row in lone_markers(trial.labeller.layout) if trial.labeller.layout.name in marker_sets() else ():
            other = trial._refitted(mirrored(trial.labeller.layout, np.array([row])), trial.labeller.betas)
            trial = other if other.cost < trial.cost - PROPAGATION.least_gain else trial
        return trial

    def _refitted(self, layout: Layout, betas: np.ndarray) -> LayoutTrial:
        labeller = LabellingModel.of(layout, betas)
        found = labeller.settle(self.found.poses, self.clouds, ASSIGNMENT.slacks, share=len(self.clouds))
        return LayoutTrial(labeller, found, self.clouds)

    def _resized(self) -> LayoutTrial:
        """At the size that the matched markers show. The network misjudges sparse sets."""
        model, layout, positions = (
            built_in_body(),
            self.labeller.layout,
            pick(self.clouds, self.found.matches),
        )
        height = model.height() * relative_size(model, layout.landmarks, layout.spread, positions)
        if abs(height - model.height(self.labeller.betas)) < SUBJECT.misplaced_distance:
            return self
        return self._refitted(layout, model.shape_for_height(np.clip(height, *PLAUSIBLE.heights)))

    @property
    def cost(self) -> float:
        # A limb without any marker says nothing for the layout that has fewer on it.
        skeleton, bones = self.found.poses.skeleton, self.labeller.landmarks.bones
        hidden = self.found.matches == NONE
        bare = list(bare_limbs(skeleton, bones[~hidden.all(0)]).values())
        hidden &= ~skeleton.moves[bare][:, bones].any(0)
        costs = np.sort(self.found.cost + RECOGNITION.hidden_cost * hidden.sum(1))
        return float(costs[: len(costs) * 2 // 3 + 1].mean())

    @property
    def misplacement(self) -> float:
        """The mean loss of the matched markers. It is large for a set that is only like this one."""
        distances = marker_residuals(
            self.found.poses, self.labeller.landmarks, pick(self.clouds, self.found.matches)
        )
        return float(np.nanmean(LOSS((median_of_seen(distances, 0) / self.labeller.sigma) ** 2)[0]) / 2)

    def convincing(self, together: bool) -> bool:
        """The markers are where the layout has them, and either few are left over or none is missing."""
        matched = np.sum(self.found.matches != NONE, axis=1)
        explained = np.median(matched / np.maximum(np.isfinite(self.clouds[..., 0]).sum(1), 1))
        worn = np.sum((self.found.matches != NONE).any(0)) if together else np.median(matched)
        least_worn = (
            RECOGNITION.least_worn
            if explained >= (RECOGNITION.least_of_tracks if together else RECOGNITION.least_of_points)
            else RECOGNITION.wholly_worn
        )
        close = np.median(self.found.cost / np.maximum(matched, 1)) < RECOGNITION.good_match
        close &= not together or self.misplacement < RECOGNITION.most_misplacement
        return bool(close and worn >= least_worn * len(self.labeller.layout))


def try_layout(layout: Layout, poses: Motion, clouds: np.ndarray, together: bool = False) -> LayoutTrial:
    labeller = LabellingModel.of(layout, poses.betas)
    found = labeller.settle(poses, clouds, share=len(clouds) if together else 1)
    return LayoutTrial(labeller, found, clouds)


@logged_stage("Recognising the layout")
def recognise(poses: Motion, clouds: np.ndarray, together: bool = False) -> LayoutTrial | None:
    """The built-in layout that explains the (N, P, 3) `clouds` best, of those that explain them well.

    With `together` a column is one marker in all clouds, which is worth a thorough search.
    """
    trials = [try_layout(layout, poses, clouds, together) for layout in marker_sets().values()]
    trials.sort(key=lambda trial: trial.cost)
    trials = [
        trial
        for trial in trials[: RECOGNITION.finalists]
        if trial.cost <= RECOGNITION.finalist_share * trials[0].cost
    ]
    if together:
        trials = [trial.searched() for trial in trials]
    return min((trial for trial in trials if trial.convincing(together)), key=lambda t: t.cost, default=None)
