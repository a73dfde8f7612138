"""The list of what is wrong with a take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...geometry.paths import runs
from ...log import logged_stage
from ...observations.marker_take import DOUBTFUL, MarkerTake
from ...observations.settings import MOVEMENT
from ..settings import MARKERS
from ..subject.fitted_body import FittedSubject, expected_positions
from .edits import undo_swaps
from .jumps import find_spikes
from .slips import find_slips
from .swaps import Swap, find_swaps

Kind = Literal["SWAP", "SPIKE", "SLIP", "DOUBT", "GAP", "LOST"]


@dataclass(frozen=True)
class MarkerProblem:
    kind: Kind
    marker: str  # or the prop that is lost
    start: int  # frames of the take, from 0
    stop: int
    other: str = ""  # the second marker of a swap


def all_swaps(take: MarkerTake, expected: np.ndarray | None) -> list[Swap]:
    """Those that the neighbours show, then those that only the body does."""
    swaps = find_swaps(take)
    return (
        swaps
        if expected is None
        else _merged(swaps + find_swaps(undo_swaps(take, swaps), expected), len(take))
    )


def _merged(swaps: list[Swap], frames: int) -> list[Swap]:
    """Two swaps of one pair cancel where they overlap, unless a third marker comes between them."""
    pairs = dict.fromkeys((swap.first, swap.second) for swap in swaps)
    merged = []
    for pair in pairs:
        if any(other != pair and set(other) & set(pair) for other in pairs):
            continue
        swapped = np.zeros(frames, dtype=bool)
        for swap in swaps:
            swapped[swap.start : swap.stop] ^= (swap.first, swap.second) == pair
        swaps = [swap for swap in swaps if (swap.first, swap.second) != pair]
        merged += [Swap(*pair, run.start, run.stop) for run in runs(swapped)]
    return swaps + merged


@logged_stage("Finding marker problems")
def find_problems(
    take: MarkerTake, expected: np.ndarray | None = None, swaps: list[Swap] | None = None
) -> list[MarkerProblem]:
    """In order of time. Slipped markers, and names that are wrong throughout, need the `expected` places."""
    swaps = all_swaps(take, expected) if swaps is None else swaps
    problems = [
        MarkerProblem("SWAP", take.names[s.first], s.start, s.stop, take.names[s.second]) for s in swaps
    ]
    seen, take = take.seen, undo_swaps(take, swaps)
    for column in np.flatnonzero(take.labelled):
        slips = (
            [] if expected is None else find_slips(take.positions[:, column], expected[:, column], take.fps)
        )
        problems += _own_problems(take, column, slips, ~seen[:, column])
    return sorted(problems, key=lambda problem: problem.start)


def _own_problems(
    take: MarkerTake, column: int, slips: list[slice], missing: np.ndarray
) -> list[MarkerProblem]:
    """`take` has its swaps undone, so that they are no spikes. `missing` is as the animator sees it."""
    track, listed = take.positions[:, column], np.zeros(len(take), dtype=bool)
    found: dict[Kind, list[slice]] = {
        "SLIP": slips,
        "SPIKE": find_spikes(track, take.fps),
        "DOUBT": runs((take.flags[:, column] & DOUBTFUL) > 0, round(MOVEMENT.flicker * take.fps)),
        "GAP": [] if missing.all() else runs(missing),
    }
    problems = []
    for kind, stretches in found.items():
        for run in stretches:
            if kind == "GAP" or listed[run].mean() < 0.5:
                problems.append(MarkerProblem(kind, take.names[column], run.start, run.stop))
                listed[run] = True
    return problems


def with_lost(problems: Sequence[MarkerProblem], props: Sequence[FittedSubject]) -> list[MarkerProblem]:
    """With the frames in which neither its markers nor a hand place a prop."""
    lost = [
        MarkerProblem("LOST", p.name, run.start, run.stop) for p in props for run in runs(~p.motion.shown)
    ]
    return sorted([*problems, *lost], key=lambda problem: problem.start)


def check_take(
    take: MarkerTake, performers: Sequence[FittedSubject], props: Sequence[FittedSubject] = ()
) -> list[MarkerProblem]:
    """Everything that these bodies and props, if there are any, help to find."""
    fitted = [*performers, *props]
    return with_lost(find_problems(take, expected_positions(take, fitted) if fitted else None), props)


def after_edit(
    problems: Sequence[MarkerProblem], before: MarkerTake, after: MarkerTake
) -> list[MarkerProblem]:
    """The list brought up to date, quickly: only the markers that changed are looked at again.

    A swap or a slip counts as dealt with once most of it has been moved, deleted or renamed.
    """
    moved = {}
    for column, name in enumerate(after.names):
        new = after.positions[:, column]
        old = before.positions[:, before.names.index(name)] if name in before.names else np.nan * new
        if not np.array_equal(old, new, equal_nan=True):
            moved[name] = np.isfinite(old[:, 0]) & ~(np.linalg.norm(new - old, axis=-1) < MARKERS.jitter)

    def stands(problem: MarkerProblem) -> bool:
        names = [name for name in (problem.marker, problem.other) if name]
        if not set(names) <= set(after.names):
            return problem.kind == "LOST"
        changes = [moved[name][problem.start : problem.stop].mean() for name in names if name in moved]
        return not changes or (problem.kind in ("SWAP", "SLIP") and max(changes) < 0.5)

    kept = list(filter(stands, problems))
    at = after.names.index
    swaps = [Swap(at(p.marker), at(p.other), p.start, p.stop) for p in kept if p.kind == "SWAP"]
    seen, after = after.seen, undo_swaps(after, swaps)
    for name in moved:
        slips = [slice(p.start, p.stop) for p in kept if p.kind == "SLIP" and p.marker == name]
        if after.labelled[at(name)]:
            own = _own_problems(after, at(name), slips, ~seen[:, at(name)])
            kept += [problem for problem in own if problem.kind != "SLIP"]
    return sorted(kept, key=lambda problem: problem.start)
