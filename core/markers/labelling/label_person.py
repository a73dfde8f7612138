"""Labels one performer through a take."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...body.model import built_in_body
from ...body.motion import Motion
from ...geometry.paths import spaced
from ...progress import Progress
from ..fit.initialise import first_poses
from ..layouts.layout import Layout
from ..subject.calibrate import varied_frames
from .assign.ambiguous_labels import contested
from .assign.assignment import costs_of, pick
from .assign.frames import label_frames
from .assign.propagation import KeyClouds, agreed, carried, offer, propagate, unlabelled
from .assign.search import searched
from .fixed_labels import FixedLabels
from .layout.extras import NAMELESS, untangled, with_extras, with_strays
from .layout.inference import UNKNOWN_SET, invent, named, renamed
from .layout.recognition import recognise, try_layout
from .model import NEAR, LabellingModel, Matched
from .plausibility import NoBodyError, check_body, check_size
from .seed.seeds import Seeds, find_seeds
from .tracks.static_points import FEWEST_MARKERS
from .tracks.tracklets import NONE, Tracklets

_LOOKS, _SEEDS, _CALIBRATION_FRAMES = 96, 16, 20
_KEYS_A_SEED = 24
_NAMING_FRAMES = 6
_MISFIT = 3.0  # above a marker's usual cost


@dataclass(frozen=True, eq=False)
class LabelledPerson:
    layout: Layout
    motion: Motion
    matches: np.ndarray  # (F, L) each marker's point, or NONE
    doubtful: np.ndarray  # (F, L) bool


def look_for_bodies(keys: KeyClouds) -> Seeds:
    """Seeds throughout the take. Their frames count keys."""
    peopled = np.flatnonzero(np.sum(keys.ids != NONE, axis=1) >= FEWEST_MARKERS)
    seeds = find_seeds(keys.clouds, spaced(peopled, max(_LOOKS, len(peopled) // 6)))
    if seeds is None:
        raise NoBodyError(f"no frame has {FEWEST_MARKERS} markers close together")
    return seeds


def first_poses_of(seeds: Seeds, fps: float) -> Motion:
    model, size = built_in_body(), seeds.size()
    check_size(size * model.height())
    return seeds.poses(model.shape_for_height(size * model.height()), fps)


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
    sure = seeds.surest(_SEEDS)
    poses = first_poses_of(sure, tracklets.fps)
    best = np.argsort(sure.doubt)[:_NAMING_FRAMES]
    guess = layout or (trial.wearer.layout if (trial := recognise(poses[best], sure.clouds[best])) else None)
    wearer = _invented(keys, sure, poses) if guess is None else _dressed(guess, sure, poses)
    progress(0.2)

    key_pins = pins.rows(wearer.layout.names, keys.frames)
    many = seeds.surest(max(2 * _SEEDS, len(keys) // _KEYS_A_SEED))
    found = _from_seeds(wearer, keys, key_pins, many, tracklets.fps)
    state = unlabelled(keys, found)
    good = np.flatnonzero(found.cost <= np.percentile(found.cost, 70))
    propagate(
        wearer, keys, key_pins, state, offer(state, many.frames[good], found[good]), progress.part(0.25, 0.55)
    )
    if not np.isfinite(state.cost).any():
        raise NoBodyError("no pose of a body comes near the markers")
    wearer, state = untangled(wearer, keys, key_pins, agreed(wearer, keys, key_pins, state))

    # Each marker is now one track through the take, which says far more about its name than a frame does.
    tracks = with_strays(wearer, keys, state)
    wearer, state = _named(layout, keys, state, tracks) or _reinvented(wearer, keys, seeds, state, tracks)
    progress(0.65)
    key_pins = pins.rows(wearer.layout.names, keys.frames)
    state = agreed(wearer, keys, key_pins, state)
    _rescue(wearer, keys, key_pins, state, alone, tracklets.fps)
    state = agreed(wearer, keys, key_pins, state)
    own = np.flatnonzero(np.array(wearer.layout.names) != NAMELESS)
    judged = replace(state, matches=state.matches[:, own])[seeds.frames]
    check_body(wearer.select(own), judged, keys.clouds[seeds.frames], seeds.sizes, layout is not None)
    motion, matches, doubtful = label_frames(wearer, tracklets, pins, keys, state, progress.part(0.75, 1.0))
    wearer, matches, doubtful = wearer.select(own), matches[:, own], doubtful[:, own]
    names = pins.adopted(wearer.layout.names, matches, wearer.layout.name == UNKNOWN_SET)
    return LabelledPerson(renamed(wearer, names).layout, motion, matches, doubtful)


def _dressed(layout: Layout, seeds: Seeds, poses: Motion) -> LabellingModel:
    """The performer in a known layout, with offsets from the seeds that it explains best."""
    wearer = LabellingModel.of(layout, poses.betas)
    found = wearer.settle(poses, seeds.clouds)
    rows = np.argsort(found.cost)[: len(seeds) // 2 + 1]
    clouds = seeds.clouds[rows]
    found = searched(wearer, found[rows], clouds)
    for _ in range(2):
        wearer, poses = wearer.calibrated(found.poses, pick(clouds, found.matches), 2)
        found = wearer.settle(poses, clouds, NEAR)
    # So few frames do not show how far skin moves in other poses.
    return replace(wearer, deviation=np.hypot(wearer.deviation, 0.011))


def _invented(keys: KeyClouds, seeds: Seeds, poses: Motion) -> LabellingModel:
    """The performer in the markers of one sure and full seed, as far as their tracklets reach the others."""
    first = np.argmin(seeds.doubt / seeds.sizes**2)
    columns = np.tile(np.flatnonzero(np.isfinite(seeds.clouds[first, :, 0])), (len(seeds), 1))
    matches = carried(columns, keys.ids[np.full(len(seeds), seeds.frames[first])], keys.ids[seeds.frames])
    wearer = invent(seeds, poses, pick(keys.clouds[seeds.frames], matches))[0]
    if len(wearer.layout) < FEWEST_MARKERS:
        raise NoBodyError("too few of the markers move with a body")
    return replace(wearer, deviation=np.hypot(wearer.deviation, 0.013))


def _from_seeds(
    wearer: LabellingModel, keys: KeyClouds, pins: np.ndarray, seeds: Seeds, fps: float
) -> Matched:
    return wearer.settle(seeds.poses(wearer.betas, fps), keys.clouds[seeds.frames], pins=pins[seeds.frames])


def _trusted(state: Matched, rows: np.ndarray) -> np.ndarray:
    rows = rows[np.isfinite(state.cost[rows])]
    return rows[state.cost[rows] <= np.percentile(state.cost[rows], 80)] if len(rows) else rows


def _named(
    layout: Layout | None, keys: KeyClouds, state: Matched, tracks: np.ndarray
) -> tuple[LabellingModel, Matched] | None:
    """Names the (K, T) `tracks` after `layout` or a built-in one, and learns where those markers sit."""
    rows = _trusted(state, np.arange(len(keys)))
    rows = rows[varied_frames(pick(keys.clouds[rows], tracks[rows]), _CALIBRATION_FRAMES)]
    few = spaced(rows, _NAMING_FRAMES)
    poses, clouds = state.poses[few], pick(keys.clouds[few], tracks[few])
    trial = (
        recognise(poses, clouds, True)
        if layout is None
        else try_layout(layout, poses, clouds, True).searched()
    )
    if trial is None:
        return None
    wearer, track_of = trial.wearer, trial.found.matches.max(0)
    track_of = contested(wearer, trial.found.poses, clouds, track_of)
    matches = np.where(track_of == NONE, NONE, tracks[:, track_of])
    positions = pick(keys.clouds, matches)
    # A limb whose markers changed names may have to turn over, so the old poses are only one start.
    afresh = first_poses(state.poses.skeleton, wearer.landmarks, positions, wearer.deviation, state.poses.fps)
    old, new = (
        wearer.scored(wearer.fit(wearer.shaped(start), positions, NEAR[0]), keys.clouds, matches)
        for start in (state.poses, afresh)
    )
    old.overwrite(better := np.flatnonzero(new.cost < old.cost), new[better])
    wearer, poses = wearer.calibrated(old.poses[rows], positions[rows], 4)
    others = np.delete(tracks, track_of[track_of != NONE], axis=1)
    wearer, added = with_extras(wearer, poses, pick(keys.clouds[rows], others[rows]), layout is None)
    matches = np.hstack([matches, others[:, added]])
    positions = pick(keys.clouds, matches)
    return wearer, Matched(wearer.fit(wearer.shaped(old.poses), positions), matches, state.cost)


def _reinvented(
    wearer: LabellingModel, keys: KeyClouds, seeds: Seeds, state: Matched, matches: np.ndarray
) -> tuple[LabellingModel, Matched]:
    """A layout of its own from the whole take, with the markers that the first seed did not show."""
    seeds = seeds[np.isin(seeds.frames, _trusted(state, seeds.frames))]
    if not len(seeds):
        raise NoBodyError("no pose of a body comes near the markers")
    positions = pick(keys.clouds[seeds.frames], matches[seeds.frames])
    rows = varied_frames(positions, _CALIBRATION_FRAMES)
    wearer, _, on_body = invent(seeds[rows], state.poses[seeds.frames[rows]], positions[rows])
    if on_body.sum() < FEWEST_MARKERS:
        raise NoBodyError("too few of the markers move with a body")
    poses = wearer.fit(wearer.shaped(state.poses), pick(keys.clouds, matches[:, on_body]), NEAR[0])
    return named(wearer), Matched(poses, matches[:, on_body], state.cost)


def _rescue(
    wearer: LabellingModel, keys: KeyClouds, pins: np.ndarray, state: Matched, alone: bool, fps: float
) -> None:
    """Lets all keys make offers with the final offsets, then starts afresh where the body is still lost."""
    propagate(wearer, keys, pins, state, np.flatnonzero(np.isfinite(state.cost)))
    _search_misfits(wearer, keys, pins, state)
    matched = np.sum(state.matches != NONE, axis=1)
    each = state.cost / np.maximum(matched, 1)
    possible = np.minimum(np.sum(keys.ids != NONE, axis=1), np.percentile(matched[matched > 0], 50))
    lost = (each > 0.6 * np.median(each[np.isfinite(each)])) | (matched < 0.9 * possible)
    rows = np.flatnonzero(lost & (possible >= FEWEST_MARKERS))
    seeds = find_seeds(keys.clouds, spaced(rows, max(2 * _SEEDS, len(rows) // 4)))
    if seeds is not None and not alone:
        near = (
            np.linalg.norm(np.nanmedian(seeds.clouds, axis=1) - state.poses.root[seeds.frames], axis=-1) < 0.5
        )
        seeds = seeds[near & np.isfinite(state.cost[seeds.frames])]
    if seeds:
        propagate(
            wearer, keys, pins, state, offer(state, seeds.frames, _from_seeds(wearer, keys, pins, seeds, fps))
        )


def _search_misfits(wearer: LabellingModel, keys: KeyClouds, pins: np.ndarray, state: Matched) -> None:
    """Searches the worst key of each stretch where a marker fits badly or a point is left over."""
    costs = np.ma.masked_equal(costs_of(wearer.costs(state.poses, keys.clouds), state.matches), 0.0)
    misfit = (costs - np.ma.median(costs, axis=0)).max(1).filled(0.0)
    spare = np.sum(keys.ids != NONE, axis=1) - np.sum(state.matches != NONE, axis=1)
    misfit += _MISFIT * ((spare > np.median(spare)) & (state.matches == NONE).any(1))
    misfit[np.isinf(state.cost)] = 0.0
    stretches = np.array_split(np.arange(len(keys)), len(keys) // 8 + 1)
    rows = np.array([stretch[misfit[stretch].argmax()] for stretch in stretches])
    rows = rows[misfit[rows] > _MISFIT]
    if len(rows):
        found = searched(wearer, state[rows], keys.clouds[rows])
        found = wearer.scored(found.poses, keys.clouds[rows], found.matches, pins[rows])
        propagate(wearer, keys, pins, state, offer(state, rows, found))
