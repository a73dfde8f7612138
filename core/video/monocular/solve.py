"""The one-camera solve, stage by stage: gravity, a first body, camera and floor, and the refinement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...body.model import BodyModel
from ...cleanup.foot_lock import bend_toes_over
from ...fitting.pose import body_joints
from ...geometry.alignment import Similarity
from ...ground.settings import FLOOR
from ...observations.keypoints import Keypoints
from ...progress import SILENT, Progress
from ..association.left_right import repair_swaps
from ..association.observations import MultiViewObservations
from ..background.scenery import Scenery
from ..doubt import with_doubt
from ..fit.fit_person import fit_bundles_and_swaps
from ..fit.guiding import guided_points
from ..fit.priors import relaxed, shown_joints
from ..fit.refinement import refine
from ..fit.schedule import SCHEDULE
from ..fit.state import Fit, FittedShot
from ..fit.support import Support
from ..input.guides import Guides
from ..types import SolveOptions, View
from .beats import seen_accelerations
from .camera import EstimatedCamera
from .contacts import with_found_contacts
from .hidden_limbs import HiddenLimbs
from .initialise import cues_of, start_from_one_camera, with_network_points
from .levelling import Levelling, level_camera
from .outlines import Outlines
from .performer import Performer
from .settings import MONOCULAR
from .uncertainty import expected_errors


def solve_one_camera(
    model: BodyModel,
    performers: Sequence[MultiViewObservations],
    view: View,
    found: Keypoints,
    scenery: Scenery,
    times: np.ndarray,
    options: SolveOptions,
    progress: Progress = SILENT,
) -> FittedShot:
    """The first performer shows the floor. `times` (F,) are the timeline's frames in the footage."""
    given = performers[0].cameras[0]
    path = np.zeros((len(times), 3)) if scenery.travels else None
    camera = initial = EstimatedCamera(given.zoomed(scenery.zoom or 1.0), scenery.pan(times), path)
    guessed = view.guessed_lens and not scenery.zoom, view.guessed_pose
    spans = [seen.span() for seen in performers]
    performers = [
        repair_swaps(with_network_points(seen[span])) for seen, span in zip(performers, spans, strict=True)
    ]
    levelling = level_camera(
        _seen_by(performers[0], camera[spans[0]]),
        camera,
        spans[0],
        scenery,
        *guessed,
        trusted=options.continues_a_take or (options.keep_cameras and not view.guessed_pose),
    )
    camera, people, notes = levelling.camera, list[tuple[Performer, Support]](), list(levelling.notes)
    bounds = np.linspace(0.0, 0.8, len(performers) + 1)
    for seen, span, start, end in zip(performers, spans, bounds[:-1], bounds[1:], strict=True):
        part, lead = progress.part(start, end), not people
        placing = levelling if lead and levelling.free.any() else None
        part(0.0, "Fitting the shape")
        person, measured = _first_body(
            model, seen, camera, span, options, on_known_floor=not placing and camera.path is None, lead=lead
        )
        if lead and not (measured or options.performer_height or options.betas):
            notes.append(
                f"The performer is taken to be {model.height():.2f} m tall. Give their height to scale it."
            )
        person = replace(
            person, fit=fit_bundles_and_swaps(person.fit, part.part(0.15, 0.3, "Solving bundles"))
        )
        part(0.3, "Finding the floor")
        floor = person.found_floor() if options.floor is None else options.floor
        if placing:
            person = replace(person, floor=floor).on_origin()
        elif abs(floor) > FLOOR.near_zero:
            person = replace(person, floor=floor)
        if lead and camera.path is not None:
            person = person.travelled(scenery.flows, times)
        part(0.6, "Refining")
        people.append(_in_the_scene(person.beside([other for other, _ in people]), placing, options.refine))
        camera = people[-1][0].camera
    # The last fit of each knows all the others, so that the first performer's arms give way too.
    last = progress.part(0.8, 1.0, "Refining")
    fits = [
        _finished(
            person.beside([other for other, _ in people if other is not person]),
            support,
            Outlines.of(person.fit, found, times[person.span], person.guides),
            options.refine,
            last.part(index / len(people), (index + 1) / len(people)),
        )
        for index, (person, support) in enumerate(people)
    ]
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
    camera: EstimatedCamera,
    span: slice,
    options: SolveOptions,
    *,
    on_known_floor: bool,
    lead: bool,
) -> tuple[Performer, bool]:
    """Fits a first body. Estimates its height if the floor is known, and says whether it did."""
    seen = _seen_by(seen, camera[span])
    cues, guides = cues_of(seen, level=True), options.guides.counted_from(span.start) if lead else Guides()

    def start(betas: np.ndarray) -> Performer:
        fit, depths = start_from_one_camera(model, seen, cues, betas, keep_shape=options.betas is not None)
        limbs = HiddenLimbs.of(fit.motion, seen, cues.velocity).guided(guides, seen.fps)
        # The animator's pose tells the limb's depth, and the network's guess would argue with it.
        depths = depths.without(guided_points(guides, seen.names, len(seen)))
        fit = replace(fit, motion=limbs.posed(fit.motion), hints=(depths, limbs))
        return Performer(fit, cues, limbs, camera, span, guides)

    height = options.performer_height or model.height()
    person = start(model.shape(np.array(options.betas)) if options.betas else model.shape_for_height(height))
    if on_known_floor and not options.betas and not (lead and options.performer_height):
        above = float(np.mean(seen.cameras[0].position[..., 2]))
        ratio = above / max(above - person.found_floor(), 1e-6)
        if above > 0.6 and MONOCULAR.height_range[0] < ratio < MONOCULAR.height_range[1]:
            return start(model.shape_for_height(height * ratio)), True
    return person, False


def _in_the_scene(
    bundled: Performer, levelling: Levelling | None, refined: bool
) -> tuple[Performer, Support]:
    """Runs the fits that may move the camera, and judges what carries the body."""
    person = bundled.placed(SCHEDULE.scene, bundled.support(), levelling, doubting=levelling is not None)
    support = person.support()
    if not refined:
        return person, support
    person = person.placed(SCHEDULE.rough, support, levelling)
    return person, with_found_contacts(support, person.fit.motion).guided(person.guides)


def _finished(
    person: Performer, support: Support, outlines: Outlines | None, refined: bool, progress: Progress
) -> Fit:
    fit = person.fit if outlines is None else replace(person.fit, hints=(*person.fit.hints, outlines))
    if refined:
        fit = refine(fit, SCHEDULE.fine, body_joints(fit.motion), support, progress, seen_accelerations(fit))
    shown = shown_joints(fit.motion.skeleton, fit.landmarks.select(fit.observations.seen_names()))
    motion = relaxed(fit.motion, np.union1d(shown, person.limbs.bones))
    motion = bend_toes_over(motion, support.floor + support.sunken[:, None])
    fit = replace(fit, motion=replace(motion, contacts=support.contacts), floor=support.floor)
    return with_doubt(fit, person.guides, support, expected_errors(fit, person.cues))
