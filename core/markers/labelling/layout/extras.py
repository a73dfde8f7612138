"""Markers that ride on the body although the layout has no name for them.

Left alone, such a marker takes its neighbour's name whenever that one is hidden. So each gets a place of
its own on the model, even if it is to stay unlabelled.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ....body.landmarks import Landmarks
from ....body.model import built_in_body
from ....body.motion import Motion
from ...settings import MARKERS
from ...subject.attachment import attach
from ..assign.assignment import pick
from ..assign.propagation import KeyClouds, relabel_by_tracklets
from ..assign.settings import AMBIGUITY
from ..model import LabellingModel, Matched
from ..tracks.tracklets import NONE
from .inference import model_of, named, renamed
from .settings import INFERENCE

NAMELESS = ""


def with_strays(labeller: LabellingModel, keys: KeyClouds, state: Matched) -> np.ndarray:
    """`state.matches` and a column more for each marker that rides on the body but has no name yet."""
    free = np.where(np.isfinite(state.cost)[:, None], keys.ids, NONE)
    free[np.nonzero(state.matches != NONE)[0], state.matches[state.matches != NONE]] = NONE
    strays = np.array(
        [n for n, count in Counter(free[free != NONE]).most_common(INFERENCE.most_strays) if count > 2], int
    )
    if not len(strays):
        return state.matches
    same = free[:, None] == strays[:, None]
    tracks = np.where(same.any(-1), same.argmax(-1), NONE)
    rows = np.flatnonzero((tracks != NONE).any(1))
    found = attach(built_in_body(), state.poses[rows], pick(keys.clouds[rows], tracks[rows]))
    matches, poses = state.matches.copy(), state.poses
    expected = labeller.landmarks.positions(poses)
    for stray in np.flatnonzero(found.on_body):
        track, seen = tracks[:, stray], tracks[:, stray] != NONE
        # A stray is an old marker if that one is hidden all the while, and would be near.
        apart = np.linalg.norm(expected[seen] - keys.clouds[seen, track[seen], None], axis=-1).mean(0)
        apart[(matches[seen] != NONE).mean(0) > INFERENCE.most_overlap] = np.inf
        if apart.min() < MARKERS.same_marker:
            matches[seen, apart.argmin()] = track[seen]
        else:
            added = Landmarks((NAMELESS,), found.bones[[stray]], found.offsets[[stray]])
            matches = np.column_stack([matches, track])
            expected = np.hstack([expected, added.positions(poses)])
    return matches


def joined_tracks(tracks: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """(K, T) `tracks` with those in one column that share a tracklet and are never seen together.

    A marker that is worn without its close neighbour takes now its own name and now that one's.
    """
    tracks, seen = tracks.copy(), (tracks != NONE).astype(int)
    for first, second in np.argwhere(np.triu(seen.T @ seen == 0, 1) & np.outer(seen.any(0), seen.any(0))):
        one, other = pick(ids, tracks[:, [first, second]], NONE).T
        if np.intersect1d(one, other).max(initial=NONE) > NONE and (np.minimum(one, other) == NONE).all():
            tracks[:, first], tracks[:, second] = tracks[:, [first, second]].max(1), NONE
    return tracks


def with_unnamed_markers(
    labeller: LabellingModel, keys: KeyClouds, pins: np.ndarray, state: Matched
) -> tuple[LabellingModel, Matched]:
    """With nameless markers for points that are mostly left over, so that each column is one marker."""
    found = np.isfinite(state.cost)
    for _ in range(INFERENCE.rounds):
        spare = np.sum(keys.ids != NONE, axis=1) - np.sum(state.matches != NONE, axis=1)
        if np.median(spare[found]) < 1:
            break
        count = len(labeller.layout)
        strays = with_strays(labeller, keys, state)[:, count:]
        tried, _ = _attached(labeller, state.poses, pick(keys.clouds, strays))
        if len(tried.layout) == count:
            break
        matches = relabel_by_tracklets(tried, keys, pins, state).matches
        kept = np.flatnonzero((matches[found] != NONE).mean(0) > AMBIGUITY.least_seen)
        if kept.max(initial=0) < count:
            break
        kept = np.union1d(np.arange(count), kept)
        labeller = tried.select(kept).recentred(state.poses, pick(keys.clouds, matches[:, kept]))
        state = relabel_by_tracklets(labeller, keys, pins, state)
    return labeller, state


def with_extras(
    labeller: LabellingModel, poses: Motion, positions: np.ndarray, name_them: bool
) -> tuple[LabellingModel, np.ndarray]:
    """A known set with those of the other (N, T, 3) tracks that were added to it, and their columns."""
    count = len(labeller.layout)
    columns = np.flatnonzero(np.isfinite(positions[..., 0]).mean(0) > AMBIGUITY.least_seen)
    labeller, on_body = _attached(labeller, poses, positions[:, columns])
    if name_them and on_body.sum() >= INFERENCE.fewest_named:
        extras = named(labeller.select(np.arange(count, len(labeller.layout))))
        labeller = renamed(labeller, labeller.layout.names[:count] + extras.layout.names)
    return labeller, columns[on_body]


def _attached(
    labeller: LabellingModel, poses: Motion, positions: np.ndarray
) -> tuple[LabellingModel, np.ndarray]:
    """With a nameless marker for each of the (N, T, 3) tracks that is on the body, and which (T,) are."""
    if not positions.shape[1]:
        return labeller, np.zeros(0, bool)
    found = attach(built_in_body(), poses, positions)
    on_body = found.on_body
    if not on_body.any():
        return labeller, on_body
    extras = Landmarks((NAMELESS,) * on_body.sum(), found.bones[on_body], found.offsets[on_body])
    added, known = model_of(extras, poses, positions[:, on_body]), labeller.layout
    layout = replace(
        known,
        landmarks=known.landmarks.joined(added.layout.landmarks),
        spread=np.append(known.spread, added.layout.spread),
    )
    sigma = np.append(labeller.sigma, added.sigma)
    return LabellingModel(layout, labeller.betas, labeller.landmarks.joined(extras), sigma), on_body
