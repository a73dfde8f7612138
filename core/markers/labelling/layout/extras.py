"""Markers that ride on the body although the layout has no name for them.

Left alone, such a marker takes its neighbour's name whenever that one is hidden. So each gets a place of
its own on the wearer, even if it is to stay unlabelled.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ....body.landmarks import Landmarks
from ....body.model import built_in_body
from ....body.motion import Motion
from ...subject.attachment import attach
from ..assign.assignment import pick
from ..assign.propagation import KeyClouds, agreed
from ..model import LabellingModel, Matched
from ..tracks.tracklets import NONE
from .inference import named, renamed, wearer_of

NAMELESS = ""
_MOST_STRAYS = 40
_FEWEST_NAMED = 4  # fewer are likelier props or the set's own markers, badly placed
_SAME_MARKER = 0.05  # metres
_LEAST_SEEN = 0.5
_ROUNDS = 3


def with_strays(wearer: LabellingModel, keys: KeyClouds, state: Matched) -> np.ndarray:
    """`state.matches` and a column more for each marker that rides on the body but has no name yet."""
    free = np.where(np.isfinite(state.cost)[:, None], keys.ids, NONE)
    free[np.nonzero(state.matches != NONE)[0], state.matches[state.matches != NONE]] = NONE
    strays = np.array(
        [n for n, count in Counter(free[free != NONE]).most_common(_MOST_STRAYS) if count > 2], int
    )
    if not len(strays):
        return state.matches
    same = free[:, None] == strays[:, None]
    tracks = np.where(same.any(-1), same.argmax(-1), NONE)
    rows = np.flatnonzero((tracks != NONE).any(1))
    found = attach(built_in_body(), state.poses[rows], pick(keys.clouds[rows], tracks[rows]))
    matches, poses = state.matches.copy(), state.poses
    expected = wearer.landmarks.positions(poses)
    for stray in np.flatnonzero(found.on_body):
        track, seen = tracks[:, stray], tracks[:, stray] != NONE
        # A stray is an old marker if that one is hidden all the while, and would be near.
        apart = np.linalg.norm(expected[seen] - keys.clouds[seen, track[seen], None], axis=-1).mean(0)
        apart[(matches[seen] != NONE).mean(0) > 0.1] = np.inf
        if apart.min() < _SAME_MARKER:
            matches[seen, apart.argmin()] = track[seen]
        else:
            added = Landmarks((NAMELESS,), found.bones[[stray]], found.offsets[[stray]])
            matches, expected = (
                np.column_stack([matches, track]),
                np.hstack([expected, added.positions(poses)]),
            )
    return matches


def untangled(
    wearer: LabellingModel, keys: KeyClouds, pins: np.ndarray, state: Matched
) -> tuple[LabellingModel, Matched]:
    """With nameless markers for points that are mostly left over, so that each column is one marker."""
    found = np.isfinite(state.cost)
    for _ in range(_ROUNDS):
        spare = np.sum(keys.ids != NONE, axis=1) - np.sum(state.matches != NONE, axis=1)
        if np.median(spare[found]) < 1:
            break
        count = len(wearer.layout)
        strays = with_strays(wearer, keys, state)[:, count:]
        tried, _ = _attached(wearer, state.poses, pick(keys.clouds, strays))
        if len(tried.layout) == count:
            break
        matches = agreed(tried, keys, pins, state).matches
        kept = np.flatnonzero((matches[found] != NONE).mean(0) > _LEAST_SEEN)
        if kept.max(initial=0) < count:
            break
        kept = np.union1d(np.arange(count), kept)
        wearer = tried.select(kept).recentred(state.poses, pick(keys.clouds, matches[:, kept]))
        state = agreed(wearer, keys, pins, state)
    return wearer, state


def with_extras(
    wearer: LabellingModel, poses: Motion, positions: np.ndarray, name_them: bool
) -> tuple[LabellingModel, np.ndarray]:
    """A known set with those of the other (N, T, 3) tracks that were added to it, and their columns."""
    count, columns = len(wearer.layout), np.flatnonzero(np.isfinite(positions[..., 0]).mean(0) > _LEAST_SEEN)
    wearer, on_body = _attached(wearer, poses, positions[:, columns])
    if name_them and on_body.sum() >= _FEWEST_NAMED:
        extras = named(wearer.select(np.arange(count, len(wearer.layout))))
        wearer = renamed(wearer, wearer.layout.names[:count] + extras.layout.names)
    return wearer, columns[on_body]


def _attached(
    wearer: LabellingModel, poses: Motion, positions: np.ndarray
) -> tuple[LabellingModel, np.ndarray]:
    """With a nameless marker for each of the (N, T, 3) tracks that is on the body, and which (T,) are."""
    if not positions.shape[1]:
        return wearer, np.zeros(0, bool)
    found = attach(built_in_body(), poses, positions)
    on_body = found.on_body
    if not on_body.any():
        return wearer, on_body
    extras = Landmarks((NAMELESS,) * on_body.sum(), found.bones[on_body], found.offsets[on_body])
    added, known = wearer_of(extras, poses, positions[:, on_body]), wearer.layout
    layout = replace(
        known,
        landmarks=_joined(known.landmarks, added.layout.landmarks),
        spread=np.append(known.spread, added.layout.spread),
    )
    deviation = np.append(wearer.deviation, added.deviation)
    return LabellingModel(layout, wearer.betas, _joined(wearer.landmarks, extras), deviation), on_body


def _joined(first: Landmarks, second: Landmarks) -> Landmarks:
    offsets = np.vstack([first.offsets, second.offsets])
    return Landmarks(first.names + second.names, np.append(first.bones, second.bones), offsets)
