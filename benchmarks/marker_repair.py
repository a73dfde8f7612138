"""Gaps and swaps put into real takes on purpose, and how well they are mended.

`python -m benchmarks.marker_repair`
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.markers.repair.edits import undo_swaps
from kinesolve.core.markers.repair.gaps import Method, fill_gaps
from kinesolve.core.markers.repair.swaps import Swap
from kinesolve.core.markers.solve import solve_take
from kinesolve.core.observations.marker_take import MarkerTake
from scipy.interpolate import CubicSpline

from training.corpus import data_folder

TAKES = (
    "cmu_02_05.c3d", "cmu_85_12.c3d", "hdm05_mm_01-02_03.c3d", "optitrack_tennis_serve.c3d",
    "pig_running.c3d", "qualisys_sports_contract_expand.tsv",
)  # fmt: skip
FRAMES, GAP_SECONDS, FAULTS = 900, 0.5, 20
METHODS: tuple[Method, ...] = ("RIGID", "BODY", "AUTO")


def excerpt(name: str) -> MarkerTake:
    take = read_markers(data_folder() / "markers" / "takes" / name)
    return take.select(np.flatnonzero(take.labelled))[max((len(take) - FRAMES) // 2, 0) :][:FRAMES]


def cut_gaps(take: MarkerTake, random: np.random.Generator) -> MarkerTake:
    positions, length = take.positions.copy(), round(GAP_SECONDS * take.fps)
    for column in random.permutation(len(take.names))[:FAULTS]:
        start = random.integers(10, len(take) - length - 10)
        positions[start : start + length, column] = np.nan
    return replace(take, positions=positions)


def put_in_swaps(take: MarkerTake, random: np.random.Generator) -> tuple[MarkerTake, list[Swap]]:
    """Half are with one of the three nearest markers, the rest with any. A third follow a gap in both."""
    swaps: list[Swap] = []
    positions, busy = take.positions.copy(), np.zeros(take.flags.shape, dtype=bool)
    while len(swaps) < FAULTS:
        first, start = int(random.integers(len(take.names))), int(random.integers(20, len(take) - 40))
        stop = min(start + round(random.uniform(0.1, 3.0) * take.fps), len(take))
        by_distance = np.argsort(
            np.linalg.norm(take.positions[start] - take.positions[start, first], axis=-1)
        )
        second = int(random.choice(by_distance[1:4] if len(swaps) % 2 else by_distance[1:]))
        around = (slice(start - 20, stop + 5), [first, second])
        if not busy[around].any() and take.seen[around].all():
            busy[around] = True
            if len(swaps) % 3 == 0:
                positions[start - round(0.1 * take.fps) : start, [first, second]] = np.nan
            swaps.append(Swap(first, second, start, stop))
    return undo_swaps(replace(take, positions=positions), swaps), swaps


def gap_errors(take: MarkerTake, random: np.random.Generator) -> list[float]:
    """Mean errors in mm: a cubic spline, then each method, with the spline where that method gives up."""
    cut = cut_gaps(take, random)
    missing, spline = take.seen & ~cut.seen, cut.positions.copy()
    columns = np.flatnonzero(missing.any(0)).tolist()
    for column in columns:
        known = np.flatnonzero(cut.seen[:, column])
        spline[:, column] = CubicSpline(known, cut.positions[known, column])(np.arange(len(take)))
    performers = solve_take(cut, built_in_body()).performers
    fills = [fill_gaps(cut, columns, method=method, performers=performers).positions for method in METHODS]
    fills = [spline, *(np.where(np.isnan(fill), spline, fill) for fill in fills)]
    return [1000 * np.linalg.norm(fill - take.positions, axis=-1)[missing].mean() for fill in fills]


def swap_counts(take: MarkerTake, random: np.random.Generator) -> tuple[int, int]:
    """How many swaps were listed and wholly undone, and how many others were listed."""
    swapped, swaps = put_in_swaps(take, random)
    solved = solve_take(swapped, built_in_body())
    wrong = np.linalg.norm(undo_swaps(swapped, solved.swaps).positions - take.positions, axis=-1) > 0
    listed = [problem for problem in solved.problems if problem.kind == "SWAP"]
    mended, explained = 0, set()
    for swap in swaps:
        pair = {take.names[swap.first], take.names[swap.second]}
        own = {
            p for p in listed if {p.marker, p.other} == pair and p.start < swap.stop and p.stop > swap.start
        }
        mended += bool(own) and not wrong[swap.start : swap.stop, [swap.first, swap.second]].any()
        explained |= own
    return mended, len(listed) - len(explained)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    print("| Take | Spline | Rigid | Body | Automatic | Swaps mended | Others listed |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    rows = []
    for name in TAKES:
        take, random = excerpt(name), np.random.default_rng(seed)
        rows.append([*gap_errors(take, random), *swap_counts(take, random)])
        errors = " | ".join(f"{error:.1f}" for error in rows[-1][:4])
        print(f"| {name} | {errors} | {rows[-1][4]} of {FAULTS} | {rows[-1][5]} |", flush=True)
    errors = " | ".join(f"{error:.1f}" for error in np.mean(rows, axis=0)[:4])
    mended, others = np.sum(rows, axis=0)[4:]
    print(f"| All | {errors} | {mended:.0f} of {FAULTS * len(TAKES)} | {others:.0f} |")


if __name__ == "__main__":
    main()
