"""From labelled keys to a label for every point of every frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import binary_dilation, median_filter

from ....body.motion import Motion
from ....log import logged_stage
from ....progress import SILENT, Progress
from ...fit.poses import place_markers
from ...settings import MARKERS
from ..fixed_labels import FixedLabels
from ..model import LabellingModel, Matched
from ..tracks.tracklets import NONE, Tracklets
from .assignment import along_tracklets, best_matches, costs_of, pick
from .propagation import KeyClouds, carried, offer, propagate
from .search import under_hidden_names
from .settings import ASSIGNMENT, PROPAGATION


@logged_stage("Labelling every frame")
def label_frames(
    labeller: LabellingModel,
    tracklets: Tracklets,
    pins: FixedLabels,
    keys: KeyClouds,
    state: Matched,
    progress: Progress,
) -> tuple[Motion, np.ndarray, np.ndarray]:
    """A rough motion, each marker's point (F, L) or NONE, and whether that is doubtful (F, L)."""
    motion = _motion(labeller, tracklets, pins, keys, state, progress.part(0.0, 0.5))
    found = np.interp(np.arange(len(tracklets)), keys.frames, np.isfinite(state.cost)) > 0

    def costs_in(window: slice) -> np.ndarray:
        fixed = pins.rows(labeller.layout.names, window)
        return labeller.costs(motion[window], tracklets.points[window], fixed) * found[window, None, None]

    paths = place_markers(motion, labeller.landmarks)
    return motion, *match_frames(tracklets, costs_in, paths, progress.part(0.5, 1.0))


def match_frames(
    tracklets: Tracklets,
    costs_in: Callable[[slice], np.ndarray],
    paths: np.ndarray,
    progress: Progress = SILENT,
) -> tuple[np.ndarray, np.ndarray]:
    """Each marker's point (F, L) or NONE, and whether that is doubtful, from a window's (N, P, L) costs.

    The markers' rough `paths` (F, L, 3) show where one is too fast for its points to be linked.
    """
    count, margin = len(tracklets), round(PROPAGATION.margin_seconds * tracklets.fps)
    steps = np.linalg.norm(np.gradient(paths, axis=0), axis=-1) if count > 1 else np.zeros(paths.shape[:2])
    suspicion = (PROPAGATION.fleeting_cost / (1 + (steps / MARKERS.same_marker) ** 2)).astype(np.float32)
    matches = np.full(steps.shape, NONE)
    doubtful = np.zeros(matches.shape, bool)
    for start in range(0, count, PROPAGATION.window):
        own = slice(start, min(start + PROPAGATION.window, count))
        window = slice(max(start - margin, 0), own.stop + margin)
        inner, ids = slice(start - window.start, own.stop - window.start), tracklets.ids[window]
        fleeting = tracklets.lengths[ids] <= min(PROPAGATION.fleeting_points, count - 1)
        costs = costs_in(window)
        costs += suspicion[window, None] * fleeting[..., None]
        evidence = along_tracklets(costs, ids, 1 / tracklets.fps)[inner]
        matches[own] = best_matches(evidence)
        poor = costs_of(costs[inner], matches[own]) > PROPAGATION.poor_match
        doubtful[own] = (matches[own] != NONE) & (
            poor | (_lead(evidence, matches[own]) < PROPAGATION.clear_lead)
        )
        progress(own.stop / count)
    unworn = _only_ghosts(tracklets, matches)
    matches[:, unworn], doubtful[:, unworn] = NONE, False
    return matches, doubtful


def _only_ghosts(tracklets: Tracklets, matches: np.ndarray) -> np.ndarray:
    """(L,) bool: names that are seldom given, and never to a point that lasts. Nobody wears those markers."""
    counts = np.sum(matches != NONE, axis=0)
    longest = tracklets.lengths[pick(tracklets.ids, matches, NONE)].max(0)
    return (counts < PROPAGATION.seldom * counts.max()) & (longest <= PROPAGATION.fleeting_points)


def _lead(evidence: np.ndarray, matches: np.ndarray) -> np.ndarray:
    """(N, L): by how much each marker's point prefers that name to any other."""
    of_points = pick(evidence, matches, 0.0)
    diagonal = np.arange(matches.shape[1])
    own = of_points[:, diagonal, diagonal]
    of_points[:, diagonal, diagonal] = 0.0
    return of_points.min(-1) - own


def _motion(
    labeller: LabellingModel,
    tracklets: Tracklets,
    pins: FixedLabels,
    keys: KeyClouds,
    state: Matched,
    progress: Progress,
) -> Motion:
    """Poses between the keys, fitted to the labels that tracklets bring from the keys on either side."""
    count, found = len(tracklets), np.flatnonzero(np.isfinite(state.cost))
    frames = np.union1d(np.arange(0, count, max(int(tracklets.fps / PROPAGATION.fit_rate), 1)), count - 1)
    between = np.interp(frames, keys.frames[found], np.arange(len(found)))
    motion = state.poses[found].sampled(between)
    nearer = np.rint(between).astype(int)
    farther = np.clip(nearer + np.sign(between - nearer).astype(int), 0, len(found) - 1)
    for start in range(0, len(frames), PROPAGATION.window):
        rows = slice(start, start + PROPAGATION.window)
        first, second = (
            carried(state.matches[key], keys.ids[key], tracklets.ids[frames[rows]])
            for key in (found[nearer[rows]], found[farther[rows]])
        )
        fine = KeyClouds(
            frames[rows],
            tracklets.points[frames[rows]],
            tracklets.ids[frames[rows]],
            1 / PROPAGATION.fit_rate,
            True,
        )
        labels = np.where(first == NONE, second, first)
        poses = labeller.fit(motion[rows], pick(fine.clouds, labels), ASSIGNMENT.near[0] / 2)
        fitted = _with_fast_limbs(labeller, fine, pins.rows(labeller.layout.names, fine.frames), poses)
        motion.rotations[rows], motion.root[rows] = fitted.rotations, fitted.root
        progress(start / len(frames))
    return replace(
        motion.sampled(np.interp(np.arange(count), frames, np.arange(len(frames)))), fps=tracklets.fps
    )


def _with_fast_limbs(labeller: LabellingModel, fine: KeyClouds, pins: np.ndarray, poses: Motion) -> Motion:
    """Follows frame by frame a limb too fast for tracklets, which shows as points left over."""
    state = labeller.scored(poses, fine.clouds, best_matches(labeller.costs(poses, fine.clouds, pins)), pins)
    spare = np.sum(fine.ids != NONE, axis=1) - np.sum(state.matches != NONE, axis=1)
    spare -= median_filter(spare, 2 * int(PROPAGATION.fit_rate) + 1, mode="reflect")
    # One point that is left over is likelier the true place of a name that its neighbour has taken.
    odd, lost, worn = np.flatnonzero(spare > 0), spare > 1, (state.matches != NONE).any(0)
    rows, renamed = under_hidden_names(labeller, state[odd], fine.clouds[odd], worn)
    if len(rows):
        offer(
            state,
            odd[rows],
            labeller.scored(renamed.poses, fine.clouds[odd[rows]], renamed.matches, pins[odd[rows]]),
        )
    propagate(
        labeller,
        fine,
        pins,
        state,
        np.flatnonzero(binary_dilation(lost)),
        only=binary_dilation(lost, iterations=2),
    )
    return state.poses
