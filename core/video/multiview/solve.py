"""The solve from several cameras, stage by stage: the world, a latent fit, level ground, and refinement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...body.limbs import LIMB_JOINTS
from ...body.model import BodyModel
from ...fitting.unseen_limbs import seen_joints, with_unseen_limbs
from ...geometry.alignment import Similarity
from ...ground.contacts import find_contacts
from ...ground.limb_contacts import contacts_of
from ...progress import SILENT, Progress
from ..association.observations import MultiViewObservations
from ..background.gravity import UprightEdges
from ..doubt import with_doubt
from ..fit.fit_person import fit_bundles_and_swaps, start_from_cameras
from ..fit.guiding import LimbHint, told_points
from ..fit.priors import relaxed, shown_joints
from ..fit.refinement import refine
from ..fit.schedule import SCHEDULE
from ..fit.state import Fit, FittedShot
from ..input.guides import Guides
from ..types import SolveOptions
from .contacts import seen_support
from .levelling import level_world


def solve_several_cameras(
    model: BodyModel,
    performers: Sequence[MultiViewObservations],
    left_out: np.ndarray,
    edges: Sequence[UprightEdges],
    options: SolveOptions,
    progress: Progress = SILENT,
    *,
    guessed: bool,
    off_by: float,
) -> FittedShot:
    """`guessed` and `off_by` say how far the world can be trusted, as in `level_world`."""
    betas = None if options.betas is None else model.shape(np.array(options.betas))
    fits, notes, change = list[Fit](), list[str](), None
    bounds = np.linspace(0.0, 1.0, len(performers) + 1)
    for seen, start, end in zip(performers, bounds[:-1], bounds[1:], strict=True):
        part = progress.part(start, end)
        part(0.0, "Fitting the shape")
        fit = start_from_cameras(model, seen[seen.span()].without(left_out), betas)
        guides = Guides() if fits else options.guides.counted_from(seen.span().start)
        if guides.poses:
            limbs = LimbHint.silent(fit.motion).guided(guides, seen.fps)
            fit = replace(fit, motion=limbs.posed(fit.motion), hints=(limbs,))
        fit = fit_bundles_and_swaps(fit, part.part(0.15, 0.35 if options.refine else 1.0, "Solving bundles"))
        if not fits and not (options.keep_cameras or options.continues_a_take):
            # A guessed leg says nothing about the ground.
            feet = _seen_joints(fit, guides)[:, fit.motion.skeleton.indices("left_knee", "right_knee")]
            change, notes = level_world(
                fit.motion, find_contacts(fit.motion) & feet.repeat(2, axis=1), edges, guessed, off_by
            )
        fits.append(
            _finish(
                fit if change is None else _moved(fit, change),
                guides,
                options.refine,
                part.part(0.35, 1.0, "Refining"),
            )
        )
    cameras = (performers[0] if change is None else performers[0].moved(change)).cameras
    return FittedShot(fits, cameras, change, notes)


def _moved(fit: Fit, change: Similarity) -> Fit:
    points = None if fit.triangulated is None else change.apply(fit.triangulated)
    return replace(
        fit, motion=fit.motion.moved(change), observations=fit.observations.moved(change), triangulated=points
    )


def _finish(fit: Fit, guides: Guides, refined: bool, progress: Progress) -> Fit:
    names = fit.observations.seen_names()
    skeleton, posed = (
        fit.motion.skeleton,
        [joint for pose in guides.poses for joint in LIMB_JOINTS[pose.limb]],
    )
    shown = np.union1d(shown_joints(skeleton, fit.landmarks.select(names)), skeleton.indices(*posed)).astype(
        int
    )
    if refined:
        fit = refine(fit, SCHEDULE.rough, shown, progress=progress.part(0.0, 0.3))
        for stage, start, end in ((SCHEDULE.steps, 0.3, 0.6), (SCHEDULE.polish, 0.6, 1.0)):
            on_feet = {"left_ankle", "right_ankle"} <= set(names) or guides.contacts
            support = seen_support(fit.motion).guided(guides) if on_feet else None
            fit = refine(fit, stage, shown, support, progress.part(start, end))
    motion = with_unseen_limbs(relaxed(fit.motion, shown), _seen_joints(fit, guides))
    motion = replace(motion, contacts=guides.overruled(contacts_of(motion)))
    return with_doubt(replace(fit, motion=motion), guides)


def _seen_joints(fit: Fit, guides: Guides) -> np.ndarray:
    """What the animator has said of a limb is as good as seen."""
    seen = fit.observations
    known = seen.filled().confidence.any(0) | told_points(guides, seen.names, len(seen))
    return seen_joints(fit.motion.skeleton, fit.landmarks, known)
