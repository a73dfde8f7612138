"""Labels one performer through a take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...body.model import built_in_body
from ...body.motion import Motion
from ...geometry.paths import spaced
from ...log import logged_stage
from ...progress import Progress
from ..fit.initialise import first_poses
from ..layouts.layout import Layout
from ..settings import MARKERS
from ..subject.calibrate import varied_frames
from .assign.ambiguous_labels import resolve_ambiguous_labels
from .assign.assignment import costs_of, pick
from .assign.frames import label_frames
from .assign.propagation import (
    KeyClouds,
    carried,
    offer,
    propagate,
    relabel_by_tracklets,
    unlabelled,
    usual_names,
)
from .assign.search import searched, under_hidden_names
from .assign.settings import ASSIGNMENT, PROPAGATION
from .fixed_labels import FixedLabels
from .layout.extras import NAMELESS, joined_tracks, with_extras, with_strays, with_unnamed_markers
from .layout.inference import UNKNOWN_SET, infer_layout, named, renamed
from .layout.recognition import recognise, try_layout
from .layout.settings import RECOGNITION
from .model import LabellingModel, Matched
from .plausibility import NoBodyError, check_body, check_size
from .seed.seeds import Seeds, find_seeds
from .settings import LABELLING
from .tracks.settings import CLOUDS
from .tracks.tracklets import NONE, Tracklets


@dataclass(frozen=True, eq=False)
class LabelledPerson:
    layout: Layout
    motion: Motion
    matches: np.ndarray  # (F, L) each marker's point, or NONE
    doubtful: np.ndarray  # (F, L) bool
    fingers: tuple[str, ...] = ()  # the names of the columns that follow the layout's


@logged_stage("Finding seeds")
def seed_take(keys: KeyClouds) -> Seeds:
    """Seeds throughout the take. Their frames count keys."""
    peopled = np.flatnonzero(np.sum(keys.ids != NONE, axis=1) >= CLOUDS.fewest_markers)
    seeds = find_seeds(keys.clouds, spaced(peopled, max(LABELLING.network_frames, len(peopled) // 6)))
    if seeds is None:
        raise NoBodyError(f"no frame has {CLOUDS.fewest_markers} markers close together")
    return seeds


def first_poses_of(seeds: Seeds, fps: float) -> Motion:
    model, size = built_in_body(), seeds.size()
    check_size(size * model.height())
    return seeds.poses(model.shape_for_height(size * model.height()), fps)


@logged_stage("Labelling a performer")
def label_performer(
    tracklets: Tracklets,
    keys: KeyClouds,
    seeds: Seeds,
    layout: Layout | None,
    pins: FixedLabels,
    alone: bool,
    progress: Progress,
) -> LabelledPerson:
    """`seeds` are all of this performer. Unless `alone`, they are not looked for anywhere else."""
    sure = seeds.surest(LABELLING.seeds)
    poses = first_poses_of(sure, tracklets.fps)
    best = np.argsort(sure.uncertainty)[: MARKERS.trial_frames]
    guess = layout or (
        trial.labeller.layout if (trial := recognise(poses[best], sure.clouds[best])) else None
    )
    labeller = (
        _from_inferred_layout(keys, sure, poses) if guess is None else _from_known_layout(guess, sure, poses)
    )
    progress(0.2)

    key_pins = pins.rows(labeller.layout.names, keys.frames)
    many = seeds.surest(max(2 * LABELLING.seeds, len(keys) // LABELLING.keys_a_seed))
    found = _from_seeds(labeller, keys, key_pins, many, tracklets.fps)
    state = unlabelled(keys, found)
    good = np.flatnonzero(found.cost <= np.percentile(found.cost, LABELLING.trusted_percentile))
    propagate(
        labeller,
        keys,
        key_pins,
        state,
        offer(state, many.frames[good], found[good]),
        progress.part(0.25, 0.55),
    )
    if not np.isfinite(state.cost).any():
        raise NoBodyError("no pose of a body comes near the markers")
    labeller, state = with_unnamed_markers(
        labeller, keys, key_pins, relabel_by_tracklets(labeller, keys, key_pins, state)
    )

    # Each marker is now one track through the take, which says far more about its name than a frame does.
    tracks = joined_tracks(with_strays(labeller, keys, state), keys.ids)
    known = _named(layout, keys, state, tracks)
    labeller, state, unsure = known or (*_inferred_anew(labeller, keys, seeds, state, tracks), [])
    progress(0.65)
    key_pins = pins.rows(labeller.layout.names, keys.frames)
    state = relabel_by_tracklets(labeller, keys, key_pins, state)
    _recover_lost_keys(labeller, keys, key_pins, state, alone, tracklets.fps)
    state = relabel_by_tracklets(labeller, keys, key_pins, state)
    own = np.flatnonzero(np.array(labeller.layout.names) != NAMELESS)
    at_seeds = replace(state, matches=state.matches[:, own])[seeds.frames]
    check_body(labeller.select(own), at_seeds, keys.clouds[seeds.frames], seeds.sizes, layout is not None)
    motion, matches, doubtful = label_frames(labeller, tracklets, pins, keys, state, progress.part(0.75, 1.0))
    doubtful[:, unsure] = True
    labeller, matches, doubtful = labeller.select(own), matches[:, own], doubtful[:, own]
    names = pins.adopted(labeller.layout.names, matches, labeller.layout.name == UNKNOWN_SET)
    return LabelledPerson(renamed(labeller, names).layout, motion, matches, doubtful)


def _from_known_layout(layout: Layout, seeds: Seeds, poses: Motion) -> LabellingModel:
    """A model in a known layout, with offsets from the seeds that it explains best."""
    labeller = LabellingModel.of(layout, poses.betas)
    found = labeller.settle(poses, seeds.clouds)
    rows = np.argsort(found.cost)[: len(seeds) // 2 + 1]
    clouds = seeds.clouds[rows]
    found = searched(labeller, found[rows], clouds)
    for _ in range(2):
        labeller, poses = labeller.calibrated(found.poses, pick(clouds, found.matches), 2)
        found = labeller.settle(poses, clouds, ASSIGNMENT.near)
    # So few frames do not show how far skin moves in other poses.
    return replace(labeller, sigma=np.hypot(labeller.sigma, MARKERS.skin_sigma))


def _from_inferred_layout(keys: KeyClouds, seeds: Seeds, poses: Motion) -> LabellingModel:
    """A model inferred from the markers of one sure and full seed, followed along their tracklets."""
    first = np.argmin(seeds.uncertainty / seeds.sizes**2)
    columns = np.tile(np.flatnonzero(np.isfinite(seeds.clouds[first, :, 0])), (len(seeds), 1))
    matches = carried(columns, keys.ids[np.full(len(seeds), seeds.frames[first])], keys.ids[seeds.frames])
    labeller = infer_layout(seeds, poses, pick(keys.clouds[seeds.frames], matches))[0]
    if len(labeller.layout) < CLOUDS.fewest_markers:
        raise NoBodyError("too few of the markers move with a body")
    return replace(labeller, sigma=np.hypot(labeller.sigma, MARKERS.skin_sigma))


def _from_seeds(
    labeller: LabellingModel, keys: KeyClouds, pins: np.ndarray, seeds: Seeds, fps: float
) -> Matched:
    return labeller.settle(
        seeds.poses(labeller.betas, fps), keys.clouds[seeds.frames], pins=pins[seeds.frames]
    )


def _trusted(state: Matched, rows: np.ndarray) -> np.ndarray:
    rows = rows[np.isfinite(state.cost[rows])]
    return (
        rows[state.cost[rows] <= np.percentile(state.cost[rows], LABELLING.trusted_percentile)]
        if len(rows)
        else rows
    )


def _named(
    layout: Layout | None, keys: KeyClouds, state: Matched, tracks: np.ndarray
) -> tuple[LabellingModel, Matched, list[int]] | None:
    """Names the (K, T) `tracks` after `layout` or a built-in one, and learns where those markers sit.

    Last come the rows of the markers whose names are unsure.
    """
    rows = _trusted(state, np.arange(len(keys)))
    rows = rows[varied_frames(pick(keys.clouds[rows], tracks[rows]), MARKERS.calibration_frames)]
    few = spaced(rows, MARKERS.trial_frames)
    poses, clouds = state.poses[few], pick(keys.clouds[few], tracks[few])
    trial = (
        recognise(poses, clouds, True)
        if layout is None
        else try_layout(layout, poses, clouds, True).searched()
    )
    if trial is None:
        return None
    labeller, track_of = trial.labeller, trial.found.matches.max(0)
    track_of, unsure = resolve_ambiguous_labels(labeller, trial.found.poses, clouds, track_of)
    matches = np.where(track_of == NONE, NONE, tracks[:, track_of])
    positions = pick(keys.clouds, matches)
    # A limb whose markers changed names may have to turn over, so the old poses are only one start.
    afresh = first_poses(state.poses.skeleton, labeller.landmarks, positions, labeller.sigma, state.poses.fps)
    old, new = (
        labeller.scored(
            labeller.fit(labeller.shaped(start), positions, ASSIGNMENT.near[0]), keys.clouds, matches
        )
        for start in (state.poses, afresh)
    )
    old.overwrite(better := np.flatnonzero(new.cost < old.cost), new[better])
    labeller, poses = labeller.calibrated(old.poses[rows], positions[rows], 4)
    others = np.delete(tracks, track_of[track_of != NONE], axis=1)
    labeller, added = with_extras(labeller, poses, pick(keys.clouds[rows], others[rows]), layout is None)
    matches = np.hstack([matches, others[:, added]])
    positions = pick(keys.clouds, matches)
    state = Matched(labeller.fit(labeller.shaped(old.poses), positions), matches, state.cost)
    return labeller, state, np.flatnonzero(unsure).tolist()


def _inferred_anew(
    labeller: LabellingModel, keys: KeyClouds, seeds: Seeds, state: Matched, matches: np.ndarray
) -> tuple[LabellingModel, Matched]:
    """A layout of its own from the whole take, with the markers that the first seed did not show."""
    seeds = seeds[np.isin(seeds.frames, _trusted(state, seeds.frames))]
    if not len(seeds):
        raise NoBodyError("no pose of a body comes near the markers")
    positions = pick(keys.clouds[seeds.frames], matches[seeds.frames])
    rows = varied_frames(positions, MARKERS.calibration_frames)
    labeller, _, on_body = infer_layout(seeds[rows], state.poses[seeds.frames[rows]], positions[rows])
    if on_body.sum() < CLOUDS.fewest_markers:
        raise NoBodyError("too few of the markers move with a body")
    poses = labeller.fit(
        labeller.shaped(state.poses), pick(keys.clouds, matches[:, on_body]), ASSIGNMENT.near[0]
    )
    return named(labeller), Matched(poses, matches[:, on_body], state.cost)


@logged_stage("Recovering lost keys")
def _recover_lost_keys(
    labeller: LabellingModel, keys: KeyClouds, pins: np.ndarray, state: Matched, alone: bool, fps: float
) -> None:
    """Lets all keys make offers with the final offsets, then starts afresh where the body is still lost."""
    propagate(labeller, keys, pins, state, np.flatnonzero(np.isfinite(state.cost)))
    _search_misfits(labeller, keys, pins, state)
    matched = np.sum(state.matches != NONE, axis=1)
    each = state.cost / np.maximum(matched, 1)
    possible = np.minimum(np.sum(keys.ids != NONE, axis=1), np.percentile(matched[matched > 0], 50))
    lost = (each > LABELLING.lost_cost_share * np.median(each[np.isfinite(each)])) | (
        matched < RECOGNITION.least_of_tracks * possible
    )
    rows = np.flatnonzero(lost & (possible >= CLOUDS.fewest_markers))
    seeds = find_seeds(keys.clouds, spaced(rows, max(2 * LABELLING.seeds, len(rows) // 4)))
    if seeds is not None and not alone:
        near = (
            np.linalg.norm(np.nanmedian(seeds.clouds, axis=1) - state.poses.root[seeds.frames], axis=-1)
            < MARKERS.link_distance
        )
        seeds = seeds[near & np.isfinite(state.cost[seeds.frames])]
    if seeds:
        propagate(
            labeller,
            keys,
            pins,
            state,
            offer(state, seeds.frames, _from_seeds(labeller, keys, pins, seeds, fps)),
        )


def _search_misfits(labeller: LabellingModel, keys: KeyClouds, pins: np.ndarray, state: Matched) -> None:
    """Searches the worst key of each stretch where a marker fits badly or a point is left over.

    Then tries the names of hidden markers on every key.
    """
    costs = np.ma.masked_equal(costs_of(labeller.costs(state.poses, keys.clouds), state.matches), 0.0)
    misfit = (costs - np.ma.median(costs, axis=0)).max(1).filled(0.0)
    spare = np.sum(keys.ids != NONE, axis=1) - np.sum(state.matches != NONE, axis=1)
    misfit += LABELLING.misfit * ((spare > np.median(spare)) & (state.matches == NONE).any(1))
    misfit[np.isinf(state.cost)] = 0.0
    stretches = np.array_split(np.arange(len(keys)), len(keys) // 8 + 1)
    rows = np.array([stretch[misfit[stretch].argmax()] for stretch in stretches])
    rows = rows[misfit[rows] > LABELLING.misfit]
    if len(rows):
        found = searched(labeller, state[rows], keys.clouds[rows])
        _spread(labeller, keys, pins, state, rows, found)
    worn = (state.matches != NONE).any(0)
    _spread(labeller, keys, pins, state, *under_hidden_names(labeller, state, keys.clouds, worn))


def _spread(
    labeller: LabellingModel,
    keys: KeyClouds,
    pins: np.ndarray,
    state: Matched,
    rows: np.ndarray,
    found: Matched,
) -> None:
    """Takes what is better into `state`, and carries it on from there."""
    if len(rows):
        found = labeller.scored(found.poses, keys.clouds[rows], found.matches, pins[rows])
        # Where both fit alike, a tracklet keeps the name that it mostly has.
        found.cost[:] -= 2 * PROPAGATION.least_gain * (usual_names(keys, state, rows, found.matches) > 0)
        propagate(labeller, keys, pins, state, offer(state, rows, found))
