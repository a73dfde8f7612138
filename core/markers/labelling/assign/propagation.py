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
from ..model import NEAR, WIDE, LabellingModel, Matched
from ..tracks.static_points import FEWEST_MARKERS
from ..tracks.tracklets import NONE, Tracklets
from .assignment import along_tracklets, best_matches, pick

_KEY_SECONDS = 0.12
_LEAST_GAIN = 1.0
_LOST_LIMB = 18.0  # about what three markers are worth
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
        frames, stride = [0], max(round(_KEY_SECONDS * tracklets.fps), 1)
        while (frame := frames[-1]) < len(ids) - 1:
            lasting = np.sort(ends[ids[frame, lengths[ids[frame]] >= shortest]])
            reach = lasting[len(lasting) // 4] - frame if len(lasting) else stride
            frames.append(min(frame + np.clip(reach, max(stride // 4, 1), stride), len(ids) - 1))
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


def unlabelled(keys: KeyClouds, like: Matched) -> Matched:
    """The state before any seed: an infinite cost at every key."""
    count = len(keys)
    return Matched(
        like.poses[np.zeros(count, int)],
        np.full((count, like.matches.shape[1]), NONE),
        np.full(count, np.inf),
    )


def offer(state: Matched, rows: np.ndarray, offers: Matched) -> np.ndarray:
    """Takes those `offers` into `state` that are better than what `rows` have. Returns the changed rows."""
    order = np.argsort(offers.cost)
    best = order[np.unique(rows[order], return_index=True)[1]]
    enough = np.sum(offers.matches[best] != NONE, axis=1) >= FEWEST_MARKERS * 2 // 3
    best = best[enough & (offers.cost[best] < state.cost[rows[best]] - _LEAST_GAIN)]
    state.overwrite(rows[best], offers[best])
    return rows[best]


def propagate(
    wearer: LabellingModel,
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
        news |= state.cost[targets] > state.cost[sources] + _LOST_LIMB
        if only is not None:
            news = only[targets]
        if not news.any():
            break
        sources, targets, labels = sources[news], targets[news], labels[news]
        positions = pick(keys.clouds[targets], labels)
        poses = wearer.fit(_followed(wearer, state.poses[sources], positions), positions, WIDE[0])
        slacks = WIDE if keys.exhaustive or np.mean(labels != NONE) < 0.4 else NEAR
        active = offer(
            state, targets, wearer.settle(poses, keys.clouds[targets], slacks, pins[targets], labels)
        )
        progress(np.isfinite(state.cost).mean())


def _followed(wearer: LabellingModel, poses: Motion, positions: np.ndarray) -> Motion:
    """The poses moved as a whole toward the markers, where there are enough to say how."""
    move = align_points(wearer.landmarks.positions(poses), positions)
    enough = np.isfinite(positions[..., 0]).sum(1) >= FEWEST_MARKERS // 2
    move = Similarity(
        np.where(enough[:, None, None], move.rotation, np.eye(3)), move.translation * enough[:, None]
    )
    moved = replace(poses, root=poses.root[:, None]).moved(move)
    return replace(moved, root=moved.root[:, 0])


def agreed(wearer: LabellingModel, keys: KeyClouds, pins: np.ndarray, state: Matched) -> Matched:
    """`state` after each tracklet has had its say, with the poses fitted again."""
    result = Matched(
        wearer.shaped(state.poses[np.arange(len(keys))]),
        np.full((len(keys), len(wearer.layout)), NONE),
        state.cost.copy(),
    )
    found = np.flatnonzero(np.isfinite(state.cost))
    for rows in np.array_split(found, len(found) // _BATCH + 1):
        poses, clouds = result.poses[rows], keys.clouds[rows]
        matches = best_matches(
            along_tracklets(wearer.costs(poses, clouds, pins[rows]), keys.ids[rows], keys.seconds)
        )
        poses = wearer.fit(poses, pick(clouds, matches), NEAR[0] / 2)
        result.overwrite(rows, wearer.scored(poses, clouds, matches, pins[rows]))
    return result
