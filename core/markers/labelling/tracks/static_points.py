"""Tells bodies from scenery before anything is labelled: by what hangs together, and by what moves."""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial import KDTree

from ....geometry.paths import spaced
from .tracklets import NONE, Tracklets

FEWEST_MARKERS = 12
_LINK = 0.6  # metres: no marker on a body is farther from the next
_STILL = 0.006  # metres that a reflection wanders in a whole take
_FRAMES_LOOKED_AT = 60


def groups(cloud: np.ndarray) -> list[np.ndarray]:
    """The columns of each group of points in a (P, 3) cloud that could be a body, largest first."""
    columns = np.flatnonzero(np.isfinite(cloud[:, 0]))
    if len(columns) < FEWEST_MARKERS:
        return []
    numbers = fcluster(linkage(cloud[columns]), _LINK, "distance")
    sizes = np.bincount(numbers)
    return [columns[numbers == n] for n in np.argsort(-sizes, kind="stable") if sizes[n] >= FEWEST_MARKERS]


def static_reflections(tracklets: Tracklets) -> np.ndarray:
    """(F, P) bool: points that keep still, at a place that is at times away from every moving body.

    Keeping still is not enough: so does a foot in a take without a step.
    """
    ids, seen = tracklets.ids, tracklets.ids != NONE
    points = tracklets.points[seen]
    sums = np.array([np.bincount(ids[seen], values) for values in (*points.T, np.sum(points**2, axis=1))])
    means = sums / np.maximum(tracklets.lengths[:-1], 1)
    still = np.append(means[3] - np.sum(means[:3] ** 2, axis=0) < (_STILL / 2) ** 2, False)[ids]
    lasting = tracklets.lengths[ids] >= max(2, 0.1 * tracklets.fps)
    places = []
    for frame in spaced(np.arange(len(tracklets)), _FRAMES_LOOKED_AT):
        cloud = np.where(lasting[frame, :, None], tracklets.points[frame], np.nan)
        bodies = [group for group in groups(cloud) if np.sum(~still[frame, group]) >= FEWEST_MARKERS / 2]
        if bodies:
            apart = still[frame] & lasting[frame]
            apart[np.concatenate(bodies)] = False
            places.extend(cloud[apart])
    reflections = np.zeros(ids.shape, bool)
    if places:
        distances = KDTree(places).query(tracklets.points[still], distance_upper_bound=2 * _STILL)[0]
        reflections[still] = np.isfinite(distances)
    return reflections
