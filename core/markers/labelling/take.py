"""Labels a whole take: finds the performers one after another, and writes their names into columns."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ...body.model import BUILT_IN, BodyModel, built_in_body
from ...errors import InputError
from ...log import logged_stage
from ...observations.marker_take import DOUBTFUL, PINNED, MarkerTake, split_prefixes
from ...progress import SILENT, Progress
from ..layouts.layout import Layout
from .assign.assignment import pick, taken_points
from .assign.propagation import KeyClouds
from .assign.settings import AMBIGUITY
from .fingers import with_labelled_fingers
from .fixed_labels import FixedLabels
from .label_person import LabelledPerson, label_performer, seed_take
from .labelled_take import LabelledTake
from .layout.inference import UNKNOWN_SET
from .layout.placing import place_tracks
from .plausibility import NoBodyError
from .props.finding import ANY_PROPS, PropChoice, find_props
from .seed.half_bodies import half_body, is_half
from .seed.seeds import Seeds
from .settings import LABELLING, PLAUSIBLE
from .tracks.static_points import static_reflections
from .tracks.tracklets import NONE, Tracklets, build_tracklets

_MOST_PERFORMERS, _MOST_POINTS = 12, 1500


def label_take(
    take: MarkerTake,
    model: BodyModel,
    layout: Layout | None = None,
    *,
    props: PropChoice = ANY_PROPS,
    progress: Progress = SILENT,
) -> LabelledTake:
    """Names the points of `take`: first those of its props, and then the others by `label_bodies`."""
    found = find_props(take, props, relabel=True)
    result = label_bodies(found.rest, model, layout, progress=progress)
    return replace(result, take=found.added_to(result.take))


@logged_stage("Labelling markers")
def label_bodies(
    take: MarkerTake,
    model: BodyModel,
    layout: Layout | None = None,
    *,
    keep_names: bool = False,
    progress: Progress = SILENT,
) -> LabelledTake:
    """Names the points of a take without props after `layout`, or else a recognised or a made-up one.

    Of the old names only PINNED ones count. Points that are on nobody become unlabelled tracks.
    `keep_names` is for a take whose columns are right but whose names say nothing: it only finds the layouts.
    """
    try:
        result = _placed(take, progress) if keep_names else _relabelled(take.measured(), layout, progress)
    except NoBodyError as error:
        wearing = f' in the layout "{layout.name}"' if layout else ""
        raise InputError(
            f"The markers of {take.source} do not look like a body{wearing}, because {error}. "
            "Check the unit, and that the take shows a whole performer."
        ) from None
    if model.name == BUILT_IN:
        return result
    skeleton, betas = model.skeleton(), model.shape()
    return replace(
        result,
        motions={name: replace(m, skeleton=skeleton, betas=betas) for name, m in result.motions.items()},
    )


def _placed(take: MarkerTake, progress: Progress) -> LabelledTake:
    layouts, motions = {}, {}
    for done, (subject, columns) in enumerate(take.subjects.items()):
        progress(done / len(take.subjects))
        names = tuple(take.short_names[column] for column in columns)
        layouts[subject], motions[subject] = place_tracks(
            names, take.measured().positions[:, columns], take.fps
        )
    if not layouts:
        raise NoBodyError("none of them has a name")
    return LabelledTake(take, layouts, motions)


def _relabelled(take: MarkerTake, layout: Layout | None, progress: Progress) -> LabelledTake:
    if not take.seen.any():
        raise NoBodyError("no marker is ever seen")
    if take.seen.sum(1).max() > _MOST_POINTS:
        raise InputError(
            f"{take.source} has over {_MOST_POINTS} points in a frame. Delete those that are on nobody."
        )
    # Raw files have a column for every fragment. `columns` packs each frame's points to the front.
    columns = np.argsort(~take.seen, axis=1, kind="stable")[:, : take.seen.sum(1).max()].astype(np.int32)
    points = pick(take.positions, columns)
    pinned = pick((take.flags & PINNED > 0) & take.seen & take.labelled, columns, 0)
    # A sample that the animator named has left the column that holds the rest of its tracklet.
    tracklets = build_tracklets(points, take.fps, None if pinned.any() else columns, progress.part(0.0, 0.1))
    pins = FixedLabels(take.names, np.where(pinned, columns, NONE)).spread(tracklets.ids)
    performers = _find_performers(tracklets, pins, layout, progress.part(0.1, 1.0))
    prefixes = _prefixes(performers, take.names, columns)
    names = [
        f"{prefix}:{name}" if prefix else name
        for prefix, performer in zip(prefixes, performers, strict=True)
        for name in (*performer.layout.names, *performer.fingers)
    ]
    matches = np.hstack([performer.matches for performer in performers])
    doubtful = np.hstack([performer.doubtful for performer in performers])
    names, matches = pins.enforced(names, matches, alone=len(performers) == 1)
    doubtful = np.pad(doubtful, ((0, 0), (0, len(names) - doubtful.shape[1])))
    doubtful &= (matches != NONE) & (pick(pins.index, matches, NONE) == NONE)
    worn = np.flatnonzero((matches != NONE).any(0))
    strays = _packed(np.isfinite(points[..., 0]) & ~taken_points(matches, points.shape[1]), tracklets.ids)
    matches = np.hstack([matches[:, worn], strays])
    flags = PINNED * pick(pinned, matches, 0) + DOUBTFUL * np.pad(
        doubtful[:, worn], ((0, 0), (0, strays.shape[1]))
    )
    labelled = replace(
        take,
        names=(*(names[row] for row in worn), *(f"*{number}" for number in range(strays.shape[1]))),
        positions=pick(points, matches),
        flags=flags.astype(np.uint8),
    )
    by_prefix = dict(zip(prefixes, performers, strict=True))
    return LabelledTake(
        labelled,
        {prefix: performer.layout for prefix, performer in by_prefix.items()},
        {prefix: performer.motion for prefix, performer in by_prefix.items()},
    )


def _find_performers(
    tracklets: Tracklets, pins: FixedLabels, layout: Layout | None, progress: Progress
) -> list[LabelledPerson]:
    """Each takes its points out of the cloud, until what is left is no body."""
    tracklets = tracklets.without(static_reflections(tracklets))
    performers: list[LabelledPerson] = []
    done = 0.0
    while len(performers) < _MOST_PERFORMERS:
        keys = KeyClouds.of(tracklets)
        try:
            seeds = seed_take(keys)
            alone, share = not seeds.crowded, (1 - done) * len(np.unique(seeds.frames)) / len(seeds)
            seeds = seeds if alone else seeds.of_one_performer(1 / keys.seconds)
            part = progress.part(done, done + share)
            label = partial(label_performer, tracklets, keys, pins=pins, alone=alone, progress=part)
            person = label(seeds, layout) if performers else _whole_or_half(label, seeds, layout)
        except NoBodyError:
            if performers:
                break
            raise
        performers.append(with_labelled_fingers(person, tracklets, keys, pins))
        if alone:
            break
        done += share
        tracklets = tracklets.without(taken_points(performers[-1].matches, tracklets.ids.shape[1]))
    # From left to right, so that the numbers do not hang on who was found first.
    return sorted(performers, key=lambda performer: performer.motion.root[0, 0])


def _whole_or_half(
    label: Callable[[Seeds, Layout | None], LabelledPerson], seeds: Seeds, layout: Layout | None
) -> LabelledPerson:
    """Half a body is looked for if the whole is refused, or is short and wears no known set in full."""
    if layout and is_half(layout):
        return label(*(half_body(seeds, layout) or (seeds, layout)))
    try:
        whole = label(seeds, layout)
    except NoBodyError:
        if not (half := half_body(seeds, layout)):
            raise
        return label(*half)
    worn = np.median((whole.matches != NONE).mean(1))
    unproven = whole.layout.name == UNKNOWN_SET or worn < PLAUSIBLE.least_matched
    if unproven and built_in_body().height(whole.motion.betas) < LABELLING.tallest_half:
        with suppress(NoBodyError):
            return label(*half) if (half := half_body(seeds, layout)) else whole
    return whole


def _prefixes(performers: Sequence[LabelledPerson], names: Sequence[str], columns: np.ndarray) -> list[str]:
    """None for a lone performer. Several keep the prefixes that they had, if each had their own."""
    if len(performers) == 1:
        return [""]
    old, owners = np.unique([subject for subject, _ in split_prefixes(names)], return_inverse=True)
    usual = []
    for performer in performers:
        had = owners[pick(columns, performer.matches, NONE)[performer.matches != NONE]]
        counts = np.bincount(had, minlength=1)
        usual.append(str(old[counts.argmax()]) if counts.max() > AMBIGUITY.sure_share * len(had) else "")
    distinct = all(usual) and len(set(usual)) == len(usual)
    return usual if distinct else [f"Performer{number + 1}" for number in range(len(performers))]


def _packed(left_over: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """(F, N) matches that hold the `left_over` points (F, P) in few columns, each tracklet in one."""
    frames, points = np.nonzero(left_over)
    # Copies of other points are in no tracklet.
    numbers = np.where(ids[frames, points] == NONE, -1 - points, ids[frames, points])
    _, firsts, runs = np.unique(numbers, return_index=True, return_inverse=True)
    ends = np.zeros(len(firsts), int)
    ends[runs] = frames
    column_of = np.zeros(len(firsts), int)
    busy_until: list[tuple[int, int]] = []
    for run in np.argsort(firsts):
        # A frame is left free between two tracklets, so that they are not taken for one.
        reuse = busy_until and busy_until[0][0] + 1 < frames[firsts[run]]
        column_of[run] = heapq.heappop(busy_until)[1] if reuse else len(busy_until)
        heapq.heappush(busy_until, (ends[run], column_of[run]))
    matches = np.full((len(ids), len(busy_until)), NONE)
    matches[frames, column_of[runs]] = points
    return matches
