"""What detecting on fewer frames saves on the real four-camera capture, and how far it moves the solve.

python -m benchmarks.detection
"""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from kinesolve.core.video.detection import detect_views
from kinesolve.core.video.shot import SolveOptions
from kinesolve.core.video.solve import solve_views

from training.corpus import data_folder

from .balance import balance_views, reference_joints, scored_joints
from .scores import position_errors
from .timing import stopwatch


def main() -> None:
    data = data_folder()
    views, reference = balance_views(data, "videos"), reference_joints(data)
    print(
        "| Detection | Pictures | Wall s | CPU s | Share of the time | Joints move, mm | From reference, mm |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as cache:
        default = SolveOptions(cache_folder=Path(cache))
        rows = {
            "Every frame": replace(default, detect_every_frame=True),
            "Default": default,
            "Cached": default,
        }
        baseline: tuple[np.ndarray, np.ndarray] | None = None
        for name, options in rows.items():
            with stopwatch() as spent:
                motion = solve_views(views, options).performances[0].motion
            seconds = np.array([spent.wall, spent.cpu])
            baseline = baseline or (seconds, motion.joints())
            share = seconds / baseline[0]
            pictures = sum(
                np.count_nonzero(found.examined)
                for found in detect_views(views, options)
                if found.examined is not None
            )
            moved = position_errors(motion.joints(), baseline[1]).mean()
            print(
                f"| {name} | {pictures} | {seconds[0]:.1f} | {seconds[1]:.1f} "
                f"| {share[0]:.2f} (CPU {share[1]:.2f}) | {moved:.1f} "
                f"| {position_errors(scored_joints(motion), reference).mean():.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
