"""Carries labels from the seeds through the take, over key frames, in both directions of time.

A key that has just been labelled makes an offer to each neighbour: its own pose, and its labels as far
as their tracklets reach. The neighbour takes the offer if it then explains its points more cheaply. So
all seeds spread at once, in one batch, and a seed with a mistake is overrun by those without it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....body.motion import Motion
from ....geometry.alignment import Similarity, align_points
from ....progress import SILENT, Progress
from ..model import LabellingModel, Matched
from ..tracks.settings import CLOUDS
from ..tracks.tracklets import NONE, Tracklets
from .assignment import along_tracklets, best_matches, pick
from .settings import ASSIGNMENT, PROPAGATION

_BATCH = 2000


@dataclass(frozen=True, eq=False)
class KeyClouds:
    frames: np.ndarray  # (K,)
    clouds: np.ndarray  # (K, P, 3) without the points that last too briefly to be trusted
    ids: np.ndarray  # (K, P)
    seconds: float  # between keys, on average
    exhaustive: bool = False  # whether the briefest tracklets are in after all

    def __len__(self) -> int:
        return len(self.frames)

    @classmethod
    def of(cls, tracklets: Tracklets) -> KeyClouds:
        """Keys lie closer where tracklets are short, so that most of a key's labels reach the next."""
        ids, lengths = tracklets.ids, tracklets.lengths
        shortest = min(3, np.percentile(lengths[ids[ids != NONE]], 25)) if lengths.any() else 1
        ends = np.zeros(len(lengths), int)
        ends[ids] = np.arange(len(ids))[:, None]
        frames, stride = [0], max(round(PROPAGATION.key_seconds * tracklets.fps), 1)
        while (frame := frames[-1]) < len(ids) - 1:
            lasting = np.sort(ends[ids[frame, lengths[ids[frame]] >= shortest]])
            span = lasting[len(lasting) // 4] - frame if len(lasting) else stride
            frames.append(min(frame + np.clip(span, max(stride // 4, 1), stride), len(ids) - 1))
        kept = lengths[ids[frames]] >= shortest
        clouds = np.where(kept[..., None], tracklets.points[frames], np.nan)
        return cls(
            np.array(frames),
            clouds,
            np.where(kept, ids[frames], NONE),
            len(ids) / len(frames) / tracklets.fps,
        )


def carried(matches: np.ndarray, source_ids: np.ndarray, target_ids: np.ndarray) -> np.ndarray:
    """(N, L) `matches` of some frames, as their tracklets bring them to others."""
    tracklet = pick(source_ids, matches, NONE)
    same = (tracklet[..., None] == target_ids[:, None]) & (tracklet != NONE)[..., None]
    return np.where(same.any(-1), same.argmax(-1), NONE)


def usual_names(keys: KeyClouds, state: Matched, rows: np.ndarray, matches: np.ndarray) -> np.ndarray:
    """(N,) on how many more keys their tracklets have the names of `matches` than those that `rows` have."""
    markers = np.arange(matches.shape[1])
    counts = np.zeros((keys.ids.max() + 2, len(markers)), np.int32)
    np.add.at(counts, (pick(keys.ids, state.matches, NONE), markers), state.matches != NONE)
    new, old = (counts[pick(keys.ids[rows], each, NONE), markers] for each in (matches, state.matches[rows]))
    return (new - old).sum(1)


def unlabelled(keys: KeyClouds, like: Matched) -> Matched:
    """The state before any seed: an infinite cost at every key."""
    count = len(keys)
    return Matched(
        like.poses[np.zeros(count, int)],
        np.full((count, like.matches.shape[1]), NONE),
        np.full(count, np.inf),
    )


def offer(
    state: Matched, rows: np.ndarray, offers: Matched, fewest: int = CLOUDS.fewest_markers * 2 // 3
) -> np.ndarray:
    """Takes those `offers` into `state` that are better than what `rows` have. Returns the changed rows."""
    order = np.argsort(offers.cost)
    best = order[np.unique(rows[order], return_index=True)[1]]
    enough = np.sum(offers.matches[best] != NONE, axis=1) >= fewest
    best = best[enough & (offers.cost[best] < state.cost[rows[best]] - PROPAGATION.least_gain)]
    state.overwrite(rows[best], offers[best])
    return rows[best]


def propagate(
    labeller: LabellingModel,
    keys: KeyClouds,
    pins: np.ndarray,
    state: Matched,
    active: np.ndarray,
    progress: Progress = SILENT,
    only: np.ndarray | None = None,
) -> None:
    """Improves `state` in place, starting with offers from the `active` keys, to all or `only` (K,) some."""
    while len(active):
        sources, targets = np.tile(active, 2), np.append(active + 1, active - 1)
        inside = (targets >= 0) & (targets < len(keys))
        sources, targets = sources[inside], targets[inside]
        labels = carried(state.matches[sources], keys.ids[sources], keys.ids[targets])
        news = ((labels != NONE) & (labels != state.matches[targets])).any(1)
        news |= state.cost[targets] > state.cost[sources] + PROPAGATION.lost_limb_cost
        if only is not None:
            news = only[targets]
        if not news.any():
            break
        sources, targets, labels = sources[news], targets[news], labels[news]
        positions = pick(keys.clouds[targets], labels)
        poses = labeller.fit(
            followed(labeller, state.poses[sources], positions), positions, ASSIGNMENT.wide[0]
        )
        untracked = targets[:0]
        if keys.exhaustive:
            # A fast limb's tracklets may be linked wrongly, so the neighbour's pose is also tried alone.
            alone = labeller.settle(state.poses[sources], keys.clouds[targets], pins=pins[targets])
            untracked = offer(state, targets, alone)
        slacks = (
            ASSIGNMENT.wide
            if keys.exhaustive or np.mean(labels != NONE) < PROPAGATION.few_labels
            else ASSIGNMENT.near
        )
        active = offer(
            state, targets, labeller.settle(poses, keys.clouds[targets], slacks, pins[targets], labels)
        )
        active = np.union1d(active, untracked)
        progress(np.isfinite(state.cost).mean())


def followed(labeller: LabellingModel, poses: Motion, positions: np.ndarray) -> Motion:
    """The poses moved as a whole toward the markers, where there are enough to say how."""
    move = align_points(labeller.landmarks.positions(poses), positions)
    enough = np.isfinite(positions[..., 0]).sum(1) >= CLOUDS.fewest_markers // 2
    move = Similarity(
        np.where(enough[:, None, None], move.rotation, np.eye(3)), move.translation * enough[:, None]
    )
    moved = replace(poses, root=poses.root[:, None]).moved(move)
    return replace(moved, root=moved.root[:, 0])


def relabel_by_tracklets(
    labeller: LabellingModel, keys: KeyClouds, pins: np.ndarray, state: Matched
) -> Matched:
    """`state` relabelled by the evidence along each tracklet, with the poses fitted again."""
    result = Matched(
        labeller.shaped(state.poses[np.arange(len(keys))]),
        np.full((len(keys), len(labeller.layout)), NONE),
        state.cost.copy(),
    )
    found = np.flatnonzero(np.isfinite(state.cost))
    for rows in np.array_split(found, len(found) // _BATCH + 1):
        poses, clouds = result.poses[rows], keys.clouds[rows]
        matches = best_matches(
            along_tracklets(labeller.costs(poses, clouds, pins[rows]), keys.ids[rows], keys.seconds)
        )
        poses = labeller.fit(poses, pick(clouds, matches), ASSIGNMENT.near[0] / 2)
        result.overwrite(rows, labeller.scored(poses, clouds, matches, pins[rows]))
    return result
