"""Tells a prop from a rigid part of a body, such as a head or a plate on a thigh."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....geometry.paths import spaced
from ....observations.gaps import median_of_seen, spread
from ...fit.settings import FIT
from ...props.groups import distances, play_of
from ...props.settings import RIGID
from ...settings import MARKERS
from ..seed.network import load_network
from ..seed.seeds import Seeds, find_seeds
from ..tracks.settings import CLOUDS
from ..tracks.static_points import groups

_ENDS = [f"{side}_{joint}" for joint in ("wrist", "ankle") for side in ("left", "right")]


class Verdict(NamedTuple):
    doubt: float  # how uncertain the performer looks without the group, over how uncertain with it
    markers: np.ndarray  # (K,) bool: those of the group that are the prop's


def judge(group: np.ndarray, others: np.ndarray, clouds: np.ndarray) -> Verdict | None:
    """Whether the rigid (F, K, 3) `group` is a prop. A prop misleads the trial of every other group.

    `others` (F, T, 3) are the tracks around it, and `clouds` (F, P, 3) every point that is not the group's.
    """
    every = np.ones(group.shape[1], dtype=bool)
    lengths = distances(group)
    long = np.nanmax(median_of_seen(lengths, 0)) > RIGID.longest_segment
    if not long and _is_loose(group, others) and not _is_missed(group, clouds):
        return Verdict(0.0, every)
    # Skin is less rigid than any prop but a long one, which bends. Even on that, neighbours keep together.
    play = np.sort(play_of(lengths), axis=1)
    if (play[:, 1].max() / RIGID.tighter if long else np.median(play[:, -1])) > RIGID.usual_play:
        return None
    counts = np.isfinite(group[..., 0]).sum(1)
    frames = spaced(np.flatnonzero(counts == counts.max()), RIGID.fewest_frames**2)
    gaps = np.linalg.norm(group[frames, :, None] - clouds[frames, None], axis=-1)
    if _nearly_most(np.nan_to_num(gaps, nan=np.inf).min(2, initial=np.inf).max(1)) < RIGID.clear:
        return None
    # Few markers do not hang together as a body on every frame, and finding out takes time.
    if not all(groups(clouds[frame]) for frame in spaced(frames, RIGID.fewest_frames)):
        frames = np.array([frame for frame in frames if groups(clouds[frame])], int)
    frames = spaced(frames, RIGID.fewest_frames)
    group, clouds = group[frames], clouds[frames]
    if not len(frames) or not _could_hold(without := _nearest_bodies(clouds, group), group):
        return None
    away = np.nan_to_num(np.linalg.norm(group[:, :, None] - without.landmarks[:, None], axis=-1).min(2))
    if _nearly_most(away.max(1)) < RIGID.clear:
        return None
    doubt = _uncertainty(without) / _uncertainty(_nearest_bodies(np.hstack([clouds, group]), group))
    # A poor cloud looks a little better without almost any few of its points.
    if doubt > np.interp(0.0 if long else _uncertainty(without), RIGID.uncertainties, RIGID.doubts):
        return None
    # A marker on a hand that never shifts its grip is rigid with the prop too.
    off_body = _nearly_most(away) > MARKERS.same_marker
    return Verdict(doubt, off_body if off_body.sum() >= FIT.fewest_markers else every)


def surest(verdicts: Sequence[Verdict | None]) -> tuple[int, np.ndarray] | None:
    """Which group is most surely a prop, and its markers. Of the pieces of one prop, the largest wins."""
    found = [
        (each.doubt, -each.markers.sum(), row, each.markers) for row, each in enumerate(verdicts) if each
    ]
    return min(found)[2:] if found else None


def _nearly_most(values: np.ndarray) -> np.ndarray:
    """The second largest along the first axis, since one frame proves nothing."""
    return np.sort(values, axis=0)[-2:][0]


def _is_loose(group: np.ndarray, others: np.ndarray) -> bool:
    """Whether no joint ties the group to any of the markers that are seen while it moves."""
    lengths = np.linalg.norm(group[:, :, None] - others[:, None], axis=-1)
    known = np.isfinite(lengths).sum(0) >= RIGID.fewest_frames
    centres = np.where(np.isfinite(others[..., :1]), group[:, :1], np.nan)
    known &= np.linalg.norm(np.fmax.reduce(centres) - np.fmin.reduce(centres), axis=-1) > RIGID.least_travel
    near = median_of_seen(lengths, 0) < MARKERS.link_distance
    return bool(
        known.any(0).sum() >= CLOUDS.fewest_markers
        and not (known & near & (play_of(lengths) < RIGID.joint_play)).any()
    )


def _is_missed(group: np.ndarray, clouds: np.ndarray) -> bool:
    """Whether the group completes a body, as a foot does that seems loose while its knee is hidden."""
    frames = spaced(np.flatnonzero(np.isfinite(group).all((1, 2))), MARKERS.trial_frames)
    frames = np.array([frame for frame in frames if groups(clouds[frame])], int)
    if not len(frames):
        return False
    group, clouds = group[frames], clouds[frames]
    without, whole = (_nearest_bodies(each, group) for each in (clouds, np.hstack([clouds, group])))
    away = np.linalg.norm(group[:, :, None] - whole.landmarks[:, None], axis=-1).min(2)
    return bool(_uncertainty(whole) < _uncertainty(without) and np.median(away) < RIGID.marked_end)


def _nearest_bodies(clouds: np.ndarray, group: np.ndarray) -> Seeds:
    """In each frame, the body that the landmark network sees nearest to the group."""
    seeds = find_seeds(clouds, np.arange(len(clouds)))
    assert seeds is not None
    centres = median_of_seen(group, 1)[seeds.frames, None]
    order = np.lexsort((np.linalg.norm(seeds.landmarks - centres, axis=-1).min(1), seeds.frames))
    return seeds[order[np.unique(seeds.frames[order], return_index=True)[1]]]


def _could_hold(seeds: Seeds, group: np.ndarray) -> bool:
    """Whether each limb has a marker near its end without the group, and a hand is often the nearest end."""
    ends = seeds.landmarks[:, [load_network().landmarks.names.index(end) for end in _ENDS], None]
    marked, near = (
        np.nanmin(np.linalg.norm(ends - points[:, None], axis=-1), axis=2) for points in (seeds.clouds, group)
    )
    return bool((median_of_seen(marked, 0) < RIGID.marked_end).all() and np.sum(near.argmin(1) < 2) > 1)


def _uncertainty(seeds: Seeds) -> float:
    """In metres, since a prop adds to the size of a cloud."""
    return float(np.mean(seeds.uncertainty * spread(seeds.clouds)))
