"""From labelled keys to a label for every point of every frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation, median_filter

from ....body.motion import Motion
from ....progress import Progress
from ..fixed_labels import FixedLabels
from ..model import LabellingModel, Matched
from ..tracks.tracklets import NONE, Tracklets
from .assignment import along_tracklets, best_matches, costs_of, pick
from .propagation import KeyClouds, carried, propagate

_FIT_RATE = 40.0  # between fitted frames the pose is interpolated, which is good to a centimetre
_WINDOW, _MARGIN_SECONDS = 1500, 1.0
_FLEETING, _FLEETING_COST = 2, 2.5  # a tracklet of so few points is likelier a ghost
_CLEAR_LEAD = 2.0  # over the next best name
_POOR_MATCH = -1.0
_SELDOM = 0.2


def label_frames(
    wearer: LabellingModel,
    tracklets: Tracklets,
    pins: FixedLabels,
    keys: KeyClouds,
    state: Matched,
    progress: Progress,
) -> tuple[Motion, np.ndarray, np.ndarray]:
    """A rough motion, each marker's point (F, L) or NONE, and whether that is doubtful (F, L)."""
    count, margin = len(tracklets), round(_MARGIN_SECONDS * tracklets.fps)
    motion = _motion(wearer, tracklets, pins, keys, state, progress.part(0.0, 0.5))
    found = np.interp(np.arange(count), keys.frames, np.isfinite(state.cost)) > 0
    matches = np.full((count, len(wearer.layout)), NONE)
    doubtful = np.zeros(matches.shape, bool)
    for start in range(0, count, _WINDOW):
        own = slice(start, min(start + _WINDOW, count))
        window = slice(max(start - margin, 0), own.stop + margin)
        inner, ids = slice(start - window.start, own.stop - window.start), tracklets.ids[window]
        costs = wearer.costs(motion[window], tracklets.points[window], pins.rows(wearer.layout.names, window))
        fleeting = tracklets.lengths[ids] <= min(_FLEETING, count - 1)
        costs += np.float32(_FLEETING_COST) * fleeting[..., None]
        costs[~found[window]] = 0.0
        evidence = along_tracklets(costs, ids, 1 / tracklets.fps)[inner]
        matches[own] = best_matches(evidence)
        poor = costs_of(costs[inner], matches[own]) > _POOR_MATCH
        doubtful[own] = (matches[own] != NONE) & (poor | (_lead(evidence, matches[own]) < _CLEAR_LEAD))
        progress(0.5 + 0.5 * own.stop / count)
    unworn = _only_ghosts(tracklets, matches)
    matches[:, unworn], doubtful[:, unworn] = NONE, False
    return motion, matches, doubtful


def _only_ghosts(tracklets: Tracklets, matches: np.ndarray) -> np.ndarray:
    """(L,) bool: names that are seldom given, and never to a point that lasts. Nobody wears those markers."""
    counts, longest = (
        np.sum(matches != NONE, axis=0),
        tracklets.lengths[pick(tracklets.ids, matches, NONE)].max(0),
    )
    return (counts < _SELDOM * counts.max()) & (longest <= _FLEETING)


def _lead(evidence: np.ndarray, matches: np.ndarray) -> np.ndarray:
    """(N, L): by how much each marker's point prefers that name to any other."""
    of_points = pick(evidence, matches, 0.0)
    diagonal = np.arange(matches.shape[1])
    own = of_points[:, diagonal, diagonal]
    of_points[:, diagonal, diagonal] = 0.0
    return of_points.min(-1) - own


def _motion(
    wearer: LabellingModel,
    tracklets: Tracklets,
    pins: FixedLabels,
    keys: KeyClouds,
    state: Matched,
    progress: Progress,
) -> Motion:
    """Poses between the keys, fitted to the labels that tracklets bring from the keys on either side."""
    count, found = len(tracklets), np.flatnonzero(np.isfinite(state.cost))
    frames = np.union1d(np.arange(0, count, max(int(tracklets.fps / _FIT_RATE), 1)), count - 1)
    between = np.interp(frames, keys.frames[found], np.arange(len(found)))
    motion = state.poses[found].sampled(between)
    nearer = np.rint(between).astype(int)
    farther = np.clip(nearer + np.sign(between - nearer).astype(int), 0, len(found) - 1)
    for start in range(0, len(frames), _WINDOW):
        rows = slice(start, start + _WINDOW)
        first, second = (
            carried(state.matches[key], keys.ids[key], tracklets.ids[frames[rows]])
            for key in (found[nearer[rows]], found[farther[rows]])
        )
        fine = KeyClouds(
            frames[rows], tracklets.points[frames[rows]], tracklets.ids[frames[rows]], 1 / _FIT_RATE, True
        )
        labels = np.where(first == NONE, second, first)
        poses = wearer.fit(motion[rows], pick(fine.clouds, labels), 0.01)
        fitted = _with_fast_limbs(wearer, fine, pins.rows(wearer.layout.names, fine.frames), poses)
        motion.rotations[rows], motion.root[rows] = fitted.rotations, fitted.root
        progress(start / len(frames))
    return replace(
        motion.sampled(np.interp(np.arange(count), frames, np.arange(len(frames)))), fps=tracklets.fps
    )


def _with_fast_limbs(wearer: LabellingModel, fine: KeyClouds, pins: np.ndarray, poses: Motion) -> Motion:
    """Follows frame by frame a limb too fast for tracklets, which shows as points left over."""
    state = wearer.scored(poses, fine.clouds, best_matches(wearer.costs(poses, fine.clouds, pins)), pins)
    spare = np.sum(fine.ids != NONE, axis=1) - np.sum(state.matches != NONE, axis=1)
    lost = spare >= median_filter(spare, 2 * int(_FIT_RATE) + 1, mode="reflect") + 2
    propagate(
        wearer,
        fine,
        pins,
        state,
        np.flatnonzero(binary_dilation(lost)),
        only=binary_dilation(lost, iterations=2),
    )
    return state.poses
