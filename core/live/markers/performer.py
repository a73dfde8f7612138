"""The live path from an opening on: each frame's labels, and the uncertainty fit to them."""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from ...body.motion import DOUBT, Motion
from ...fitting.losses import Cauchy
from ...fitting.terms.rotations import HoldRotations
from ...geometry import quaternions
from ...markers.fit.pose_prior import gaussian_prior
from ...markers.fit.poses import fit_poses, marker_residuals
from ...markers.fit.settings import FIT
from ...markers.fit.uncertainty import sigmas_of
from ...markers.labelling.assign.assignment import pick
from ...markers.labelling.tracks.tracklets import NONE, Linker
from ...markers.settings import MARKERS
from ...markers.subject.attachment import limbs
from ...markers.subject.settings import SUBJECT
from ...observations.gaps import median_of_seen
from .labels import Cloud, Labeller
from .opening import Opening
from .settings import LIVE_MARKERS


class Performer:
    def __init__(self, opening: Opening, fps: float) -> None:
        self.opening, self.labeller, self.pose = opening, Labeller(opening), opening.body
        self.explains = True  # whether the opening still accounts for the points at the body
        self._fps, self._linker, self._linked, self._fitted = fps, Linker(fps), -np.inf, -np.inf
        self._residuals = deque[tuple[float, np.ndarray]]()
        skeleton = opening.body.skeleton
        on_limbs = skeleton.moves[list(limbs(skeleton).values())][:, opening.landmarks.bones]
        self._on_limbs = on_limbs[(on_limbs & opening.shown).any(1)]
        self._limbs_seen = np.zeros(len(self._on_limbs))

    def link(self, time: float, points: np.ndarray, names: tuple[str, ...]) -> Cloud:
        """Call it for every frame. It is cheap, and carries the labels over frames that are dropped."""
        frames, self._linked = max(round(min(time - self._linked, 1.0) * self._fps), 1), time
        return Cloud(time, points, *self._linker.step(points, frames), names)

    def step(self, cloud: Cloud) -> Motion | None:
        """The pose with its doubt, or None if the performer is not there."""
        away = self.labeller.found is None
        if (found := self.labeller.step(cloud)) is None:
            self.explains = False
            return None
        opening, seconds = self.opening, np.inf if away else cloud.time - self._fitted
        placed = self.labeller.model.landmarks.offsets - opening.labeller.landmarks.offsets
        landmarks = replace(opening.landmarks, offsets=opening.landmarks.offsets + placed)
        positions, rough = (
            pick(cloud.points[None], found.matches),
            found.poses.on_skeleton(self.pose.skeleton),
        )
        start = replace(
            self.pose, rotations=quaternions.multiply(rough.rotations, opening.turns), root=rough.root
        )
        while self._residuals and self._residuals[0][0] < cloud.time - FIT.variance_seconds:
            self._residuals.popleft()
        recent = np.array([opening.noise * np.nan, *(each for _, each in self._residuals)])
        sigmas = sigmas_of(np.nan_to_num(median_of_seen(recent, 0)), opening.noise)
        # The hold lets go of a joint that the markers turn, and so also of one whose labels were mended.
        hold = HoldRotations(
            self.pose.rotations, 1 / (LIVE_MARKERS.hold_speed * seconds), Cauchy(FIT.loss_scale)
        )
        self.pose = fit_poses(
            start, landmarks, positions, sigmas, priors=[gaussian_prior(), hold], iterations=2
        )
        self._residuals.append((cloud.time, marker_residuals(self.pose, landmarks, positions)[0]))
        self._fitted, seen, spare = cloud.time, found.matches[0] != NONE, self.labeller.spare(found, cloud)
        self._limbs_seen[(self._on_limbs & seen).any(1) | away] = cloud.time
        doubt = max(
            min(spare - opening.spare, opening.count - seen.sum())
            / (LIVE_MARKERS.doubt_share * opening.count),
            (cloud.time - self._limbs_seen.min(initial=cloud.time)) / FIT.absent_seconds,
            np.nanmean(self._residuals[-1][1]) / (MARKERS.same_marker / 2),
        )
        self.explains = spare - opening.spare < SUBJECT.fewest_placed
        return replace(self.pose, channels={DOUBT: np.array([min(doubt, 2.0)])})
