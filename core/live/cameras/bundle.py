"""BundleMoCap's sliding window (thesis 6.3): one bundle that ends at the newest picture.

Each step moves the bundle on and improves its three latent keys a little, from where the last step left them.
The terms are those of the whole take's solve that need no future.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.contacts import SOLES
from ...body.motion import Motion
from ...body.supports import Supports
from ...fitting.losses import Cauchy, SoftL1
from ...fitting.posed import Term
from ...fitting.solver import minimize
from ...fitting.terms.depth import RelativeDepth
from ...fitting.terms.floor import FloorHeight
from ...fitting.terms.points import PointTerm, Targets
from ...geometry import quaternions
from ...priors.sposer import load_sposer
from ...video.association.observations import MultiViewObservations
from ...video.association.settings import ASSOCIATION
from ...video.fit.bundlemocap import LatentKeys, LatentSplineProblem
from ...video.fit.priors import pose_priors
from ...video.fit.schedule import SCHEDULE
from ...video.fit.settings import FIT
from ...video.monocular.initialise import depth_inv_sigma
from ...video.monocular.settings import MONOCULAR
from ...video.temporal.features import POINTS, RATE
from ...video.temporal.network import MotionCues
from ..settings import LIVE
from .cues import COLUMNS, recent_cues
from .opening import Opening
from .sightings import Sighting, observations

_FRAMES = round(FIT.bundle_seconds * RATE) + 1


@dataclass(frozen=True, eq=False)
class _Past:
    time: float
    key: np.ndarray  # a row of LatentKeys.values
    points: np.ndarray  # (P, 3) the landmarks of POINTS
    anchors: np.ndarray  # (4, 3) of the soles, NaN where free


class SlidingBundle:
    def __init__(self, opening: Opening) -> None:
        self._cameras, self._landmarks = opening.cameras, opening.landmarks
        self._points, self._prior = opening.landmarks.select(POINTS), load_sposer()
        motion = replace(opening.motion, contacts=None)
        self._body, self._supports = motion[np.full(_FRAMES, -1)], Supports.of(motion.skeleton)
        quats = quaternions.make_continuous(motion.rotations[:, 0])
        keys, free = (
            LatentKeys(self._prior.encode(motion.rotations), quats, motion.root),
            np.full((4, 3), np.nan),
        )
        rows = zip(opening.times, keys.values, self._points.positions(motion), strict=True)
        self._past = deque((_Past(*row, free) for row in rows), maxlen=4 * _FRAMES)
        self._floor = opening.floor

    def step(
        self, sightings: Sequence[Sighting], time: float, anchors: np.ndarray
    ) -> tuple[Motion, np.ndarray]:
        """The pose at that `time`, on a floor at Z = 0, and the chances (4,) that its soles are planted.

        The soles' `anchors` (4, 3) are those of the pose before.
        """
        times = time - np.arange(LIVE.context_frames)[::-1] / RATE
        seen = observations(sightings, self._cameras, times)
        cues, known = recent_cues(seen, _FRAMES), np.array([each.time for each in self._past])
        self._past[-1] = replace(self._past[-1], anchors=anchors * (1, 1, 0) + (0.0, 0.0, self._floor))
        past = [self._past[row] for row in np.abs(known - times[-_FRAMES:, None]).argmin(1)]
        problem = LatentSplineProblem(self._body, self._terms(seen[-_FRAMES:], cues, past), self._prior)
        start = np.stack([past[row].key for row in (0, _FRAMES // 2, -1)])
        keys = LatentKeys(start[:, :-7], start[:, -7:-3], start[:, -3:])
        keys = minimize(problem, keys, LIVE.iterations).state
        posed = problem.posed(keys)
        self._past.append(_Past(times[-1], keys.values[-1], posed.points(self._points)[-1], anchors))
        # The opening leaves the floor's tilt unsure, so the floor follows the feet. The body moves with it.
        lowest = self._supports.heights(posed.points(self._supports.centres)[-1]).min()
        share = min((times[-1] - known[-1]) / LIVE.floor_seconds, 1.0) * (1 - cues.airborne[-1])
        self._floor += share * (lowest - self._floor)
        pose = posed.motion[-1:]
        return replace(pose, root=pose.root - (0.0, 0.0, self._floor)), cues.planted[-1, SOLES]

    def _terms(self, seen: MultiViewObservations, cues: MotionCues, past: Sequence[_Past]) -> list[Term]:
        noise = MONOCULAR.least_noise * seen.sizes[:, None]
        before, roots = np.stack([each.points for each in past]), np.stack([each.key[-3:] for each in past])
        sure = seen.confidence.max(0)[:, COLUMNS]
        guesses = cues.positions + (before - cues.positions).mean(1, keepdims=True)
        inv_sigma = (sure < ASSOCIATION.hidden_confidence) / cues.across_sigma
        guesses[0], inv_sigma[0] = before[0], 1 / LIVE.past_sigma

        planted = np.clip(2 * cues.planted - 0.5, 0, 1) * (self._supports.radii == 0)
        heights = np.broadcast_to(self._floor + self._supports.radii, planted.shape)
        floor = FloorHeight(heights, planted / LIVE.anchor_sigma, 1 / LIVE.anchor_sigma, Cauchy(2.0))
        anchors = np.stack([each.anchors for each in past])
        held = Targets(anchors, planted[:, SOLES, None] / LIVE.anchor_sigma, SoftL1(2.0))
        terms: list[Term] = [
            # A loss that lets go of far detections would lose the performer for good.
            PointTerm(self._landmarks, replace(seen.reprojection(noise), loss=SoftL1(2.0))),
            PointTerm(self._points, Targets(guesses, inv_sigma[..., None], SoftL1(2.0))),
            PointTerm(self._supports.centres, floor),
            PointTerm(self._supports.centres.at_rows(np.r_[SOLES]), held),
            *pose_priors(SCHEDULE.rough.prior),
        ]
        if seen.confidence[1:, -1].any():  # a second camera gives the depth
            return terms
        sight = quaternions.normalize(roots - seen.cameras[0].position)
        depths, trust = (cues.positions @ sight[..., None])[..., 0], depth_inv_sigma(sure, cues.depth_sigma)
        return [*terms, RelativeDepth(self._points, sight, depths, trust, MONOCULAR.depth_outlier_scale)]
