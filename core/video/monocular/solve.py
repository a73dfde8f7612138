"""The one-camera solve, stage by stage: gravity, a first body, camera and floor, and the refinement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.model import BodyModel, built_in_body
from ...body.motion import Motion
from ...body.supports import SOLES, Supports
from ...cleanup.foot_lock import bend_toes
from ...fitting.knots import Knots
from ...fitting.pose import body_joints
from ...geometry.alignment import Similarity
from ...ground.floor import find_floor
from ...log import LOG, logged_stage
from ...progress import SILENT, Progress
from ..association.left_right import repair_swaps
from ..association.observations import MultiViewObservations
from ..background.scenery import Flow, Scenery
from ..doubt import with_doubt
from ..fit.fit_person import fit_bundles_and_swaps
from ..fit.priors import relaxed, shown_joints
from ..fit.refinement import refine, steadying_terms
from ..fit.schedule import SCHEDULE, Stage
from ..fit.state import Fit, FittedShot
from ..fit.support import Support
from ..temporal.network import MotionCues
from ..types import SolveOptions, View
from .camera import EstimatedCamera
from .contacts import is_upright, judge_contacts, with_found_contacts
from .hidden_limbs import HiddenLimbs
from .initialise import DepthHint, cues_of, sight_of, start_from_one_camera, with_network_points
from .levelling import Levelling, level_camera
from .scene import Picture, carried_motion, fit_scene
from .settings import MONOCULAR
from .travel import camera_shift, velocity_over_ground


@dataclass(frozen=True, eq=False)
class MonocularFit:
    """A performer's fit over their span of the timeline, and what it rests on."""

    fit: Fit
    cues: MotionCues
    limbs: HiddenLimbs
    floor: float

    @property
    def depths(self) -> DepthHint:
        (hint,) = (hint for hint in self.fit.hints if isinstance(hint, DepthHint))
        return hint

    def support(self, camera: EstimatedCamera, leniency: float = 1.0) -> Support:
        present = self.fit.observations.presence()
        return judge_contacts(
            self.fit.motion,
            _planted(self.cues, self.limbs) * present[:, None],
            np.where(present, self.cues.airborne * (1 - self.limbs.resting), 0.5),
            sight_of(self.fit.motion, self.fit.observations.cameras[0]),
            treadmill=camera.path is None,
            floor=self.floor,
            leniency=leniency,
        )

    def carried(self, old: EstimatedCamera, new: EstimatedCamera) -> MonocularFit:
        """The same picture of the performer, for another estimate of the camera."""
        return self.seen_by(new, replace(self.fit, motion=carried_motion(self.fit.motion, old, new)))

    def seen_by(self, camera: EstimatedCamera, fit: Fit) -> MonocularFit:
        """With a `fit` that is in the world of `camera`."""
        hints = replace(self.depths, sight=sight_of(fit.motion, camera.camera)), self.limbs
        return replace(self, fit=replace(fit, observations=_seen_by(fit.observations, camera), hints=hints))


def solve_one_camera(
    model: BodyModel,
    performers: Sequence[MultiViewObservations],
    view: View,
    scenery: Scenery,
    times: np.ndarray,
    options: SolveOptions,
    progress: Progress = SILENT,
) -> FittedShot:
    """The first performer shows the floor. `times` (F,) are the timeline's frames in the footage."""
    given = performers[0].cameras[0]
    path = np.zeros((len(times), 3)) if scenery.travels else None
    camera = initial = EstimatedCamera(given.zoomed(scenery.zoom or 1.0), scenery.pan(times), path)
    edges, guessed = scenery.edges, (view.guessed_lens and not scenery.zoom, view.guessed_pose)
    spans = [seen.span() for seen in performers]
    performers = [
        repair_swaps(with_network_points(seen[span])) for seen, span in zip(performers, spans, strict=True)
    ]
    levelling = level_camera(
        _seen_by(performers[0], camera[spans[0]]),
        camera,
        spans[0],
        edges,
        *guessed,
        trusted=options.continues_a_take or (options.keep_cameras and not view.guessed_pose),
    )
    camera, fits, notes = levelling.camera, list[Fit](), list(levelling.notes)
    bounds = np.linspace(0.0, 1.0, len(performers) + 1)
    for seen, span, start, end in zip(performers, spans, bounds[:-1], bounds[1:], strict=True):
        part, places_camera = progress.part(start, end), not fits and levelling.free.any()
        part(0.0, "Fitting the shape")
        seen = _seen_by(seen, camera[span])
        cues = cues_of(seen, level=True)
        fit, limbs, measured = _first_body(
            model,
            seen,
            cues,
            options,
            on_known_floor=not places_camera and camera.path is None,
            lead=not fits,
        )
        if not fits and not (measured or options.performer_height or options.betas):
            notes.append(
                f"The performer is taken to be {model.height():.2f} m tall. Give their height to scale it."
            )
        fit = fit_bundles_and_swaps(fit, part.part(0.15, 0.3, "Solving bundles"))
        part(0.3, "Finding the floor")
        person = MonocularFit(fit, cues, limbs, _floor(fit.motion, cues, limbs, snap=not places_camera))
        if places_camera:
            x, y, _ = np.median(fit.motion.root, axis=0)
            lowered = camera.moved(Similarity(np.eye(3), -np.array([x, y, person.floor])))
            person, camera = replace(person.carried(camera[span], lowered[span]), floor=0.0), lowered
        if not fits and camera.path is not None:
            travelled = _travelled(person, camera, span, scenery.flows, times[span])
            person, camera = person.carried(camera[span], travelled[span]), travelled
        latent, before = person.fit.motion, camera
        # The body's distance is rough at first, so contacts are judged mildly and pull less.
        support, placing = (
            person.support(camera, MONOCULAR.first_leniency),
            levelling if places_camera else None,
        )
        person, camera = _placed(person, support, camera, span, placing, SCHEDULE.scene)
        support = person.support(camera)
        if options.refine:
            person, camera = _placed(person, support, camera, span, placing, SCHEDULE.rough)
            earlier, fit = carried_motion(latent, before[span], camera[span]), person.fit
            support = with_found_contacts(support, fit.motion)
            fit = refine(
                fit, SCHEDULE.fine, body_joints(fit.motion), support, earlier, part.part(0.6, 1.0, "Refining")
            )
            person = replace(person, fit=fit)
        fits.append(_finish(person, support))
    if camera.pan is not None:
        notes.append(f"{given.name} {'travels' if scenery.travels else 'pans'}, so its path was estimated.")
    old, new = given.at(0), camera.base.at(0)
    rotation = new.rotation.T @ old.rotation
    change = (
        None if camera.base is initial.base else Similarity(rotation, new.position - rotation @ old.position)
    )
    return FittedShot(fits, (camera.camera,), change, notes)


def _seen_by(seen: MultiViewObservations, camera: EstimatedCamera) -> MultiViewObservations:
    return replace(seen, cameras=(camera.camera,))


def _first_body(
    model: BodyModel,
    seen: MultiViewObservations,
    cues: MotionCues,
    options: SolveOptions,
    *,
    on_known_floor: bool,
    lead: bool,
) -> tuple[Fit, HiddenLimbs, bool]:
    """And whether the height was measured: over a known floor, only one puts the feet on it."""

    def start(betas: np.ndarray) -> tuple[Fit, HiddenLimbs]:
        fit = start_from_one_camera(model, seen, cues, betas, keep_shape=options.betas is not None)
        limbs = HiddenLimbs.of(fit.motion, seen, cues.velocity)
        return replace(fit, motion=limbs.posed(fit.motion), hints=(*fit.hints, limbs)), limbs

    height = options.performer_height or model.height()
    fit, limbs = start(
        model.shape(np.array(options.betas)) if options.betas else model.shape_for_height(height)
    )
    if on_known_floor and not options.betas and not (lead and options.performer_height):
        above = float(np.mean(seen.cameras[0].position[..., 2]))
        ratio = above / max(above - _floor(fit.motion, cues, limbs, snap=False), 1e-6)
        if above > 0.6 and MONOCULAR.height_range[0] < ratio < MONOCULAR.height_range[1]:
            return *start(model.shape_for_height(height * ratio)), True
    return fit, limbs, False


def _planted(cues: MotionCues, limbs: HiddenLimbs) -> np.ndarray:
    planted = cues.planted.copy()
    planted[:, SOLES] = np.maximum(planted[:, SOLES], limbs.resting[:, None])
    return planted


def _floor(motion: Motion, cues: MotionCues, limbs: HiddenLimbs, *, snap: bool) -> float:
    """With `snap`, a floor that is about at Z = 0 is there."""
    touching, upright = _planted(cues, limbs)[:, SOLES] > 0.5, is_upright(motion)
    rows = upright if touching[upright].any(1).sum() > 0.3 * motion.fps else slice(None)
    floor = find_floor(motion[rows], touching[rows])
    return 0.0 if snap and abs(floor) < MONOCULAR.floor_snap else floor


def _travelled(
    person: MonocularFit, camera: EstimatedCamera, span: slice, flows: Sequence[Flow], times: np.ndarray
) -> EstimatedCamera:
    assert camera.path is not None
    motion, present = person.fit.motion, person.fit.observations.presence()[:, None]
    velocity = person.cues.velocity * motion.skeleton.leg_length / built_in_body().skeleton().leg_length
    ground = velocity_over_ground(flows, times, camera[span].camera, motion.root, person.floor)
    LOG.debug("The ground shows the camera's speed in %.0f%% of the frames", 100 * np.isfinite(ground).mean())
    planted = _planted(person.cues, person.limbs) * present
    shift = camera_shift(motion, camera.path[span], planted, velocity, person.floor, ground)
    shift = np.pad(shift, ((span.start, len(camera.path) - span.stop), (0, 0)), mode="edge")
    return replace(camera, path=camera.path + shift)


@logged_stage("Fitting gravity, the floor and the lens")
def _placed(
    person: MonocularFit,
    support: Support,
    camera: EstimatedCamera,
    span: slice,
    levelling: Levelling | None,
    stage: Stage,
) -> tuple[MonocularFit, EstimatedCamera]:
    knots = Knots.at_rate(person.fit.motion, stage.rate)
    poses, picture = (
        knots.thinned(person.fit.motion),
        Picture(person.fit.pictures(knots), *person.depths.on(knots)),
    )
    terms = [
        *support.on(knots, doubting=levelling is not None and stage is SCHEDULE.scene),
        *person.limbs.on(knots),
        *steadying_terms(poses, stage, knots.spacing),
    ]
    solution, steps = fit_scene(poses, picture, terms, camera[span][knots.frames], levelling, stage)
    camera = camera.stepped(*steps)
    return person.seen_by(camera[span], person.fit.after(stage, solution, knots)), camera


def _finish(person: MonocularFit, support: Support) -> Fit:
    fit = person.fit
    shown = shown_joints(fit.motion.skeleton, fit.landmarks.select(fit.observations.seen_names()))
    motion = relaxed(fit.motion, np.union1d(shown, person.limbs.bones))
    balls = Supports.of(motion.skeleton).centres.select(["left_ball", "right_ball"])
    feet = motion.skeleton.to_world(motion.rotations)[:, balls.bones]
    motion = bend_toes(
        motion, feet, balls.positions(motion)[..., 2] - support.floor - support.sunken[:, None]
    )
    fit = replace(fit, motion=replace(motion, contacts=support.contacts))
    return with_doubt(fit, support, person.cues)
