"""One performer before one camera. A change of the camera carries the body along, so the picture holds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...body.contacts import SOLES
from ...body.model import built_in_body
from ...fitting.knots import Knots
from ...geometry.alignment import Similarity
from ...ground.floor import find_floor, lowest_points
from ...log import LOG, logged_stage
from ..association.settings import ASSOCIATION
from ..background.scenery import Flow
from ..fit.refinement import steadying_terms
from ..fit.schedule import Stage
from ..fit.settings import CONTACT_FIT
from ..fit.state import Fit, Hint
from ..fit.support import Support
from ..input.guides import Guides
from ..temporal.network import MotionCues
from .camera import EstimatedCamera
from .contacts import is_upright, judge_contacts
from .hidden_limbs import HiddenLimbs
from .initialise import DepthHint, sight_of
from .levelling import Levelling
from .partners import Partners
from .scene import Picture, carried_motion, fit_scene
from .travel import camera_shift, velocity_over_ground


@dataclass(frozen=True, eq=False)
class Performer:
    fit: Fit  # over `span`
    cues: MotionCues
    limbs: HiddenLimbs
    camera: EstimatedCamera  # on the whole timeline
    span: slice
    guides: Guides  # counted from the span's start
    floor: float = 0.0
    partners: tuple[Hint, ...] = ()

    @property
    def depths(self) -> DepthHint:
        (hint,) = (hint for hint in self.fit.hints if isinstance(hint, DepthHint))
        return hint

    @property
    def planted(self) -> np.ndarray:
        """(F, S) chances, from the network and from unseen legs at rest."""
        planted = self.cues.planted.copy()
        planted[:, SOLES] = np.maximum(planted[:, SOLES], self.limbs.resting[:, None])
        return planted * self.fit.observations.presence()[:, None]

    def found_floor(self) -> float:
        """Where the feet stand, by the upright frames if there are enough.

        The network takes a body that is propped on a bar for one that stands. But no floor lies far above a
        level at which the body stays for a while, so only the frames near the lowest such level count.
        """
        motion, touching = self.fit.motion, self.planted[:, SOLES] > 0.5
        upright = is_upright(motion)
        # The distance of a body that is not upright is unsure, and with it its height.
        lowest = np.where(upright & self.fit.observations.presence(), lowest_points(motion)[1], np.inf)
        lasting = maximum_filter1d(lowest, int(ASSOCIATION.hidden_seconds * motion.fps) | 1, mode="nearest")
        low = upright & (lowest <= lasting.min() + CONTACT_FIT.bed_height)
        rows = low if touching[low].any(1).sum() > 0.3 * motion.fps else ~upright | low
        return find_floor(motion[rows], touching[rows])

    def support(self) -> Support:
        seen = self.fit.observations
        return judge_contacts(
            self.fit.motion,
            self.planted,
            np.where(seen.presence(), self.cues.airborne * (1 - self.limbs.resting), 0.5),
            sight_of(self.fit.motion, seen.cameras[0]),
            seen.filled().confidence[0][:, [seen.names.index(f"{side}_wrist") for side in ("left", "right")]],
            treadmill=self.camera.path is None,
            floor=self.floor,
        ).guided(self.guides)

    def beside(self, others: Sequence[Performer]) -> Performer:
        """From now on the fits keep the body out of the `others`."""
        if not others:
            return self
        partners = Partners.of(
            self.fit.motion.skeleton, self.span, [(each.fit, each.span) for each in others]
        )
        return replace(self, partners=(partners,))._seen_by(self.camera, self.fit)

    def on_origin(self) -> Performer:
        """With the floor at Z = 0 and the middle of the take above the origin."""
        x, y, _ = np.median(self.fit.motion.root, axis=0)
        lowered = self.camera.moved(Similarity(np.eye(3), -np.array([x, y, self.floor])))
        return replace(self._carried_to(lowered), floor=0.0)

    def travelled(self, flows: Sequence[Flow], times: np.ndarray) -> Performer:
        """With the camera's path, from the ground's `flows` at the timeline's `times` and from the steps."""
        motion, path, span = self.fit.motion, self.camera.path, self.span
        assert path is not None
        velocity = self.cues.velocity * motion.skeleton.leg_length / built_in_body().skeleton().leg_length
        ground = velocity_over_ground(flows, times[span], self.camera[span].camera, motion.root, self.floor)
        LOG.debug(
            "The ground shows the camera's speed in %.0f%% of the frames", 100 * np.isfinite(ground).mean()
        )
        shift = camera_shift(motion, path[span], self.planted, velocity, self.floor, ground)
        shift = np.pad(shift, ((span.start, len(path) - span.stop), (0, 0)), mode="edge")
        return self._carried_to(replace(self.camera, path=path + shift))

    @logged_stage("Fitting the body to the scene")
    def placed(
        self, stage: Stage, support: Support, levelling: Levelling | None, *, doubting: bool = False
    ) -> Performer:
        """On its `support`. With `levelling`, gravity, the floor and the lens are fitted too."""
        knots = Knots.at_rate(self.fit.motion, stage.rate)
        poses, picture = (
            knots.thinned(self.fit.motion),
            Picture(self.fit.pictures(knots), self.depths.on(knots)[0], self.fit.heads(knots)),
        )
        terms = [
            *support.on(knots, doubting=doubting),
            *(term for hint in (self.limbs, *self.partners) for term in hint.on(knots)),
            *steadying_terms(poses, stage, knots, support),
        ]
        solution, steps = fit_scene(
            poses, picture, terms, self.camera[self.span][knots.frames], levelling, stage
        )
        return self._seen_by(self.camera.stepped(*steps), self.fit.after(stage, solution, knots))

    def _carried_to(self, camera: EstimatedCamera) -> Performer:
        motion = carried_motion(self.fit.motion, self.camera[self.span], camera[self.span])
        return self._seen_by(camera, replace(self.fit, motion=motion))

    def _seen_by(self, camera: EstimatedCamera, fit: Fit) -> Performer:
        """With a `fit` that is in the world of `camera`."""
        own = camera[self.span].camera
        depths = replace(self.depths, sight=sight_of(fit.motion, own))
        hints: tuple[Hint, ...] = depths, self.limbs, *self.partners
        fit = replace(fit, observations=replace(fit.observations, cameras=(own,)), hints=hints)
        return replace(self, fit=fit, camera=camera)
