"""Calibrates a performer from labelled frames: the shape, and where each marker sits on it.

No frame has to be complete or a T-pose. Markers whose names give a place carry the first fit; the others
are then attached from their motion, and so are those that turn out not to be where their names say.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.landmarks import Landmarks
from ...body.model import BUILT_IN, BodyModel, built_in_body
from ...body.motion import Motion
from ...errors import InputError
from ...fitting.losses import SoftL1
from ...log import logged_stage
from ...observations.marker_take import MarkerTake
from ..fit.initialise import first_poses
from ..fit.poses import fit_poses, marker_residuals
from ..fit.settings import FIT
from ..fit.uncertainty import MEDIAN_RESIDUAL
from ..layouts.layout import USUAL_SPREAD, Layout
from ..layouts.names import SOMEWHERE, place_names
from ..settings import MARKERS
from .attachment import attach
from .carried import carried_as_legs
from .hints import either_side, further_out, on_worn_sides
from .mislabels import find_exchanged_names
from .reach import within_reach
from .settings import HINTS, SUBJECT
from .shape import fit_offsets, grown, relative_size, shape_z_scores


class NotABodyError(InputError):
    """The markers do not move as their names say."""


@dataclass(frozen=True, eq=False)
class Subject:
    landmarks: Landmarks  # the markers that are on the body, under the take's short names
    columns: np.ndarray  # (P,) the track of the take that each one follows
    noise: np.ndarray  # (P,) metres
    poses: Motion  # of the calibration frames, with the skeleton and the shape
    frames: np.ndarray
    layout_name: str = ""
    attached: tuple[str, ...] = ()  # placed by their motion alone
    exchanged: tuple[tuple[str, str], ...] = ()  # names that are swapped throughout; `columns` allows for it

    def layout(self, model: BodyModel, name: str) -> Layout:
        """These markers on the mean built-in body, for other takes and other performers."""
        places = grown(model, self.landmarks, -self.poses.betas)
        if model.name != BUILT_IN:
            places = places.transferred(model.skeleton(), built_in_body().skeleton())
        return Layout(name, places, np.full(len(places), USUAL_SPREAD))


@logged_stage("Calibrating a subject")
def fit_subject(
    model: BodyModel, take: MarkerTake, layout: Layout | None = None, start: Motion | None = None
) -> Subject:
    """`take` holds one performer's labelled markers. `layout` overrides what their names suggest.

    `start` is a rough motion for every frame of the take, if there is one.
    """
    frames, names = varied_frames(take.positions), take.short_names
    take, start = take[frames], None if start is None else start[frames]
    known = place_names(names, layout)
    known = known.select([name for name in known.names if take.seen[:, names.index(name)].any()])
    known = _on_worn_sides(take, within_reach(known, take))
    subject, positions = _calibrated(model, take, known, start), take.positions

    props = subject.columns[
        carried_as_legs(subject.poses, subject.landmarks.bones, positions[:, subject.columns])
    ]
    if len(props):
        positions[:, props] = np.nan
        known = known.select([name for name in known.names if names.index(name) not in props])
        subject = _calibrated(model, take, known, None)
    return replace(_with_unnamed_limbs(model, take, known, subject), frames=frames)


def _with_unnamed_limbs(model: BodyModel, take: MarkerTake, known: Layout, first: Subject) -> Subject:
    """The `first` subject, or one that also wears tracks which that left out for want of a posed bone."""
    names, subject = take.short_names, first
    dropped = set(names) - set(known.names) - set(first.landmarks.names)
    # A shin's markers show where the ankle is, and so which are the foot's.
    for _ in range(2 if dropped else 0):
        free = [column for column, name in enumerate(names) if name not in known.names]
        hinted = further_out(known, subject.poses, [names[c] for c in free], take.positions[:, free])
        if len(hinted) == len(known) or (subject is first and dropped.isdisjoint(hinted.names)):
            break
        try:
            tried = _calibrated(model, take, hinted, None)
        except NotABodyError:
            break
        if len(tried.columns) < max(len(subject.columns), len(first.columns) + 1):
            break
        attached = (*subject.attached, *hinted.names[len(known) :], *tried.attached)
        known, subject = (
            hinted,
            replace(tried, attached=tuple(n for n in tried.landmarks.names if n in attached)),
        )
    return subject


def _on_worn_sides(take: MarkerTake, known: Layout) -> Layout:
    if len(known) < SUBJECT.fewest_placed + HINTS.most_sideless or not len(rows := either_side(known)):
        return known
    others = known.at_rows(np.setdiff1d(np.arange(len(known)), rows))
    positions = take.positions[:, [take.short_names.index(name) for name in known.names]]
    poses = first_fit(built_in_body(), take, others, None)[0]
    return on_worn_sides(known, rows, poses, positions[:, rows])


def first_fit(
    model: BodyModel, take: MarkerTake, known: Layout, start: Motion | None
) -> tuple[Motion, Landmarks, Landmarks]:
    """Poses of an ordinary body of the right size; the markers on it, and on the model's mean body."""
    if len(known) < SUBJECT.fewest_placed:
        raise NotABodyError(f"Too few markers of {take.source} have names that say where they are.")
    positions, places = (
        take.positions[:, [take.short_names.index(name) for name in known.names]],
        known.landmarks,
    )
    if model.name != BUILT_IN:
        places = places.transferred(built_in_body().skeleton(), model.skeleton())

    size = relative_size(model, places, known.spread, positions)
    if not SUBJECT.sizes[0] < size < SUBJECT.sizes[1]:
        raise NotABodyError(
            f"The markers of {take.source} make a person {size * model.height():.3g} m tall. Check the unit."
        )
    betas = model.shape_for_height(size * model.height())
    skeleton, landmarks = model.skeleton(betas), grown(model, places, betas)
    rough = np.hypot(known.spread, MARKERS.skin_sigma)
    start = start or first_poses(skeleton, landmarks, positions, rough, take.fps)
    start = Motion(skeleton, start.rotations, start.root, take.fps, betas)
    return fit_poses(start, landmarks, positions, rough, loss=SoftL1(SUBJECT.loss_scale)), landmarks, places


def _calibrated(model: BodyModel, take: MarkerTake, known: Layout, start: Motion | None) -> Subject:
    """From every frame of `take`, with the `known` markers to carry the first fit."""
    poses, landmarks, places = first_fit(model, take, known, start)
    names, everything, seen = take.short_names, take.positions, take.seen.any(0)
    columns, spread = np.array([names.index(name) for name in known.names]), known.spread
    rough = np.hypot(spread, MARKERS.skin_sigma)
    exchanged = find_exchanged_names(poses, landmarks, everything[:, columns], spread, rough)
    for first, second in exchanged:
        columns[[first, second]] = columns[[second, first]]
    if exchanged:
        renamed = replace(known, landmarks=replace(known.landmarks, names=tuple(names[c] for c in columns)))
        poses = first_fit(model, take, renamed, None)[0]
    poses, landmarks = fit_offsets(
        model,
        poses,
        landmarks,
        everything[:, columns],
        FIT.first_sigma_factor * MARKERS.skin_sigma,
        places,
        spread,
        5,
    )

    displacement = np.linalg.norm(landmarks.offsets - grown(model, places, poses.betas).offsets, axis=-1)
    loose = (
        np.nanmedian(marker_residuals(poses, landmarks, everything[:, columns]), axis=0)
        > SUBJECT.loose_residual
    )
    sure = (spread < SOMEWHERE) & (displacement < SUBJECT.misplaced_distance + 2 * spread)
    if (doubted := np.flatnonzero(sure & loose)).size:
        # One that no other bone holds better is only noisy, as an estimator's points are.
        best = attach(model, poses, everything[:, columns[doubted]], places.bones)
        sure[doubted] = best.on_body & (best.bones == places.bones[doubted])
    others = np.setdiff1d(np.flatnonzero(seen), columns[sure])
    found = attach(model, poses, everything[:, others], places.bones)
    added = [names[column] for column in others[found.on_body]]
    attached = tuple(name for name in added if name not in known.names)
    bones = found.bones[found.on_body]
    landmarks = _joined(landmarks, sure, added, bones, found.offsets[found.on_body])
    places = _joined(places, sure, added, bones, found.on_skin[found.on_body])
    spread = np.append(spread[sure], np.full(len(added), SUBJECT.attached_spread))
    columns = np.append(columns[sure], others[found.on_body])
    if len(columns) < max(SUBJECT.fewest_placed, len(known) / 2) or loose.mean() > SUBJECT.most_loose:
        raise NotABodyError(
            f"The markers of {take.source} do not move as a body's do. "
            "Check that the take shows a whole performer, or choose their layout."
        )

    positions = everything[:, columns]
    poses, landmarks = fit_offsets(model, poses, landmarks, positions, MARKERS.skin_sigma, places, spread, 8)
    # Points that are not on the skin, such as a suit's virtual ones, would starve or bloat the body.
    if (z_scores := shape_z_scores(model, poses.betas)).max() > SUBJECT.shape_z_limit:
        stiffer = np.maximum(z_scores**2, 1.0)
        poses, landmarks = fit_offsets(
            model, poses, landmarks, positions, MARKERS.skin_sigma, places, spread, 8, stiffer
        )
    noise = np.maximum(
        np.nanmedian(marker_residuals(poses, landmarks, positions), axis=0) / MEDIAN_RESIDUAL,
        SUBJECT.least_sigma,
    )
    pairs = tuple((known.names[first], known.names[second]) for first, second in exchanged)
    return Subject(landmarks, columns, noise, poses, np.arange(len(take)), known.name, attached, pairs)


def _joined(
    landmarks: Landmarks, kept: np.ndarray, names: Sequence[str], bones: np.ndarray, offsets: np.ndarray
) -> Landmarks:
    return replace(
        landmarks,
        names=(*(name for name, keep in zip(landmarks.names, kept, strict=True) if keep), *names),
        bones=np.append(landmarks.bones[kept], bones),
        offsets=np.concatenate([landmarks.offsets[kept], offsets]),
    )


def varied_frames(positions: np.ndarray, count: int = SUBJECT.frames) -> np.ndarray:
    """About `count` well-seen frames, spread evenly over the change of pose, that show every marker."""
    seen = np.isfinite(positions[..., 0])
    visible = seen.sum(1)
    usable = (
        np.flatnonzero(visible >= np.percentile(visible[visible > 0], 90) / 2)
        if visible.any()
        else visible[:1]
    )
    if len(usable) <= count:
        return usable
    steps = usable[:: max(len(usable) // (6 * count), 1)]
    sample = positions[steps]
    shapes = np.linalg.norm(sample - np.roll(sample, positions.shape[1] // 3, axis=1), axis=-1)
    change = np.minimum(np.nan_to_num(np.abs(np.diff(shapes, axis=0))), SUBJECT.largest_change).sum(1)
    travelled = np.concatenate([[0.0], np.cumsum(change + SUBJECT.time_share * change.mean() + 1e-9)])
    bins = np.minimum(np.interp(usable, steps, travelled) / travelled[-1] * count, count - 1).astype(int)
    chosen = []
    for group in np.split(usable, np.flatnonzero(np.diff(bins)) + 1):
        fullest = group[visible[group] == visible[group].max()]
        chosen.append(fullest[len(fullest) // 2])
    for marker in range(seen.shape[1]):
        shows = usable[seen[usable, marker]]
        if len(shows) and seen[chosen, marker].sum() < 3 and len(chosen) < 2 * count:
            chosen += list(shows[np.linspace(0, len(shows) - 1, 5)[1:-1].astype(int)])
    return np.unique(chosen)
