"""A prop's markers, and where they sit on it."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ...geometry.alignment import Similarity
from ...observations.marker_take import MarkerTake, split_subjects


@dataclass(frozen=True, eq=False)
class RigidBody:
    name: str
    markers: tuple[str, ...]  # the take's full names
    points: np.ndarray  # (K, 3) metres from the pivot, in the prop's own axes

    def within(self, take: MarkerTake) -> tuple[RigidBody, np.ndarray]:
        """The prop without the markers that `take` lacks, and the columns of the others."""
        rows = [row for row, name in enumerate(self.markers) if name in take.names]
        own = replace(self, markers=tuple(self.markers[row] for row in rows), points=self.points[rows])
        return own, np.array([take.names.index(name) for name in own.markers], dtype=int)

    def with_pivot(self, pivot: Similarity) -> RigidBody:
        """`pivot` gives the new origin and axes in the old ones."""
        return replace(self, points=(self.points - pivot.translation) @ pivot.rotation)


def name_of(markers: Sequence[str], take: MarkerTake) -> str:
    """What the markers' names have in common and no other has, as in box1 and box2; else nothing."""
    others = [name for name in take.names if name not in markers]
    stem = os.path.commonprefix(list(markers))
    if not stem or any(name.startswith(stem) for name in others):
        return ""
    prefix = split_subjects(take.names)[take.names.index(markers[0])][0]
    if prefix and len(stem) >= len(prefix) and not any(name.startswith(prefix) for name in others):
        return prefix
    stem = stem.rpartition(":")[2].strip(" _.-")
    # Channel801 and Channel802 are numbered like all the rest, unlike TOOL1 and TOOL1Y.
    numbered = all(name.rpartition(":")[2].removeprefix(stem).isdigit() for name in markers)
    return "" if numbered and re.search(r"\d$", stem) else stem


def unused_name(wanted: str, taken: Collection[str]) -> str:
    """`wanted`, else it or "Prop" with a number."""
    numbered = (f"{wanted or 'Prop'}{number}" for number in count(2 if wanted else 1))
    return wanted if wanted and wanted not in taken else next(name for name in numbered if name not in taken)
