"""Groups of tracks that keep their distances while they move. A head is one, and so is a sword."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import ClusterNode, linkage, to_tree
from scipy.spatial.distance import pdist, squareform

from ...geometry.alignment import align_points
from ...geometry.paths import spaced
from ...observations.gaps import median_of_seen
from ..fit.settings import FIT
from .settings import RIGID

_UNRELATED = 1e3  # metres of play, for tracks that are too seldom seen together


def distances(points: np.ndarray) -> np.ndarray:
    """(..., P, P) between (..., P, 3) points."""
    return np.linalg.norm(points[..., :, None, :] - points[..., None, :, :], axis=-1)


def play_of(lengths: np.ndarray) -> np.ndarray:
    """How far (F, ...) `lengths` stray from their usual value, without the few frames of a swap."""
    away = np.sort(np.abs(lengths - median_of_seen(lengths, 0)), axis=0)
    counts = np.isfinite(away).sum(0)
    kept = np.ceil(RIGID.steady_share * counts).astype(int).clip(1)
    mean = np.take_along_axis(np.cumsum(away, axis=0), kept[None] - 1, axis=0)[0] / kept
    return np.where(counts >= min(RIGID.fewest_frames, len(lengths)), mean, _UNRELATED)


def rigid_groups(tracks: np.ndarray) -> list[np.ndarray]:
    """The columns of each rigid group among (F, P, 3) `tracks`.

    A hand is nearly rigid with what it holds, so a group with a much tighter part is taken apart.
    """
    if tracks.shape[1] < FIT.fewest_markers:
        return []
    lengths = np.array([pdist(points) for points in tracks], np.float32)
    usual = squareform(np.nan_to_num(median_of_seen(lengths, 0)))
    groups, nodes = [], [to_tree(linkage(play_of(lengths), "complete"))]
    while nodes:
        node = nodes.pop()
        if node.count < FIT.fewest_markers:
            continue
        columns = np.sort(node.pre_order())
        limit = max(RIGID.usual_play, RIGID.flex * usual[np.ix_(columns, columns)].max())
        if node.dist < limit and not _has_tighter_part(node):
            groups.append(columns)
        else:
            nodes += [node.left, node.right]
    return groups


def _has_tighter_part(node: ClusterNode) -> bool:
    return any(
        part.count >= FIT.fewest_markers
        and (node.dist > RIGID.tighter * max(part.dist, RIGID.least_play) or _has_tighter_part(part))
        for part in (node.left, node.right)
    )


def has_shape(tracks: np.ndarray, shape: np.ndarray) -> bool:
    """Whether (F, K, 3) `tracks` keep the distances of (K, 3) `shape`, but for a few wrong frames."""
    posed = np.flatnonzero(np.isfinite(tracks[..., 0]).sum(1) >= FIT.fewest_markers)
    if not len(posed):
        return False
    away = np.abs(distances(tracks[spaced(posed, RIGID.frames)]) - distances(shape))
    partners = np.isfinite(away).sum(2) - 1
    limit = RIGID.tighter * RIGID.usual_play + RIGID.flex * distances(shape).max()
    off = np.nansum(away, axis=2) > limit * partners.clip(0)
    return bool((off.sum(0) <= (partners > 0).sum(0) / RIGID.tighter).all())


def travel_of(tracks: np.ndarray) -> float:
    """Metres by which most of the (F, P, 3) `tracks` leave their usual places at some time."""
    away = np.linalg.norm(tracks - median_of_seen(tracks, 0), axis=-1)
    return float(np.nan_to_num(median_of_seen(away)).max())


def mean_shape(tracks: np.ndarray) -> np.ndarray:
    """(P, 3) the usual places of (F, P, 3) `tracks`, as they stand in the first of the fullest frames."""
    seen = np.isfinite(tracks[..., 0])
    shape = tracks[seen.sum(1).argmax()]
    for _ in range(3):
        posed = tracks[(seen & np.isfinite(shape[:, 0])).sum(1) >= FIT.fewest_markers]
        shape = median_of_seen(align_points(posed, shape).apply(posed), 0) if len(posed) else shape
    return shape
