"""Clusters points into possible bodies, and finds static reflections, before anything is labelled."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial import KDTree

from ....geometry.paths import spaced
from ....observations.settings import MOVEMENT
from ...settings import MARKERS
from .settings import CLOUDS
from .tracklets import NONE, Tracklets


def groups(cloud: np.ndarray) -> list[np.ndarray]:
    """The columns of each group of points in a (P, 3) cloud that could be a body, largest first."""
    columns = np.flatnonzero(np.isfinite(cloud[:, 0]))
    if len(columns) < CLOUDS.fewest_markers:
        return []
    numbers = fcluster(linkage(cloud[columns]), MARKERS.link_distance, "distance")
    sizes = np.bincount(numbers)
    return [
        columns[numbers == n] for n in np.argsort(-sizes, kind="stable") if sizes[n] >= CLOUDS.fewest_markers
    ]


def static_reflections(tracklets: Tracklets) -> np.ndarray:
    """(F, P) bool: points that keep still, at a place that is at times away from every moving body.

    Keeping still is not enough: so does a foot in a take without a step.
    """
    ids, seen = tracklets.ids, tracklets.ids != NONE
    points = tracklets.points[seen]
    sums = np.array([np.bincount(ids[seen], values) for values in (*points.T, np.sum(points**2, axis=1))])
    means = sums / np.maximum(tracklets.lengths[:-1], 1)
    still = np.append(means[3] - np.sum(means[:3] ** 2, axis=0) < (CLOUDS.static_drift / 2) ** 2, False)[ids]
    lasting = tracklets.lengths[ids] >= max(2, MOVEMENT.flicker * tracklets.fps)
    places = []
    for frame in spaced(np.arange(len(tracklets)), CLOUDS.sampled_frames):
        cloud = np.where(lasting[frame, :, None], tracklets.points[frame], np.nan)
        bodies = [
            group for group in groups(cloud) if np.sum(~still[frame, group]) >= CLOUDS.fewest_markers / 2
        ]
        if bodies:
            apart = still[frame] & lasting[frame]
            apart[np.concatenate(bodies)] = False
            places.extend(cloud[apart])
    reflections = np.zeros(ids.shape, bool)
    if places:
        distances = KDTree(places).query(
            tracklets.points[still], distance_upper_bound=2 * CLOUDS.static_drift
        )[0]
        reflections[still] = np.isfinite(distances)
    return reflections
