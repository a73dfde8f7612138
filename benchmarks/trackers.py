"""Accuracy and speed from three trackers: `python -m benchmarks.trackers [--speed]`.

`--compare` adds rows for other weights, such as those of `python -m training.kinest --network gru`.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from kinesolve.core.body.model import built_in_body
from kinesolve.core.body.motion import Motion
from kinesolve.core.geometry import quaternions
from kinesolve.core.observations.trackers import TrackerTake
from kinesolve.core.trackers.network import WEIGHTS
from kinesolve.core.trackers.solve import Options, solve_trackers

from training.corpus import data_folder, load_corpus
from training.kinest.scores import network_motion, scores
from training.kinest.windows import at_network_rate

from .scores import foot_skating
from .timing import stopwatch

_COLUMNS = (
    "MPJRE (°)", "Angle (°)", "MPJPE (cm)", "MPJVE (cm/s)", "Hands (cm)", "Upper (cm)", "Lower (cm)",
    "Jitter (100 m/s³)", "Skating (cm/frame)",
)  # fmt: skip
_SPEED_FRAMES = 3600


def finished(truth: Motion, *, lock_feet: bool = True, height_known: bool = False) -> Motion:
    """What the command makes of the trackers alone, without the true skeleton."""
    model = built_in_body()
    options = Options(height=model.height(truth.betas) if height_known else None, lock_feet=lock_feet)
    return solve_trackers(TrackerTake.of_motion(truth), model, options).motion


def print_accuracy(truths: Sequence[Motion], others: Sequence[Path]) -> None:
    methods: dict[str, Callable[[Motion], Motion]] = {
        "True motion": lambda truth: truth,
        **{f"{path.name} alone": partial(network_motion, path) for path in others},
        "KineST alone": partial(network_motion, WEIGHTS),
        "Finished": finished,
        "Finished, no foot lock": partial(finished, lock_feet=False),
        "Finished, height given": partial(finished, height_known=True),
    }
    print(f"| {len(truths)} clips, {sum(map(len, truths))} frames | {' | '.join(_COLUMNS)} |")
    print("| --- " * (len(_COLUMNS) + 1) + "|")
    for name, method in methods.items():
        motions = [method(truth) for truth in truths]
        figures = [*scores(motions, truths).values(), np.concatenate(list(map(foot_skating, motions))).mean()]
        print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} |", flush=True)


def wide_truths() -> list[Motion]:
    """Up to 10 s of every third clip of the wide validation set that is over 2 s long."""
    clips = load_corpus(data_folder() / "motion" / "wide" / "val")
    return [
        at_network_rate(c.motion[:240]) for c in [c for c in clips if c.has_true_speed and c.seconds > 2][::3]
    ]


def print_speed(truths: Sequence[Motion]) -> None:
    """On a minute of the longest clip, played to and fro."""
    clip = max(truths, key=len)
    frames = np.pad(np.arange(len(clip)), (0, _SPEED_FRAMES), mode="reflect")[:_SPEED_FRAMES]
    motion = replace(clip[frames], rotations=quaternions.make_continuous(clip.rotations[frames]))
    print("| Stage | Frames a second | Frames a CPU second |\n| --- | --- | --- |")
    stages: dict[str, Callable[[Motion], Motion]] = {
        "KineST alone": partial(network_motion, WEIGHTS),
        "Finished": finished,
    }
    for name, method in stages.items():
        with stopwatch() as spent:
            method(motion)
        print(f"| {name} | {len(motion) / spent.wall:.0f} | {len(motion) / spent.cpu:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Benchmark solving from a headset and two controllers.")
    parser.add_argument("--speed", action="store_true", help="only the speed table")
    parser.add_argument("--compare", type=Path, nargs="*", default=[], help="other networks, scored alone")
    arguments = parser.parse_args()
    truths = [clip.motion for clip in load_corpus("val")]
    if not arguments.speed:
        for clips in (truths, wide_truths()):
            print_accuracy(clips, arguments.compare)
            print()
    print_speed(truths)


if __name__ == "__main__":
    main()
