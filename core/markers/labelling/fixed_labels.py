"""Names that the animator fixed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...observations.marker_take import split_subjects
from .assign.assignment import pick
from .tracks.settings import CLOUDS
from .tracks.tracklets import NONE


@dataclass(frozen=True, eq=False)
class FixedLabels:
    names: tuple[str, ...]
    index: np.ndarray  # (F, P) into `names`, or NONE

    @cached_property
    def short_names(self) -> list[str]:
        return [short for _, short in split_subjects(self.names)]

    def spread(self, ids: np.ndarray) -> FixedLabels:
        """Each point of a tracklet takes the pin that is nearest to it in time."""
        index = self.index.copy()
        frames, points = np.nonzero(np.isin(ids, np.setdiff1d(ids[index != NONE], NONE)))
        if len(frames):
            # On this line tracklets lie so far apart that a point's nearest pin is one of its own.
            places, pins = 3 * len(ids) * ids[frames, points].astype(float) + frames, index[frames, points]
            order = np.flatnonzero(pins != NONE)[np.argsort(places[pins != NONE])]
            nearest = np.rint(np.interp(places, places[order], np.arange(len(order)))).astype(int)
            index[frames, points] = pins[order[nearest]]
        return FixedLabels(self.names, index)

    def rows(self, markers: Sequence[str], frames: np.ndarray | slice) -> np.ndarray:
        """(N, P): which of `markers` each point of those frames is pinned to, or NONE."""
        rows = [markers.index(short) if short in markers else NONE for short in self.short_names]
        return np.array([*rows, NONE])[self.index[frames]]

    def adopted(self, markers: Sequence[str], matches: np.ndarray, made_up: bool) -> tuple[str, ...]:
        """`markers` under the animator's own names, where theirs were made up or a whole set was named.

        In a known set, a few strange names are props or extra markers, and hold only for their tracklets.
        """
        pinned = pick(self.index, matches, NONE)
        votes = Counter(zip(np.nonzero(pinned != NONE)[1], pinned[pinned != NONE], strict=True))
        strange = {index for _, index in votes if self.short_names[index] not in markers}
        if not made_up and len(strange) < CLOUDS.fewest_markers:
            return tuple(markers)
        chosen: dict[int, str] = {}
        for (row, index), _ in votes.most_common():
            if row not in chosen and self.short_names[index] not in chosen.values():
                chosen[row] = self.short_names[index]
        kept = (f"{name}-2" if name in chosen.values() else name for name in markers)
        return tuple(chosen.get(row, name) for row, name in enumerate(kept))

    def enforced(self, names: list[str], matches: np.ndarray, alone: bool) -> tuple[list[str], np.ndarray]:
        """The columns' names and (F, L) `matches` with the fixed labels imposed."""
        for index in np.setdiff1d(self.index, NONE):
            short = self.short_names[index]
            name = short if alone else self.names[index]
            frames, points = np.nonzero(self.index == index)
            own = matches[frames] == points[:, None]
            if name == short and own.any():
                name = "".join(names[own.sum(0).argmax()].rpartition(":")[:2]) + short
            if name not in names:
                names, matches = [*names, name], np.column_stack([matches, np.full(len(matches), NONE)])
            rows, markers = np.nonzero(own)
            matches[frames[rows], markers] = NONE
            matches[frames, names.index(name)] = points
        return names, matches
