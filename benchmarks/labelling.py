"""Labels real takes whose names were removed, and times labelling with the fit.

`python -m benchmarks.labelling [--speed | --changed] [--flicker] [--takes PATTERN]`

Labelling and fitting together should reach 60 frames a second.
"""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.errors import InputError
from kinesolve.core.formats.markers.files import read_markers
from kinesolve.core.markers.labelling import label_take
from kinesolve.core.markers.layouts.choice import learn_layout
from kinesolve.core.markers.layouts.layout import Layout, built_in_layouts
from kinesolve.core.markers.solve import solve_take
from kinesolve.core.observations.marker_take import DOUBTFUL, MarkerTake

from training.corpus import data_folder

from .raw_markers import accuracy, right_names, stripped, with_more_markers
from .timing import stopwatch

TAKES = (
    "cmu_01_01.c3d", "cmu_02_05.c3d", "cmu_85_02.c3d", "cmu_85_12.c3d", "hdm05_mm_01-02_03.c3d",
    "motek_ballet.trc", "vicon53_freeform.c3d", "pig_kick.c3d", "pig_running.c3d",
    "pig_walk_model_outputs.c3d", "optitrack_tennis_serve.c3d", "optitrack_tennis_two_players.c3d",
    "qualisys_sports_contract_expand.tsv",
)  # fmt: skip
SPEED_TAKES = ("cmu_02_05.c3d", "vicon53_freeform.c3d", "optitrack_tennis_serve.c3d")
CHANGED_TAKES = {
    "cmu_02_05.c3d": slice(600, 900),
    "hdm05_mm_01-02_03.c3d": slice(2000, 2300),
    "optitrack_tennis_serve.c3d": slice(100, 400),
    "qualisys_sports_contract_expand.tsv": slice(0, 300),
}
# Pairs that a file itself has exchanged, with the frames. Model-labelled, from the geometry alone:
# "front" shoulders beside C7, a "toe" behind the ankle, a "wrist" farther down the arm than the hand.
EXCHANGED_IN_FILE = {
    "vicon53_freeform.c3d": [
        ("LFSH", "LBSH", slice(None)),
        ("RFSH", "RBSH", slice(None)),
        ("LIWR", "LOHAND", slice(198)),
    ],
    "pig_kick.c3d": [("LTOE", "LHEE", slice(None))],
}


def load(name: str) -> MarkerTake:
    return read_markers(data_folder() / "markers" / "takes" / name)


def corrected(name: str, take: MarkerTake) -> MarkerTake:
    positions = take.positions.copy()
    for first, second, frames in EXCHANGED_IN_FILE.get(name, []):
        pair = [take.short_names.index(first), take.short_names.index(second)]
        positions[frames, pair] = positions[frames, pair[::-1]]
    return replace(take, positions=positions)


def accuracy_table(pattern: str, flicker: bool) -> None:
    print("| Take | Frames | Recognised as | Shuffled | 5 hidden, 3 ghosts | Frames a CPU second |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in (name for name in TAKES if pattern in name):
        whole = load(name)
        takes = {name: whole}
        # Unlabelled tracks stay in. Where they outnumber the markers, the markers are also tried alone.
        if whole.labelled.mean() < 0.5:
            takes[f"{name}, labelled tracks only"] = whole.select(np.flatnonzero(whole.labelled))
        for title, take in takes.items():
            cells, sets, seconds = [], [], 0.0
            for raw in (stripped(take), stripped(take, hidden=5, ghosts=3, flicker=flicker)):
                with stopwatch() as spent:
                    found = label_take(raw, built_in_body())
                seconds += spent.cpu
                layout = next(iter(found.layouts.values()))
                sets.append(layout.name)
                layout = built_in_layouts().get(layout.name, layout)
                cells.append(f"{accuracy(take, found.take, layout):.2%}")
                if name in EXCHANGED_IN_FILE:
                    cells[-1] += f" ({accuracy(corrected(name, take), found.take, layout):.2%})"
            row = [
                title,
                str(len(take)),
                " / ".join(dict.fromkeys(sets)),
                *cells,
                f"{2 * len(take) / seconds:.0f}",
            ]
            print(f"| {' | '.join(row)} |", flush=True)


def changed_sets_table() -> None:
    print("| Take | 3 more markers | 10 more | 30 more | 30 more, own layout | Legs only | Upper body only |")
    print("| --- " * 7 + "|")
    for name, frames in CHANGED_TAKES.items():
        whole = load(name)
        whole = whole.select(np.flatnonzero(whole.labelled & whole.seen[frames].any(0)))
        take, own = whole[frames], learn_layout(whole[frames.stop : frames.stop + 600], built_in_body())
        performer, columns = solve_take(take, built_in_body()).performers[0].within(take)
        skeleton, bones = performer.motion.skeleton, performer.landmarks.bones
        legs = skeleton.moves[skeleton.indices("left_hip", "right_hip")][:, bones].any(0)
        cells = [score(with_more_markers(take, performer, count), 5, 3) for count in (3, 10, 30)]
        cells.append(score(with_more_markers(take, performer, 30), 5, 3, own))
        cells += [score(take.select(columns[worn]), 1, 1) for worn in (legs | (bones == 0), ~legs)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def score(take: MarkerTake, hidden: int, ghosts: int, layout: Layout | None = None) -> str:
    """The share of right names; then how many wrong ones were flagged, and how many were flagged in all."""
    try:
        found = label_take(stripped(take, hidden, ghosts), built_in_body(), layout)
    except InputError:
        return "refused"
    layout = layout or built_in_layouts().get(next(iter(found.layouts.values())).name)
    if layout is None:
        return "not recognised"
    named, seen = found.take, found.take.seen.sum(0)
    wrong = 2 * np.sum(right_names(take, named, layout) & named.seen, axis=0) < seen
    wrong &= np.isin(named.short_names, layout.names)
    flagged = np.sum(named.flags & DOUBTFUL > 0, axis=0) == seen
    counts = f" ({np.sum(wrong & flagged)} of {wrong.sum()}; {flagged.sum()})" * bool(wrong.any())
    return f"{accuracy(take, named, layout):.1%}{counts}"


def speed_table() -> None:
    print("| Take, 5 hidden and 3 ghosts | Frames | Labelled and fitted, frames a second | A CPU second |")
    print("| --- | --- | --- | --- |")
    for name in SPEED_TAKES:
        raw = stripped(load(name), hidden=5, ghosts=3)
        with stopwatch() as spent:
            solve_take(raw, built_in_body())
        rates = len(raw) / spent.wall, len(raw) / spent.cpu
        print(f"| {name} | {len(raw)} | {rates[0]:.0f} | {rates[1]:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true", help="only the speed table")
    parser.add_argument("--changed", action="store_true", help="only sets with more markers, and halves")
    parser.add_argument("--flicker", action="store_true", help="hide other markers in every frame")
    parser.add_argument("--takes", default="", help="only the accuracy of takes with this in their name")
    arguments = parser.parse_args()
    if arguments.changed:
        changed_sets_table()
        return
    if not arguments.speed:
        accuracy_table(arguments.takes, arguments.flicker)
    if not arguments.takes:
        speed_table()


if __name__ == "__main__":
    main()
