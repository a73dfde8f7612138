"""Time and memory of whole commands beside an earlier release: `python -m benchmarks.footage_speed`.

For that, check the release out into a folder named kinesolve, and give that folder.
"""

from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import cv2
from kinesolve.core.video.detection.weights import fetched_folder
from kinesolve.core.video.input.footage import open_footage

from scripts.project import import_folder
from training.corpus import data_folder

from .timing import Spent, in_turns, run_command
from .video_speed import write_project


def solve(source: Path, scratch: Path, *arguments: str | Path) -> Spent:
    """With the package that lies in `source`, and nothing cached."""
    shutil.rmtree(scratch / "cache" / "detections", ignore_errors=True)
    command = "env", f"PYTHONPATH={source}", f"KINESOLVE_CACHE={scratch / 'cache'}", sys.executable
    return run_command(
        [*command, "-m", "kinesolve.core.cli.main", "solve", *arguments, "-o", scratch / "take.npz"], scratch
    )


def long_video(clip: Path, path: Path, seconds: float) -> Path:
    """The clip at 30 fps, played back and forth."""
    footage = open_footage(clip)
    pictures = [
        picture for _, picture in footage.pictures(range(0, len(footage), round((footage.fps or 30) / 30)))
    ]
    pictures += pictures[-2:0:-1]
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"mp4v"), 30, footage.size)
    for frame in range(round(30 * seconds)):
        writer.write(pictures[frame % len(pictures)])
    writer.release()
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="a checkout of release dfda440, named kinesolve")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--long", type=float, default=0.0, metavar="SECONDS", help="also a video of this length"
    )
    arguments, clip = parser.parse_args(), data_folder() / "clips" / "lab_sit_to_stand.mp4"

    def row(label: str, spent: Spent) -> None:
        print(f"| {label} | {spent.wall:.1f} | {spent.cpu:.1f} | {spent.megabytes:.0f} |", flush=True)

    print("| Input | Wall, s | CPU, s | Peak memory, MB |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        scratch, ours = Path(folder), partial(solve, import_folder(), Path(folder), "--no-fingers")
        shutil.copytree(fetched_folder(), scratch / "cache" / fetched_folder().name)
        write_project(scratch / "four", 2000)
        four = scratch / "four" / "calibration" / "Calib.toml", scratch / "four" / "pose", "--fps", "60"
        for label, inputs in (
            ("One video of 13 s", (clip,)),
            ("2,000 frames of four cameras' keypoints", four),
        ):
            theirs = [partial(solve, arguments.release.parent, scratch, *inputs)] if arguments.release else []
            for suffix, spent in zip(
                ("", ", release"), in_turns([partial(ours, *inputs), *theirs], arguments.rounds)
            ):
                row(label + suffix, spent)
        if arguments.long:
            row(
                f"One video of {arguments.long:g} s",
                ours(long_video(clip, scratch / "long.mp4", arguments.long)),
            )


if __name__ == "__main__":
    main()
