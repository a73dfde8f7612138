"""The one-camera solve, stage by stage: gravity, a first body, camera and floor, and the refinement."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...body.model import BodyModel
from ...body.motion import Motion
from ...body.supports import SOLES
from ...cleanup.foot_lock import bend_toes
from ...fitting.knots import Knots
from ...fitting.pose import body_joints, fit_motion
from ...geometry.alignment import Similarity
from ...geometry.cameras import Camera
from ...ground.floor import find_floor
from ...log import LOG, logged_stage
from ...progress import SILENT, Progress
from ..association.left_right import repair_swaps
from ..association.observations import MultiViewObservations
from ..background.scenery import Scenery
from ..doubt import frame_doubt
from ..fit.contacts import ContactEvidence, is_upright, judge_contacts, with_found_contacts
from ..fit.fit_person import fit_bundles_and_swaps
from ..fit.priors import relaxed, shown_joints
from ..fit.refinement import refine
from ..fit.state import Fit, FittedShot
from ..temporal.network import MotionCues
from ..types import SolveOptions, View
from .camera import EstimatedCamera
from .hidden_limbs import HiddenLimbs
from .initialise import DepthHint, cues_of, sight_of, start_from_one_camera, with_network_points
from .levelling import Levelling, level_camera
from .scene import carried_motion
from .scene_fit import fit_scene, steadying_terms
from .settings import MONOCULAR
from .travel import camera_shift, velocity_over_ground


@dataclass(frozen=True, eq=False)
class MonocularFit:
    """A performer's fit over their span of the timeline, and what it rests on."""

    fit: Fit
    cues: MotionCues
    limbs: HiddenLimbs
    contacts: ContactEvidence

    @property
    def depths(self) -> DepthHint:
        (hint,) = (hint for hint in self.fit.hints if isinstance(hint, DepthHint))
        return hint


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
    camera, fits, notes = levelling.camera, list[MonocularFit](), list(levelling.notes)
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
        person = _with_contacts(
            fit, cues, limbs, camera, _floor(fit.motion, cues, limbs, snap=not places_camera), first=True
        )
        part(0.3, "Finding the floor")
        if places_camera or (not fits and camera.path is not None):
            person, camera = _place_camera(
                person, camera, span, levelling, partial(velocity_over_ground, scenery.flows, times[span])
            )
        fits.append(_finish(person, camera, options.refine, part.part(0.55, 1.0, "Refining")))
    if camera.pan is not None:
        notes.append(f"{given.name} {'travels' if scenery.travels else 'pans'}, so its path was estimated.")
    old, new = given.at(0), camera.base.at(0)
    rotation = new.rotation.T @ old.rotation
    change = (
        None if camera.base is initial.base else Similarity(rotation, new.position - rotation @ old.position)
    )
    doubts = [frame_doubt(person.fit, person.contacts, person.cues) for person in fits]
    return FittedShot([person.fit for person in fits], doubts, (camera.camera,), change, notes)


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


def _with_contacts(
    fit: Fit,
    cues: MotionCues,
    limbs: HiddenLimbs,
    camera: EstimatedCamera,
    floor: float,
    *,
    first: bool = False,
) -> MonocularFit:
    """At `first` the body's distance is rough, so contacts are judged mildly and pull less."""
    seen = fit.observations
    present = seen.presence()
    contacts = judge_contacts(
        fit.motion,
        _planted(cues, limbs) * present[:, None],
        np.where(present, cues.airborne * (1 - limbs.resting), 0.5),
        sight_of(fit.motion, seen.cameras[0]),
        treadmill=camera.path is None,
        floor=floor,
        leniency=MONOCULAR.first_leniency if first else 1.0,
    )
    return MonocularFit(fit, cues, limbs, contacts)


def _carried(
    person: MonocularFit, old: EstimatedCamera, new: EstimatedCamera, floor: float, *, first: bool = False
) -> MonocularFit:
    """The same picture of the performer, for another estimate of the camera."""
    motion, seen = carried_motion(person.fit.motion, old, new), _seen_by(person.fit.observations, new)
    depths = replace(person.depths, sight=sight_of(motion, new.camera))
    fit = replace(person.fit, motion=motion, observations=seen, hints=(depths, person.limbs))
    return _with_contacts(fit, person.cues, person.limbs, new, floor, first=first)


@logged_stage("Fitting gravity, the floor and the lens")
def _place_camera(
    person: MonocularFit,
    camera: EstimatedCamera,
    span: slice,
    levelling: Levelling,
    over_ground: Callable[[Camera, np.ndarray, float], np.ndarray],
) -> tuple[MonocularFit, EstimatedCamera]:
    floor = person.contacts.floor
    if levelling.free.any():
        x, y, _ = np.median(person.fit.motion.root, axis=0)
        lowered, floor = camera.moved(Similarity(np.eye(3), -np.array([x, y, floor]))), 0.0
        person, camera = _carried(person, camera[span], lowered[span], floor, first=True), lowered
    for index, iterations in enumerate(MONOCULAR.scene_iterations):
        if camera.path is not None:
            motion, present = person.fit.motion, person.fit.observations.presence()[:, None]
            velocity = person.cues.velocity * motion.skeleton.leg_length / MONOCULAR.network_leg_length
            ground = over_ground(camera[span].camera, motion.root, floor)
            LOG.debug(
                "The ground shows the camera's speed in %.0f%% of the frames",
                100 * np.isfinite(ground).mean(),
            )
            shift = camera_shift(
                motion,
                camera.path[span],
                _planted(person.cues, person.limbs) * present,
                velocity,
                floor,
                ground,
            )
            shift = np.pad(shift, ((span.start, len(camera.path) - span.stop), (0, 0)), mode="edge")
            travelled = replace(camera, path=camera.path + shift)
            person, camera = (
                _carried(person, camera[span], travelled[span], floor, first=index == 0),
                travelled,
            )
        if levelling.free.any():
            placed = camera
            for step in fit_scene(
                person.fit, person.depths, person.limbs, person.contacts, camera[span], levelling, iterations
            ):
                placed = placed.stepped(step)
            person, camera = _carried(person, camera[span], placed[span], floor, first=index == 0), placed
        if index == 0:
            person = _settled(person, camera)
    return person, camera


def _settled(person: MonocularFit, camera: EstimatedCamera) -> MonocularFit:
    """Brings the whole take onto its contacts, at a low rate, and judges them again."""
    fit = person.fit
    knots = Knots.at_rate(fit.motion, MONOCULAR.scene_rate)
    poses = knots.thinned(fit.motion)
    terms = [*fit.evidence(knots, rough=False), *person.contacts.on(knots), *steadying_terms(poses)]
    settled = knots.filled(fit_motion(poses, terms, iterations=3, tolerance=5e-3), fit.motion)
    return _with_contacts(
        replace(fit, motion=settled), person.cues, person.limbs, camera, person.contacts.floor
    )


def _finish(person: MonocularFit, camera: EstimatedCamera, refined: bool, progress: Progress) -> MonocularFit:
    person = _settled(person, camera)
    fit = person.fit
    if refined:
        fit = refine(
            fit,
            body_joints(fit.motion),
            progress,
            person.contacts,
            partial(with_found_contacts, person.contacts),
        )
    shown = shown_joints(fit.motion.skeleton, fit.landmarks.select(fit.observations.seen_names()))
    motion = relaxed(fit.motion, np.union1d(shown, person.limbs.bones))
    balls = person.contacts.supports.centres.select(["left_ball", "right_ball"])
    feet = motion.skeleton.to_world(motion.rotations)[:, balls.bones]
    ground = person.contacts.floor + person.contacts.sunken[:, None]
    motion = bend_toes(motion, feet, balls.positions(motion)[..., 2] - ground)
    return replace(person, fit=replace(fit, motion=motion))
