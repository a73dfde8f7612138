"""Names that the motion contradicts, such as a THUMB that is a big toe.

In no pose are two markers farther apart than the way between them along the bones. That needs no fit, so
a wrong name is dropped before it can drag a limb along.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from ...body.landmarks import Landmarks
from ...body.model import built_in_body
from ...geometry.paths import spaced
from ...observations.gaps import median_of_seen
from ...observations.marker_take import MarkerTake
from ..layouts.layout import Layout
from ..layouts.names import SOMEWHERE
from .settings import SUBJECT
from .shape import relative_size


def within_reach(known: Layout, take: MarkerTake) -> Layout:
    """Without the names that were only read as words, and that the take's distances rule out."""
    return known.at_rows(np.flatnonzero(~_out_of_reach(known, _positions(take, known.names))))


def _positions(take: MarkerTake, names: tuple[str, ...]) -> np.ndarray:
    frames = spaced(np.arange(len(take)), SUBJECT.frames)
    return take.positions[frames][:, [take.short_names.index(name) for name in names]]


def _out_of_reach(known: Layout, positions: np.ndarray) -> np.ndarray:
    """(P,) bool. Of two markers that are too far apart, the one with more such conflicts is to blame."""
    guessed, dropped = known.spread >= SOMEWHERE, np.zeros(len(known), bool)
    if not guessed.any():
        return dropped
    size = relative_size(built_in_body(), known.landmarks, known.spread, positions)
    apart = median_of_seen(np.linalg.norm(positions[:, :, None] - positions[:, None], axis=-1), 0)
    slack = known.spread[:, None] + known.spread + SUBJECT.misplaced_distance
    conflicts = apart > size * (_longest_distances(known.landmarks) + slack)
    while (counts := (conflicts & ~dropped).sum(1) * (guessed & ~dropped)).max() > 1:
        dropped[counts.argmax()] = True
    return dropped


def _longest_distances(places: Landmarks) -> np.ndarray:
    """(P, P) with every joint between two places stretched out."""
    skeleton = built_in_body().skeleton()
    joints = np.arange(len(skeleton))
    points = np.vstack([skeleton.rest[places.bones] + places.offsets, skeleton.rest])
    # A joint is part of its own bone and of its parent's.
    owners = np.array([np.append(places.bones, each) for each in (joints, np.maximum(skeleton.parents, 0))])
    rigid = (owners[:, None, :, None] == owners[None, :, None]).any((0, 1))
    return shortest_path(rigid * (cdist(points, points) + 1e-6))[: len(places), : len(places)]
