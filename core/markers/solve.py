"""From a marker take to one motion for each performer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..body.fingers import without_fingers
from ..body.model import BodyModel
from ..body.motion import Motion
from ..cleanup import foot_lock
from ..errors import InputError
from ..fitting.terms.rotations import HoldRotations
from ..ground.doubt import Doubt
from ..ground.limb_contacts import contacts_of
from ..hands.floor import opened_on_floor
from ..hands.grips import closed_on_holds
from ..hands.holds import holds_of, with_touches
from ..hands.regrip import regripped
from ..log import logged_stage
from ..observations.marker_take import DOUBTFUL, MarkerTake
from ..progress import SILENT, Progress
from ..retarget.contacts.partners import find_touches
from .doubt import checked, with_doubt
from .fingers.solve import add_fingers, refit_fingers, unmarked_hands
from .fit.poses import fit_take_poses, place_markers
from .fit.settings import FIT
from .labelling.props.finding import ANY_PROPS, PropChoice
from .labelling.seed.stand_ins import with_stand_ins
from .layouts.choice import choose_layout
from .layouts.layout import Layout
from .mirror import unmirrored
from .props.rigid_body import RigidBody
from .props.solve import SolvedProp, solve_props, with_props
from .repair.edits import undo_swaps
from .repair.problems import MarkerProblem, all_swaps, find_problems, with_lost
from .repair.swaps import Swap
from .settings import MARKERS
from .subject.fitted_body import FittedSubject, expected_positions
from .subject.performers import calibrate_subjects
from .subject.settings import SUBJECT


@dataclass(frozen=True, eq=False)
class MarkerSolution:
    take: MarkerTake  # as given, or as the labeller named it, with the doubtful samples flagged
    performers: list[FittedSubject]
    layouts: dict[str, Layout]  # by subject prefix, where the labeller was needed
    swaps: list[Swap]  # the fit allows for them; `take` still has them
    problems: list[MarkerProblem]
    residuals: list[float]  # each performer's mean distance from marker to body, in metres
    notes: list[str]
    doubts: list[list[Doubt]]  # for each performer
    props: list[SolvedProp]

    @property
    def motions(self) -> list[Motion]:
        return [performer.motion for performer in self.performers]

    @property
    def summaries(self) -> list[str]:
        return [
            f"{len(self.take)} frames, {len(each.landmarks)} markers, {1000 * residual:.1f} mm mean residual"
            + (f"; doubtful: {', '.join(doubt.fault for doubt in doubts)}" if doubts else "")
            for each, residual, doubts in zip(self.performers, self.residuals, self.doubts, strict=True)
        ]

    def warnings(self, first_frame: int, step: float = 1.0) -> list[str]:
        """A sentence for each doubt, on a timeline that takes `step` frames of the take at a time."""
        return [
            doubt.thinned(step).sentence(first_frame, performer.name)
            for performer, doubts in zip(self.performers, self.doubts, strict=True)
            for doubt in doubts
        ]


@logged_stage("Solving markers")
def solve_take(
    take: MarkerTake,
    model: BodyModel,
    layout: Layout | str | None = None,
    *,
    layouts: Mapping[str, Layout] | None = None,
    relabel: bool = False,
    lock_feet: bool = False,
    props: PropChoice = ANY_PROPS,
    progress: Progress = SILENT,
) -> MarkerSolution:
    """The take's names are used if they make a body; otherwise, or with `relabel`, the labeller's.

    `layouts` are by subject prefix, from an earlier labelling; `layout`, or its name or file, is for
    everyone else.
    """
    split = 0.6 if relabel or not take.labelled.any() else 0.05
    progress(0.0, "Calibrating")
    layout = choose_layout(layout, model) if isinstance(layout, str) else layout
    take, notes = (take, []) if relabel else unmirrored(take, layout)
    subjects = calibrate_subjects(
        take, model, layout, layouts or {}, relabel, progress.part(0.0, split), props
    )
    performers = subjects.performers(progress.part(split, 0.95, "Fitting the body"))

    progress(0.95, "Looking for problems")
    take, notes = subjects.take, notes + subjects.notes(model)
    swaps = all_swaps(take, expected_positions(take, performers))
    mended = undo_swaps(take, swaps)
    performers, solved = solve_props(mended, subjects.props, performers)
    notes += [
        f"The prop {name} was not found: no frame shows three markers of its shape."
        for name in dict.fromkeys(body.name for body in (*props.known, *subjects.props))
        if all(each.body.name != name for each in solved)
    ]
    touches = find_touches([each.motion for each in performers], [each.name for each in performers])
    for row, performer in enumerate(performers):
        performer = replace(performer, motion=with_touches(performer.motion, touches[row]))
        performer, hands = add_fingers(
            mended, replace(performer, motion=with_props(performer.motion, solved)), model
        )
        motion = performer.motion if hands else opened_on_floor(performer.motion, model)
        performers[row] = replace(
            performer, motion=closed_on_holds(motion, model, unmarked_hands(mended, performer))
        )
        notes += [f"{performer.name}: " * (len(performers) > 1) + note for note in hands]

    things = [each.subject(take.fps) for each in solved]
    expected = expected_positions(take, [*performers, *things])
    distances = np.linalg.norm(mended.positions - expected, axis=-1)
    residuals = [float(np.nanmean(distances[:, performer.within(take)[1]])) for performer in performers]
    performers, doubts = checked(mended, performers, expected)
    doubtful = np.linalg.norm(take.positions - expected, axis=-1) > MARKERS.same_marker
    take = replace(take, flags=take.flags | np.uint8(DOUBTFUL) * doubtful)
    problems = with_lost(find_problems(take, expected, swaps), things)
    if lock_feet:
        performers, solved = _with_locked_feet(performers, solved)
    return MarkerSolution(
        take, performers, subjects.layouts, swaps, problems, residuals, notes, doubts, solved
    )


def _with_locked_feet(
    performers: Sequence[FittedSubject], props: Sequence[SolvedProp]
) -> tuple[list[FittedSubject], list[SolvedProp]]:
    """A prop goes with the hands that carry it."""
    motions, props = [], list(props)
    for performer in performers:
        before = with_props(performer.motion, props)
        motions.append(regripped(before, foot_lock.lock_feet(before)))
        props = [replace(each, path=motions[-1].props[each.body.name]) for each in props]
    return [
        replace(each, motion=with_props(m, props)) for each, m in zip(performers, motions, strict=True)
    ], props


@logged_stage("Solving a range of markers")
def solve_range(
    take: MarkerTake,
    performers: Sequence[FittedSubject],
    frames: slice,
    props: Sequence[RigidBody] = (),
    progress: Progress = SILENT,
) -> list[Motion]:
    """The performers' motions with `frames` fitted anew, on the same shapes, offsets and holds.

    Pass a take that reaches a little beyond `frames`: the old motion holds there, and the new joins it.
    """
    outside = np.ones(len(take), dtype=bool)
    outside[frames] = False
    take = undo_swaps(take, all_swaps(take, expected_positions(take, performers)))
    motions = []
    for index, whole in enumerate(performers):
        performer, columns = whole.within(take)
        if len(columns) < SUBJECT.fewest_placed:
            raise InputError(
                f"Too few of the markers of {take.source} still have the names of the last solve. "
                "Solve the whole take again."
            )
        old, positions = without_fingers(performer.motion), take.positions[:, columns]
        positions[outside] = place_markers(old, performer.landmarks)[outside]
        hold = HoldRotations(old.rotations, FIT.outside_inv_sigma * outside[:, None, None])
        part = progress.part(index / len(performers), (index + 1) / len(performers), "Fitting the body")
        unlabelled = take.positions[:, ~take.labelled]
        targets = with_stand_ins(old, performer.landmarks, positions, performer.noise, unlabelled)
        motions.append(fit_take_poses(old, *targets, extra=[hold], progress=part))
    fitted = [replace(each, motion=motion) for each, motion in zip(performers, motions, strict=True)]
    fitted, solved = solve_props(take, props, fitted, [holds_of(each.motion) for each in performers])
    for row, (before, after) in enumerate(zip(performers, fitted, strict=True)):
        # The ground is judged anew by whichever tool needs it, unless the take keeps contacts.
        motion = with_props(refit_fingers(take, before, after.motion), solved)
        if before.motion.contacts is not None:
            contacts = contacts_of(replace(motion, contacts=None)).with_touches_of(before.motion.contacts)
            motion = replace(motion, contacts=contacts)
        fitted[row] = replace(after, motion=motion)
    expected = expected_positions(take, [*fitted, *(each.subject(take.fps) for each in solved)])
    return [each.motion for each in with_doubt(take, fitted, expected)]
