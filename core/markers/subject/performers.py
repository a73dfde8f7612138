"""A calibrated subject for each performer of a take, by the markers' names or by the labeller."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ...body.model import BodyModel
from ...body.motion import Motion
from ...errors import InputError
from ...formats.markers.settings import TIDY
from ...geometry.paths import listed_ranges, runs
from ...observations.marker_take import DOUBTFUL, MarkerTake
from ...observations.settings import SAMPLES
from ...progress import SILENT, Progress
from ..fingers.names import worn_finger_sets
from ..fit.poses import fit_take_poses
from ..fit.settings import FIT
from ..fit.trunk import is_trunk_bare
from ..labelling.props.finding import ANY_PROPS, PropChoice, find_props
from ..labelling.seed.stand_ins import with_stand_ins
from ..labelling.take import label_bodies
from ..layouts.layout import Layout
from ..layouts.names import place_names
from ..props.rigid_body import RigidBody
from ..repair.edits import undo_swaps
from ..repair.swaps import find_swaps
from .attachment import bare_limbs, limbs
from .calibrate import NotABodyError, Subject, fit_subject
from .fitted_body import FittedSubject
from .settings import SUBJECT
from .shape import shape_z_scores

_LIMBS = ("left_knee", "right_knee", "left_elbow", "right_elbow")


@dataclass(frozen=True, eq=False)
class CalibratedSubject:
    subject: Subject
    markers: MarkerTake  # the tracks that `subject.columns` counts in, with their swaps undone
    start: Motion | None = None

    def performer(self, name: str, unlabelled: np.ndarray, progress: Progress) -> FittedSubject:
        subject, markers = self.subject, self.markers
        own = subject.landmarks, markers.positions[:, subject.columns], subject.noise
        motion = fit_take_poses(
            subject.poses,
            *with_stand_ins(subject.poses, *own, unlabelled),
            start=self.start,
            progress=progress,
        )
        names = tuple(markers.names[markers.short_names.index(short)] for short in subject.landmarks.names)
        return FittedSubject(name, motion, replace(subject.landmarks, names=names), subject.noise)

    def notes(self, model: BodyModel) -> Iterator[str]:
        subject, markers = self.subject, self.markers
        height = model.height(subject.poses.betas)
        if (
            height < SUBJECT.shortest
            or shape_z_scores(model, subject.poses.betas).max() > SUBJECT.shape_z_limit
        ):
            yield f"The body is {height:.2f} m tall and of odd build. Check the unit and labels."
        skeleton, marked = subject.poses.skeleton, subject.landmarks.bones
        if bare := ["trunk"] * is_trunk_bare(skeleton, marked) + list(bare_limbs(skeleton, marked)):
            yield f"No marker is on the {' or the '.join(bare)}: that motion is a guess."
        shown = markers.seen[:, subject.columns]
        for limb, bone in limbs(skeleton).items():
            lost = ~shown[:, skeleton.moves[bone, marked]].any(1) & shown.any(1) & (limb not in bare)
            if runs(lost, FIT.absent_seconds * markers.fps):
                frames = listed_ranges(lost, markers.first_frame)
                yield f"The {limb} has no labelled marker in frames {frames}: that motion is a guess."
        seen = np.array(markers.short_names)[markers.seen.any(0)]
        off_body = [short for short in seen if short not in subject.landmarks.names]
        for names, what in ((subject.attached, "Placed by their motion"), (off_body, "Not on the body")):
            if names:
                yield f"{what}: {', '.join(names[:8])}{' and more' * (len(names) > 8)}."


@dataclass(eq=False)
class CalibratedSubjects:
    take: MarkerTake
    members: dict[str, CalibratedSubject] = field(default_factory=dict)  # by subject prefix
    refusals: dict[str, NotABodyError] = field(default_factory=dict)
    layouts: dict[str, Layout] = field(default_factory=dict)  # of those whom the labeller placed
    labelled: bool = False  # whether the names are the labeller's
    props: list[RigidBody] = field(default_factory=list)

    @property
    def whole(self) -> bool:
        return bool(self.members) and all(_is_whole(member.subject) for member in self.members.values())

    def notes(self, model: BodyModel) -> list[str]:
        sets = ", ".join(dict.fromkeys(layout.name for layout in self.layouts.values()))
        notes = [f"Labelled the markers ({sets})."] if self.labelled else []
        if self.labelled and (unsure := _unsure_names(self.take)):
            notes.append(
                f"Check these names, which a marker nearby would fit too: {', '.join(unsure)}. "
                "Rename what is wrong, then Save Layout for this performer's other takes."
            )
        for name, member in self.members.items():
            notes += [f"{name}: {note}" if len(self.members) > 1 else note for note in member.notes(model)]
        left_out = [name for name in self.refusals if name not in self.members]
        return notes + [
            f"{name or 'What has no prefix'} is not a body, and was left out." for name in left_out
        ]

    def performers(self, progress: Progress = SILENT) -> list[FittedSubject]:
        share, unlabelled = 1 / max(len(self.members), 1), self.take.positions[:, ~self.take.labelled]
        return [
            member.performer(name, unlabelled, progress.part(index * share, (index + 1) * share))
            for index, (name, member) in enumerate(self.members.items())
        ]


def _unsure_names(take: MarkerTake) -> list[str]:
    doubted = ((take.flags & DOUBTFUL > 0) == take.seen).all(0) & take.seen.any(0)
    return [take.names[column] for column in np.flatnonzero(doubted & take.labelled)]


def calibrate_by_names(
    take: MarkerTake,
    model: BodyModel,
    layouts: Mapping[str, Layout | None],
    starts: Mapping[str, Motion] | None = None,
) -> CalibratedSubjects:
    """`layouts` and `starts` are by subject prefix, for those that have one."""
    subjects = CalibratedSubjects(take)
    for name, columns in _groups(take).items():
        markers, layout = _body_markers(take.select(columns), layouts.get(name))
        try:
            if len(columns) < SUBJECT.fewest_placed:
                raise NotABodyError(f"{take.source} has too few markers for a body.")
            markers, start = undo_swaps(markers, find_swaps(markers)), (starts or {}).get(name)
            subject = fit_subject(model, markers, layout, start)
        except NotABodyError as refusal:
            subjects.refusals[name] = refusal
            continue
        subjects.members[name] = CalibratedSubject(subject, markers, start)
    return subjects


def _body_markers(markers: MarkerTake, layout: Layout | None) -> tuple[MarkerTake, Layout | None]:
    """Without the finger markers, which are fitted later; and a layout that knows a lone hand's side."""
    names, sets = markers.short_names, worn_finger_sets(markers)
    on_fingers = [marker for own in sets for marker in own.markers]
    for own in sets:
        if own.palm and layout is None:
            aliases = [
                f"{own.side}_hand_{chr(97 + m % 26)}{m}" if m in own.palm else n for m, n in enumerate(names)
            ]
            placed = place_names([alias for m, alias in enumerate(aliases) if m not in on_fingers])
            original = tuple(names[aliases.index(alias)] for alias in placed.names)
            layout = replace(placed, landmarks=replace(placed.landmarks, names=original))
    return markers.select(np.setdiff1d(np.arange(len(names)), on_fingers)), layout


def _groups(take: MarkerTake) -> dict[str, np.ndarray]:
    """A few markers without a prefix go with the only performer that has one."""
    groups = dict(take.subjects)
    large = [name for name, columns in groups.items() if len(columns) >= TIDY.fewest_for_a_performer]
    if "" in groups and len(large) == 1 and large[0]:
        own = {take.short_names[column] for column in groups[large[0]]}
        extra = [column for column in groups.pop("") if take.short_names[column] not in own]
        groups[large[0]] = np.array([*groups[large[0]], *extra])
    return groups


def calibrate_subjects(
    take: MarkerTake,
    model: BodyModel,
    layout: Layout | None,
    layouts: Mapping[str, Layout],
    relabel: bool,
    progress: Progress = SILENT,
    props: PropChoice = ANY_PROPS,
) -> CalibratedSubjects:
    """Takes the props out first, so that no body is fitted to their markers."""
    found = find_props(take, props, relabel=relabel)
    subjects = _calibrate_bodies(found.rest, model, layout, layouts, relabel, progress)
    subjects.take = found.added_to(subjects.take) if subjects.labelled else found.take
    subjects.props = found.bodies
    return subjects


def _calibrate_bodies(
    take: MarkerTake,
    model: BodyModel,
    layout: Layout | None,
    layouts: Mapping[str, Layout],
    relabel: bool,
    progress: Progress,
) -> CalibratedSubjects:
    """Uses the file's names if they make whole bodies, else its tracks, else labels every point anew."""
    if relabel or not take.labelled.any():
        return _labelled(take, model, layout, False, progress)
    subjects = calibrate_by_names(take, model, {name: layouts.get(name, layout) for name in take.subjects})
    for name, columns in _groups(take).items():
        member = subjects.members.get(name)
        on_body = _body_markers(take.select(columns), None)[0]
        unplaced = len(on_body.names) - (len(member.subject.columns) if member else 0)
        wanting = member is None or (not _is_whole(member.subject) and unplaced >= 3)
        if wanting and len(on_body.names) >= TIDY.fewest_for_a_performer:
            with suppress(InputError):
                placed = _labelled(take.select(columns), model, None, True, progress)
                other = next(iter(placed.members.values()))
                # Names know places better than the network does, so it has to explain more.
                if member is None or len(other.subject.columns) >= len(member.subject.columns) + 3:
                    subjects.members[name] = other
                    subjects.layouts[name] = next(iter(placed.layouts.values()))

    if not subjects.whole:
        sample = take[:: len(take) // SAMPLES.frames + 1].seen
        used = sum(len(member.subject.columns) for member in subjects.members.values())
        if not subjects.members or np.percentile(sample.sum(1), 90) >= used + SUBJECT.fewest_placed:
            try:
                anew = _labelled(take, model, layout, False, progress)
            except InputError:
                if not subjects.members:
                    raise
            else:
                # Half a body under the file's names is better than the same half under ours.
                return anew if anew.whole or not subjects.members else subjects
    return subjects


def _is_whole(subject: Subject) -> bool:
    skeleton = subject.poses.skeleton
    return bool(skeleton.moves[skeleton.indices(*_LIMBS)][:, subject.landmarks.bones].any(1).all())


def _labelled(
    take: MarkerTake, model: BodyModel, layout: Layout | None, keep_names: bool, progress: Progress
) -> CalibratedSubjects:
    found = label_bodies(
        take, model, layout, keep_names=keep_names, progress=progress.part(0, 1, "Labelling")
    )
    subjects = calibrate_by_names(found.take, model, found.layouts, found.motions)
    if not subjects.members:
        raise next(iter(subjects.refusals.values()), NotABodyError(f"{take.source} shows no body."))
    subjects.layouts, subjects.labelled = dict(found.layouts), not keep_names
    return subjects
