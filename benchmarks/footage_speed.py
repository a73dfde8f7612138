"""Time and memory of whole commands beside an earlier release: `python -m benchmarks.footage_speed`.

For that, check the release out into a folder named kinesolve, and give that folder as --release.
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


def command(source: Path, cache: Path, cached: bool, *arguments: str | Path) -> Spent:
    """With the package that lies in `source`. Unless `cached`, its `cache` is emptied first."""
    if not cached:
        shutil.rmtree(cache / "detections", ignore_errors=True)
    python = "env", f"PYTHONPATH={source}", f"KINESOLVE_CACHE={cache}", sys.executable
    return run_command(
        [*python, "-m", "kinesolve.core.cli.main", *arguments, "-o", cache / "take.npz"], cache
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
    parser.add_argument("--release", type=Path, help="a checkout of a release, named kinesolve")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument(
        "--long", type=float, default=0.0, metavar="SECONDS", help="also a video of this length"
    )
    parser.add_argument("--only", default="", help="a word from the rows' names")
    arguments, clip = parser.parse_args(), data_folder() / "clips" / "lab_sit_to_stand.mp4"
    sources = [import_folder(), *([arguments.release.absolute().parent] if arguments.release else [])]
    print(
        "| Input | Wall, s | CPU, s | Peak memory, MB | Share of the release's time |\n" + "| --- " * 5 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        caches = [scratch / f"cache {number}" for number in range(len(sources))]
        for cache in caches:
            shutil.copytree(fetched_folder(), cache / fetched_folder().name)
        write_project(scratch / "four", 2000)
        four = scratch / "four" / "calibration" / "Calib.toml", scratch / "four" / "pose", "--fps", "60"
        markers = next((data_folder() / "markers").rglob("hdm05_mm_01-02_03.c3d"))
        # A row from the cache follows the row that filled it.
        rows: list[tuple[str, bool, tuple[str | Path, ...]]] = [
            ("One video of 13 s, with fingers", False, ("solve", clip)),
            ("One video of 13 s, with fingers, from the cache", True, ("solve", clip)),
            ("One video of 13 s, no fingers", False, ("solve", clip, "--no-fingers")),
            ("One video of 13 s, no fingers, from the cache", True, ("solve", clip, "--no-fingers")),
            ("2,000 frames of four cameras' keypoints", False, ("solve", *four)),
            ("3,990 frames of markers", False, ("markers", markers)),
        ]
        if arguments.long:
            video = long_video(clip, scratch / "long.mp4", arguments.long)
            rows.append((f"A long video of {arguments.long:g} s", False, ("solve", video, "--no-fingers")))
        for label, cached, words in (row for row in rows if arguments.only in row[0]):
            runs = [partial(command, *each, cached, *words) for each in zip(sources, caches, strict=True)]
            spent = in_turns(runs, arguments.rounds)
            cells = [
                " / ".join(f"{getattr(each, field):.{digits}f}" for each in spent)
                for field, digits in (("wall", 1), ("cpu", 1), ("megabytes", 0))
            ]
            share = f"{spent[0].wall / spent[1].wall:.2f}" if arguments.release else ""
            print(f"| {label} | {' | '.join(cells)} | {share} |", flush=True)


if __name__ == "__main__":
    main()
