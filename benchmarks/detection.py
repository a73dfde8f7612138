"""What detecting on fewer frames saves on the real four-camera capture, and how far it moves the solve.

python -m benchmarks.detection
"""

from __future__ import annotations

import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from kinesolve.core.video.detection import detect_views
from kinesolve.core.video.solve import solve_views
from kinesolve.core.video.types import SolveOptions

from training.corpus import data_folder

from .balance import balance_views, reference_joints, scored_joints
from .scores import position_errors
from .timing import Spent, in_turns, stopwatch


def main() -> None:
    data = data_folder()
    views, reference = balance_views(data, "videos"), reference_joints(data)
    print(
        "| Detection | Pictures | Wall s | CPU s | Share of the time | Joints move, mm | From reference, mm |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        default = SolveOptions(cache_folder=Path(scratch, "cache"))
        rows = {
            "Every frame": replace(default, detect_every_frame=True),
            "Default": default,
            "Cached": default,
        }
        motions, pictures = {}, {}

        def solve(name: str) -> Spent:
            if name != "Cached":
                shutil.rmtree(Path(scratch, "cache"), ignore_errors=True)
            with stopwatch() as spent:
                motions[name] = solve_views(views, rows[name]).performances[0].motion
            examined = (found.examined for found in detect_views(views, rows[name]))
            pictures[name] = sum(np.count_nonzero(frames) for frames in examined if frames is not None)
            return spent

        times = in_turns([partial(solve, name) for name in rows], rounds=5)
    for name, spent in zip(rows, times, strict=True):
        moved = position_errors(motions[name].joints(), motions["Every frame"].joints()).mean()
        print(
            f"| {name} | {pictures[name]} | {spent.wall:.1f} | {spent.cpu:.1f} "
            f"| {spent.wall / times[0].wall:.2f} | {moved:.1f} "
            f"| {position_errors(scored_joints(motions[name]), reference).mean():.1f} |"
        )


if __name__ == "__main__":
    main()
