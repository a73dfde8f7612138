"""Every automatic repair, in the order in which each needs the last."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...body.model import BodyModel
from ...log import logged_stage
from ...observations.marker_take import FILLED, MarkerTake
from ...progress import SILENT, Progress
from ..layouts.layout import Layout
from ..props.rigid_body import RigidBody
from ..props.solve import solve_props
from ..subject.fitted_body import expected_positions
from ..subject.performers import calibrate_by_names
from .edits import delete_samples, despike, selection, undo_swaps
from .gaps import fill_gaps
from .problems import MarkerProblem, all_swaps, find_problems, with_lost
from .slips import find_slips, mend_slip


@dataclass(frozen=True, eq=False)
class RepairResult:
    take: MarkerTake
    summary: str
    problems: list[MarkerProblem]  # those that are left


@logged_stage("Repairing markers")
def fix_all(
    take: MarkerTake,
    model: BodyModel,
    columns: Sequence[int] | None = None,
    frames: slice = slice(None),
    layouts: dict[str, Layout] | None = None,
    props: Sequence[RigidBody] = (),
    progress: Progress = SILENT,
) -> RepairResult:
    """Undoes swaps, cuts spikes, mends slips and fills gaps in `columns` (default: all that are labelled).

    The bodies and `props` are fitted here, so no earlier solve is needed. Other markers follow neighbours.
    """
    columns = [c for c in (range(len(take.names)) if columns is None else columns) if take.labelled[c]]
    first, last, _ = frames.indices(len(take))
    progress(0.0, "Calibrating")
    worn = take.select(
        np.flatnonzero(~np.isin(take.names, [name for body in props for name in body.markers]))
    )
    performers = calibrate_by_names(worn, model, layouts or {}).performers(
        progress.part(0.05, 0.8, "Fitting the body")
    )
    things = [each.subject(take.fps) for each in solve_props(take, props, performers)[1]]
    performers += things
    progress(0.8, "Repairing")
    expected = expected_positions(take, performers)
    swaps = [
        replace(swap, start=max(swap.start, first), stop=min(swap.stop, last))
        for swap in all_swaps(take, expected)
        if {swap.first, swap.second} & set(columns) and swap.start < last and swap.stop > first
    ]
    take = before = undo_swaps(take, swaps)
    slips = 0
    for performer in performers:
        for column in set(performer.within(take)[1].tolist()) & set(columns):
            for slip in find_slips(take.positions[:, column], expected[:, column], take.fps):
                start, stop = max(slip.start, first), min(slip.stop, last)
                if take.seen[start:stop, column].any():
                    take = mend_slip(take, performer, column, start, stop)
                    slips += 1
    despiked = despike(take, columns, frames)
    spikes = take.seen & (despiked.positions != take.positions).any(-1)
    take = fill_gaps(delete_samples(take, spikes), columns, frames, "AUTO", performers)
    filled = selection(take, columns, frames) & ((take.flags & FILLED) > 0) & ~before.seen
    counts = {"swap": len(swaps), "spike": _stretches(spikes), "slip": slips, "gap": _stretches(filled)}
    done = ", ".join(f"{count} {what}{'s' * (count > 1)}" for what, count in counts.items() if count)
    return RepairResult(
        take,
        f"Fixed {done}" if done else "Found nothing to fix",
        with_lost(find_problems(take, expected), things),
    )


def _stretches(mask: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(mask.astype(np.int8), axis=0, prepend=0) > 0))
